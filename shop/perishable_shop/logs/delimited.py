"""From delimited text to cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from perishable_env.support.errors import InputError, brief
from perishable_shop.logs.cells import Sheet, check_size, strings
from perishable_shop.logs.names import ExpectedNames, is_currency, is_serial, is_unit
from perishable_shop.logs.numbers import is_number
from perishable_shop.logs.questions import QuestionError

HEAD = 200
"""The lines that are looked at to find the delimiter and the header."""
_DELIMITERS = "\t;,|"
_BATCH_CELLS = 200_000


def read_delimited(source: str, data: bytes, expected: ExpectedNames, decimal: str | None) -> Sheet:
    """The grid in some UTF-8 text."""
    # Excel may declare its delimiter on a line of its own.
    if declared := re.match(rb'"?sep=([\t;,|])"?[;,\t]*(?=[\r\n])', data, re.IGNORECASE):
        data = data[declared.end() :]
        delimiter = declared[1].decode()
    else:
        head = data[:200_000].decode(errors="ignore")
        delimiter = _find_delimiter(source, head)
        if delimiter == "," and _is_one_column(source, head, expected, decimal):
            delimiter = ""
    lines = _Lines(data)
    rows = _rows(source, lines, delimiter)
    first = list(islice(rows, HEAD))
    widths = [len(row) for row in first]
    usual = max(Counter(filter(None, widths)).most_common(1) or [(1, 0)])[0]
    blocks = [_block(source, first)]
    if (rest := _regular_block(source, pa.py_buffer(data)[lines.offset :], delimiter, usual)) is not None:
        blocks.append(rest)
    else:
        height = len(first)
        width = len(blocks[0])
        while batch := list(islice(rows, 1 + _BATCH_CELLS // usual)):
            blocks.append(_block(source, batch))
            height = height + len(batch)
            width = max(width, len(blocks[-1]))
            check_size(source, height, width)
    return Sheet(_stacked(source, blocks), "", delimiter, widths=widths)


class _Lines:
    """The lines of some text, and how many bytes of it have been read."""

    def __init__(self, data: bytes) -> None:
        self._file = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
        self.offset = 0

    def __iter__(self) -> Iterator[str]:
        for line in self._file:
            self.offset += len(line.encode())
            yield line


def _rows(source: str, lines: _Lines | io.StringIO, delimiter: str, strict: bool = True) -> Iterator[list[str]]:
    number = 0
    try:
        for row in csv.reader(lines, delimiter=delimiter or "\x1f", skipinitialspace=True, strict=strict):
            number += 1
            yield row
    except csv.Error as error:
        if strict:
            raise InputError(
                f"{source}, row {number + 1}: a quotation mark is out of place or never closed ({error})"
            ) from None


def _block(source: str, rows: list[list[str]]) -> list[pa.ChunkedArray]:
    width = max([1, *map(len, rows)])
    check_size(source, len(rows), width)
    return [pa.chunked_array([strings([row[at] if at < len(row) else "" for row in rows])]) for at in range(width)]


def _regular_block(source: str, text: pa.Buffer, delimiter: str, width: int) -> list[pa.ChunkedArray] | None:
    """The cells by Arrow's fast reader; None for ragged rows or odd quoting, which it would refuse or misread."""
    mark = delimiter or "\x1f"
    cell = rf'(?:"(?:[^"]|"")*"| *(?:[^ "{mark}\r\n][^{mark}\r\n]*)?)'
    ends = pa.py_buffer(np.array([0, text.size], np.int64))
    whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, ends, text])
    has_quotes = pc.match_substring_regex(whole, pattern='"')[0].as_py()
    if has_quotes and not pc.match_substring_regex(whole, pattern=rf"\A{cell}(?:[{mark}\r\n]{cell})*\z")[0].as_py():
        return None
    names = [str(at) for at in range(width)]
    batches = []
    height = 0
    try:
        for batch in pyarrow.csv.open_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**22),
            pyarrow.csv.ParseOptions(delimiter=mark, newlines_in_values=has_quotes, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        ):
            batches.append(batch)
            check_size(source, height := height + len(batch), width)
    except pa.ArrowInvalid:
        return None
    return pa.Table.from_batches(batches).columns if batches else None


def _stacked(source: str, blocks: list[list[pa.ChunkedArray]]) -> list[pa.ChunkedArray]:
    width = max(map(len, blocks))
    check_size(source, sum(len(block[0]) for block in blocks), width)
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    for block in blocks:
        padding = [strings([""] * len(block[0]))] if len(block) < width else []
        for at in range(width):
            chunks[at] += block[at].chunks if at < len(block) else padding
    return [pa.chunked_array(each, pa.string()) for each in chunks]


def _filled_rows(source: str, head: str, delimiter: str) -> list[list[str]]:
    rows = _rows(source, io.StringIO(head, newline=""), delimiter, strict=False)
    return list(islice((row for row in rows if "".join(row).strip()), HEAD))


def _all_names(row: list[str]) -> bool:
    return not any(re.fullmatch(r"[\W\d]*\d[\W\d]*", cell) for cell in row)


def _find_delimiter(source: str, head: str) -> str:
    """The one that splits most of the first rows into equally many cells, a row of names among them."""
    best = ""
    best_share = 0.0
    for delimiter in _DELIMITERS:
        rows = _filled_rows(source, head, delimiter)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        named = any(len(row) > 1 and _all_names(row) for row in rows[:50])
        if widths and sum(widths.values()) >= len(rows) / 2:
            share = max(widths.values()) / len(rows) * (1 if named else 0.5)
            if share > best_share:
                best = delimiter
                best_share = share
    return best


def _is_one_column(source: str, head: str, expected: ExpectedNames, decimal: str | None) -> bool:
    """Whether lines such as 12,50 are each one number, and not two cells."""
    lines = [line.strip() for line in head.splitlines()[:HEAD] if line.strip(" ,")]
    above = list(takewhile(lambda line: not is_number(line), lines))
    body = lines[len(above) :]
    split = [line for line in body if "," in line]
    # Among single numbers, a bad cell such as "n/a" has no comma.
    if not split or sum(map(is_number, split)) < 0.9 * len(split) or any(line[-1] == "," for line in split):
        return False
    if not above:
        return decimal == ","
    header = above[-1]
    header_rows = _filled_rows(source, header, ",") or [[""]]
    names = [name.strip() for name in header_rows[0]]
    if len(names) == 1 or (all(names) and expected.is_named(header)):
        return True
    if len(names) > 2 or any(map(is_serial, names)) or expected.is_named(names[1]) or not _all_names(names):
        return False
    # A space after the comma is how a sentence goes on, unless a name in its own right follows.
    if ", " in header:
        if expected.is_telling(names[1]) and not is_unit(names[1]):
            return False
    elif not (expected.is_telling(names[0]) and is_currency(names[1])):
        return False
    if decimal is not None or any(is_number(line) for line in body if "," not in line):
        return decimal != "."
    raise QuestionError(
        f"{source}: {brief(header)} over {brief(split[0])} could be one column with a decimal comma, or two columns; "
        "pass --decimal , for one, or --decimal . for two",
        ("--decimal", ","),
    )
