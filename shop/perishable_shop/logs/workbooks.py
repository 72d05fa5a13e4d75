"""From a workbook to cells, as a CSV saved from it would have them."""

import html
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa

from perishable_env.support.errors import InputError
from perishable_shop.logs.cells import Sheet, strings
from perishable_shop.logs.frames import is_plain_number, to_text
from perishable_shop.logs.names import CURRENCY

MAX_WORKBOOK_CELLS = 20_000_000
_MAX_UNPACKED_BYTES = 512 * 2**20
_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*?)(?:/>|>(.*?)</(?:\w+:)?c>)", re.DOTALL)
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_UNCOMPUTED = re.compile(rb"(?:</f>|<f[^<>]*/>)\s*(?:<v\s*/>|<v></v>)?\s*</c>")


def is_workbook(data: bytes) -> bool:
    """Whether a file begins as a zip or an old Excel file does."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(source: str, data: bytes, notes: list[str]) -> list[Sheet]:
    """Every sheet."""
    from python_calamine import CalamineWorkbook

    try:
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        if archive:
            _check_size(source, archive)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        is_xlsx = archive is not None and "xl/workbook.xml" in archive.namelist()
        sheets = []
        for name in book.sheet_names:
            grid = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            sheets.append(_sheet(name, grid, list(_unread(archive, name)) if archive and is_xlsx else []))
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an `Exception`.
        raise InputError(f"{source}: not a workbook that can be read ({error})") from None
    if not is_xlsx:
        notes.append(f"{source}: error cells read as empty, and currency formats are not seen, except in .xlsx files.")
    return sheets


def _sheet(name: str, grid: Sequence[Sequence[object]], unread: list[tuple[int, int, str]]) -> Sheet:
    width = len(grid[0]) if grid else 0
    # The reader's grid ends at the last cell that has a value.
    last = max((row for row, column, text in unread if column < width and text[0] != " "), default=0)
    cells = list(zip(*grid, *[[""] * width] * (last + 1 - len(grid)), strict=True))
    texts = [list(map(to_text, column)) for column in cells]
    typed = [np.fromiter(map(is_plain_number, column), np.bool_, len(column)) for column in cells]
    for row, column, text in unread:
        if column < width and row < len(texts[column]) and (typed[column][row] or text[0] != " "):
            texts[column][row] += text
    return Sheet([pa.chunked_array([strings(column)]) for column in texts], name, typed=typed)


def _unread(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, int, str]]:
    """What the reader leaves out of a cell, by row and column: an error, or a space and its format's currency."""
    currencies = _currencies(archive)
    xml = archive.read(_part(archive, sheet))
    if not (currencies or b't="e"' in xml or _UNCOMPUTED.search(xml)):
        return
    for cell in _CELL.finditer(xml):
        attributes = dict(re.findall(rb'(\w+)="([^"]*)"', cell[1]))
        content = cell[2] or b""
        value = _VALUE.search(content)
        if attributes.get(b"t") == b"e":
            text = html.unescape(value[1].decode()) if value else "#ERROR"
        elif not value and attributes.get(b"t", b"n") == b"n" and re.search(rb"<(?:\w+:)?f\b", content):
            text = "=(a formula that was never computed)"
        else:
            text = currencies.get(int(attributes.get(b"s", 0)), "")
        if text and (place := re.fullmatch(rb"([A-Z]+)(\d+)", attributes.get(b"r", b""))):
            yield int(place[2]) - 1, _column_number(place[1]) - 1, text


def _part(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    entry = next(each for each in sheets if each.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.get("Target", "") for each in links if each.get("Id") == link)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _currencies(archive: zipfile.ZipFile) -> dict[int, str]:
    """The currency that each cell style shows, after a space."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = dict.fromkeys(("5", "6", "7", "8", "42", "44"), "$")  # Excel's built-in currency formats.
    codes |= {each.get("numFmtId", ""): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/*")}
    shown = {}
    for number, style in enumerate(styles.iterfind("{*}cellXfs/*")):
        # [$€-407] is a sign and a locale, and _€ is a space as wide as the sign.
        code = re.sub(r'\[\$([^\]-]*)[^\]]*\]|_.|["\\]', r"\1", codes.get(style.get("numFmtId", ""), ""))
        if sign := re.search(rf"(?<![A-Za-z]){CURRENCY}(?![A-Za-z])", code.replace("￥", "¥")):
            shown[number] = f" {sign[0]}"
    return shown


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_size(source: str, archive: zipfile.ZipFile) -> None:
    """A small file can unpack to a huge grid: the reader fills in every cell up to the farthest one."""
    unpacked = sum(member.file_size for member in archive.infolist())
    cells = 0 if unpacked <= _MAX_UNPACKED_BYTES else MAX_WORKBOOK_CELLS + 1
    for name in archive.namelist():
        if "worksheets/" in name and cells <= MAX_WORKBOOK_CELLS:
            xml = archive.read(name)
            columns = max(map(_column_number, set(re.findall(rb' r="([A-Z]{1,3})\d', xml))), default=1)
            cells += columns * max(map(int, re.findall(rb' r="(\d{1,9})"', xml)), default=1)
    if cells > MAX_WORKBOOK_CELLS:
        raise InputError(f"{source}: the workbook is past the limit of {MAX_WORKBOOK_CELLS:,} cells; save it as CSV")
