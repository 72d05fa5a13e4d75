"""Finding the row that names a sheet's columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from perishable_env.support.errors import InputError
from perishable_shop.logs.cells import Sheet, label
from perishable_shop.logs.dates import is_date
from perishable_shop.logs.delimited import HEAD
from perishable_shop.logs.lengths import is_length
from perishable_shop.logs.names import ExpectedNames, is_unit, words_of
from perishable_shop.logs.numbers import is_number
from perishable_shop.logs.words import is_missing, is_yes_or_no

_MOST_TITLE_ROWS = 50


class Header(NamedTuple):
    """A sheet's column names, and what stands around them."""

    names: list[str]
    row: int
    """Its place; -1 for a single column of numbers that has none."""
    body: int
    """The place of the first row under it, and under any row of units."""
    titles: int
    """The filled rows above it."""
    has_data: bool = True
    """Whether any numbers or dates stand under it."""


def _is_data(cell: str) -> bool:
    return is_length(cell) or is_date(cell)


def _without_note(row: list[str]) -> list[str]:
    """What follows a gap is a note, and not more names, if it has a number."""
    gap = next((at for at in range(1, len(row)) if row[at - 1] and not row[at]), len(row))
    return row[:gap] if any(map(_is_data, row[gap:])) else row


def _is_names(row: list[str]) -> bool:
    """A row of words, among which years may stand."""
    row = _without_note(row)
    data = [cell for cell in row if _is_data(cell)]
    has_words = any(not is_missing(cell) and cell not in data for cell in row)
    return has_words and all(re.fullmatch(r"(19|20)\d\d", cell) for cell in data)


def _heads_data(row: list[str], below: Sequence[list[str]]) -> bool:
    """Whether two or more words stand over columns of numbers or dates. Other names may then be numbers, like 4011."""
    words = [at for at, cell in enumerate(row) if not is_missing(cell) and not _is_data(cell)]
    return bool(below) and sum(all(_is_data(other[at]) for other in below) for at in words) >= 2


def _is_units(row: list[str]) -> bool:
    bracketed = [cell for cell in row if re.fullmatch(r"[(\[]\D*[)\]]", cell)]
    return (any(map(is_unit, row)) or (len(row) > 1 and "-" in row)) and all(
        is_unit(cell) or cell in ("", "-", *bracketed) for cell in row
    )


def find_header(source: str, sheet: Sheet, expected: ExpectedNames) -> Header | None:
    """The header, or None if the sheet is empty.

    Among the rows of words that are about as wide as the data, it is the one with a name that the user gave; or else
    with a name that suggests a role; or else the one that stands on the data.
    """
    grid = zip(*(column.slice(0, HEAD).to_pylist() for column in sheet.columns), strict=True)
    filled = [(at, row) for at, row in enumerate([*map(label, row)] for row in grid) if any(row)]
    if not filled:
        if sheet.height > HEAD and sheet.delimiter is not None:
            raise InputError(f"{source}: there is no header row in the first {HEAD} rows")
        return None
    places, rows = zip(*filled[:_MOST_TITLE_ROWS], strict=True)
    sizes = [sum(map(bool, row)) for row in rows]
    is_data = [any(map(_is_data, row)) for row in rows]
    usual = sorted([size for size, data in zip(sizes, is_data, strict=True) if data] or sizes)
    width = usual[len(usual) // 2]
    if max(sizes) == 1 and rows[0][0] and _is_data(rows[0][0]) and not expected.is_named(rows[0][0]):
        return Header(["1"], -1, places[0], 0)

    ranks: dict[int, tuple[bool, ...]] = {}
    for i, row in enumerate(rows):
        # A header may leave the first column, which labels the rows, without a name.
        size = sizes[i] + (not row[0] and any(below[0] for below in rows[i + 1 : i + 2]))
        named = any(map(expected.is_named, row))
        under_header = i - 1 in ranks and not all(ranks[i - 1][:2]) and _is_units(row)
        is_names = _is_names(row) or (size >= width and _heads_data(row, rows[i + 1 : i + 3]))
        if 2 * size <= width or not (named or (is_names and not under_header)):
            continue
        # Yes and no may name columns of counts, but right under a telling header they are answers.
        if not named and i - 1 in ranks and not ranks[i - 1][1] and any(map(is_yes_or_no, row)):
            continue
        telling = any(expected.is_telling(cell) and len(words_of(cell)) <= 5 for cell in row)
        # Text among the data is a bad row. It must not pass for the header, and hide the rows above as a title.
        above = [j for j in range(i) if sizes[j] >= width and any(map(is_number, rows[j])) and rows[j][0][-1:] != ":"]
        if above and not named and (not telling or len(above) > 5 or places[above[-1]] + 1 == places[i]):
            continue
        on_data = i + 1 < len(rows) and (is_data[i + 1] or _is_units(rows[i + 1]))
        ranks[i] = (not named, not telling, size < width, is_data[i], not on_data)
    if not ranks:
        raise InputError(f"{source}: there is no header row; add one that names the columns")
    i = rows.index(rows[min(ranks, key=ranks.__getitem__)])
    names = list(rows[i])
    last = i
    if i + 1 < len(rows) and _is_units(rows[i + 1]) and rows[i + 1] != rows[i]:
        last += 1
        names = [
            f"{name} ({unit.strip('()[]')})" if is_unit(unit) else name
            for name, unit in zip(names, rows[last], strict=True)
        ]
    names = names if any(map(expected.is_named, rows[i])) else names[: len(_without_note(rows[i]))]
    while not names[-1]:
        names.pop()
    return Header(names, places[i], places[last] + 1, i, any(is_data[last + 1 :]))
