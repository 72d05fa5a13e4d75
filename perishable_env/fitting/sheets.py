"""Reading a CSV or a workbook, as people save them, into rows of cells."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, NamedTuple

from perishable_env.fitting.cells import CURRENCY
from perishable_env.support.errors import InputError, suggest
from perishable_env.support.files import read_bytes, unicode_encoding

MAX_FILE_BYTES = 512 * 2**20
MAX_WORKBOOK_CELLS = 20_000_000
Rows = Iterator[tuple[int, list[Any]]]
"""Rows that are not blank, each with its number in the file."""

_DELIMITERS = "\t;,|"
_NO_DELIMITER = "\x1f"
# "Price, EUR" over "12,50" is one column.
_AMOUNTS_UNDER_A_CURRENCY = re.compile(rf"[^{_DELIMITERS}\r\n]+, {CURRENCY}[\r\n]+[\d.]+(,\d+)?[\r\n]")
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "mac_roman",
    "cp850",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
]


class Sheet(NamedTuple):
    """A grid of cells. A workbook's numbers are floats; all else is text."""

    name: str
    delimiter: str
    rows: Callable[[], Rows]


def read_sheets(path: Path, encoding: str | None, notes: list[str]) -> list[Sheet]:
    """A workbook's sheets, or the one grid of a text file."""
    data = read_bytes(path, MAX_FILE_BYTES)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(path, data)
    text = _decode(path, data, encoding, notes).lstrip("\ufeff").removesuffix("\x1a")
    if "\0" in text:
        raise InputError(f"{path}: not a text file or a workbook")
    # Excel may declare its delimiter on a line of its own.
    declared = re.match(r'"?sep=(.)"?[;,\t]*(?=[\r\n])', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    delimiter = declared[1] if declared and declared[1] in _DELIMITERS else _find_delimiter(path, text)
    return [Sheet("", delimiter, lambda: _text_rows(path, text, delimiter))]


def _decode(path: Path, data: bytes, encoding: str | None, notes: list[str]) -> str:
    chosen = encoding or unicode_encoding(data)
    try:
        return data.decode(chosen)
    except LookupError:
        raise InputError(f"encoding: there is no text encoding called {encoding!r}") from None
    except UnicodeError as error:
        at = getattr(error, "start", 0)
        broken = InputError(
            f"{path}, row {data[:at].count(10) + 1}: not valid {chosen.removesuffix('-sig')}; pass --encoding"
        )
        # If most of its non-ASCII text is valid UTF-8, the file is damaged UTF-8, and not in a code page.
        mended = data.decode("utf-8", "replace")
        foreign, faults = len(mended) - len(mended.encode("ascii", "ignore")), mended.count("\ufffd")
        if encoding or chosen != "utf-8-sig" or 3 * faults <= foreign:
            raise broken from None
    import charset_normalizer

    sample = b"\n".join(islice(dict.fromkeys(line for line in data.splitlines() if not line.isascii()), 300))
    guess = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    # Detectors need whole words. A stray accent or currency sign is nearly always Western.
    has_words = re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample)
    chosen = guess.encoding if guess and has_words else "cp1252"
    notes.append(f"{path} is not Unicode, and was read as {chosen}. If names look wrong, pass --encoding.")
    try:
        return data.decode(chosen)
    except UnicodeError:
        raise broken from None


def _text_rows(path: Path, text: str, delimiter: str, strict: bool = True) -> Rows:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 0
    try:
        for number, row in enumerate(reader, 1):
            if "".join(row).strip():
                yield number, row
    except csv.Error as error:
        raise InputError(
            f"{path}, row {number + 1}: a quotation mark is out of place or never closed ({error})"
        ) from None


def _find_delimiter(path: Path, text: str) -> str:
    """The one that splits most of the first rows into equally many cells, a row of names among them."""
    head, best, best_share = text[:100_000], _NO_DELIMITER, 0.0
    if _AMOUNTS_UNDER_A_CURRENCY.match(head):
        return _NO_DELIMITER
    for delimiter in _DELIMITERS:
        rows = [row for _, row in islice(_text_rows(path, head, delimiter, strict=False), 200)]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        # Without names that it splits too, a comma is part of the numbers in a single column.
        named = _has_unnamed_column(rows) or any(
            sum(bool(re.search(r"[^\W\d_]", cell)) for cell in row) > (delimiter == ",")
            and len(row) > 1
            and _all_names(row)
            for row in rows[:50]
        )
        if widths and (named or delimiter != ",") and sum(widths.values()) >= len(rows) / 2:
            share = max(widths.values()) / len(rows) * (1 if named else 0.5)
            if share > best_share:
                best, best_share = delimiter, share
    return best


def _has_unnamed_column(rows: list[list[Any]]) -> bool:
    """Whether the row above the data has a name beside a blank or a "#", as over the row numbers that pandas writes."""
    above = list(takewhile(_all_names, rows))
    return bool(above) and {cell.strip() in ("", "#") for cell in above[-1]} == {True, False}


def _all_names(row: list[str]) -> bool:
    return not any(re.fullmatch(r"[\W\d]*\d[\W\d]*", cell) for cell in row)


def _workbook(path: Path, data: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _check_size(path, zipfile.ZipFile(io.BytesIO(data)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an `Exception`.
        raise InputError(f"{path}: not a workbook that can be read ({error})") from None

    def rows_of(grid: list[list[Any]]) -> Callable[[], Rows]:
        return lambda: ((number, row) for number, row in enumerate(grid, 1) if any(str(cell).strip() for cell in row))

    return [Sheet(name, "", rows_of(grid)) for name, grid in grids.items()]


def _check_size(path: Path, archive: zipfile.ZipFile) -> None:
    """A small file can unpack to a huge grid: the reader fills in every cell up to the farthest one."""
    cells = 0 if sum(member.file_size for member in archive.infolist()) <= MAX_FILE_BYTES else MAX_WORKBOOK_CELLS + 1
    for name in archive.namelist():
        if "worksheets/" in name and cells <= MAX_WORKBOOK_CELLS:
            xml = archive.read(name)
            letters = max(
                set(re.findall(rb' r="([A-Z]{1,3})\d', xml)), key=lambda text: (len(text), text), default=b"A"
            )
            columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
            cells += columns * max(map(int, re.findall(rb' r="(\d{1,9})"', xml)), default=1)
    if cells > MAX_WORKBOOK_CELLS:
        raise InputError(f"{path}: the workbook is past the limit of {MAX_WORKBOOK_CELLS:,} cells; save it as CSV")


def choose_sheet(path: Path, sheets: list[Sheet], wanted: str | None, suits: Callable[[Sheet], bool]) -> Sheet:
    """The sheet that was named, or the only one with content, or the only one that suits."""
    if wanted is not None and sheets[0].name:
        for sheet in sheets:
            if sheet.name.casefold() == wanted.casefold():
                return sheet
        raise InputError(f"{path}: no sheet is called {wanted!r}. {suggest(wanted, (sheet.name for sheet in sheets))}")
    filled = [sheet for sheet in sheets if next(sheet.rows(), None)]
    if not filled:
        raise InputError(f"{path}: the file is empty")
    suited = filled if len(filled) == 1 else [sheet for sheet in filled if suits(sheet)]
    if len(suited) != 1:
        names = ", ".join(repr(sheet.name) for sheet in filled)
        raise InputError(f"{path}: name one of the sheets {names} with --value-sheet or --lifetime-sheet")
    return suited[0]
