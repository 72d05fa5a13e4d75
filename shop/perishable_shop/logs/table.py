"""A log as named columns, with a count of the rows that have been left out."""

import os
import re
from collections import Counter
from typing import Any

import numpy as np

from perishable_env.support.arrays import Flags, Ints
from perishable_env.support.errors import InputError, NoRowsError, suggest
from perishable_env.support.files import read_bytes
from perishable_shop.logs.cells import Column, Sheet, label, pick, sample_places, trimmed
from perishable_shop.logs.decoding import to_utf8
from perishable_shop.logs.delimited import read_delimited
from perishable_shop.logs.frames import read_frame
from perishable_shop.logs.header import Header, find_header
from perishable_shop.logs.names import ExpectedNames, key
from perishable_shop.logs.options import Reading
from perishable_shop.logs.questions import QuestionError
from perishable_shop.logs.workbooks import is_workbook, read_workbook

MAX_FILE_BYTES = 512 * 2**20


class Table:
    """The rows under a header that are still in use.

    Attributes:
        read: how many rows there were.
        left_out: how many have been left out since, by reason.
    """

    def __init__(self, source: str, sheet: Sheet, header: Header) -> None:
        self.source = source
        self.names = header.names
        self._sheet = sheet
        self._header = header
        self._places = np.arange(header.body, sheet.height, dtype=np.int32)
        self._columns: dict[int, Column] = {}
        self.read = len(self)
        self.left_out: Counter[str] = Counter()

    def __len__(self) -> int:
        return len(self._places)

    def cells(self, place: int, rows: Ints) -> Column:
        """The cells of one column in some of the rows."""
        sheet = self._sheet
        places = self._places[rows]
        name = (self.names[place] if place < len(self.names) else "") or f"column {place + 1}"
        typed = sheet.typed[place][places] if sheet.typed else None
        cells = trimmed(pick(sheet.columns[place], places))
        return Column(self.source, name, cells, places + 1, typed, sheet.delimiter)

    def column(self, place: int) -> Column:
        """The column at this place."""
        if place not in self._columns:
            self._columns[place] = self.cells(place, np.arange(len(self)))
        return self._columns[place]

    def sample(self, place: int) -> list[str]:
        """A few hundred cells from all over a column."""
        return self.cells(place, sample_places(len(self))).cells.to_pylist()

    def filled_sample(self, place: int) -> list[str]:
        """The same as `sample`; or if that has only empty cells, some of the column's other entries."""
        cells = self.sample(place)
        return cells if any(cells) else self.column(place).distinct[0][: len(cells)]

    def leave_out(self, rows: Flags, reason: str) -> None:
        """Stop using these rows."""
        if rows.any():
            self.left_out[reason] += int(rows.sum())
            self._places = self._places[~rows]
            self._columns = {}

    def place(self, name: str) -> int | None:
        """Where the column with this name is, if it is there. Its unit, in brackets, need not be given."""
        for form in (label, key, lambda text: key(re.sub(r"\s*[(\[].*", "", text))):
            wanted = label(name) if form is label else key(name)
            places = [place for place, each in enumerate(self.names) if each and form(each) == wanted]
            if len(places) > 1:
                raise InputError(f"{self.source}: columns {places[0] + 1} and {places[1] + 1} are both called {name!r}")
            if places:
                return places[0]
        return None

    def require(self, name: str, flag: str) -> int:
        """Where the column is that the user named with this flag."""
        if (place := self.place(name)) is None:
            raise InputError(f"{flag}: {self.source} has no column {name!r}. {suggest(name, filter(None, self.names))}")
        return place

    def _rows_of(self, texts: list[str]) -> Flags:
        """The rows whose first cells are these. Most fail by the length of the very first."""
        rows = np.flatnonzero(self.column(0).lengths == len(texts[0].encode()))
        found = np.zeros(len(self), np.bool_)
        for place, text in enumerate(texts):
            rows = rows[self.cells(place, rows).matches(rf"\A{re.escape(text)}\z")] if len(rows) else rows
        found[rows] = True
        return found

    def tidy(self, notes: list[str]) -> None:
        """Leave out a file's blank rows, and its header where that is repeated."""
        blank = self._rows_of([""] * len(self.names)) & ~self.overflowing()
        end = len(blank) - int(np.argmin(blank[::-1])) if not blank.all() else 0
        if end < len(self):
            self._places = self._places[:end]
            self._columns = {}
            self.read = end
        self.leave_out(blank[:end], "blank")
        if len(self.names) == 1 and self.left_out["blank"]:
            notes.append(f"{self.source}: blank rows were skipped. In a single column, a missing entry looks the same.")
        if self._header.row >= 0:
            names = [trimmed(column.slice(self._header.row, 1))[0].as_py() for column in self._sheet.columns]
            self.leave_out(self._rows_of(names[: len(self.names)]), "repeating the header")
        beside = range(len(self.names), len(self._sheet.columns))
        if any(not self.cells(place, np.flatnonzero(~self.overflowing())).blank.all() for place in beside):
            notes.append(f"{self.source}: cells to the right of the named columns were taken as notes, and not read.")

    def overflowing(self) -> Flags:
        """The rows of a text file that run past the header, as they do when a cell has the delimiter in it."""
        sheet = self._sheet
        size = len(self.names)
        if not sheet.delimiter or len(sheet.columns) == size:
            return np.zeros(len(self), np.bool_)
        beyond = self.cells(size, np.arange(len(self)))
        # A spreadsheet pads its header to the width of any notes.
        return beyond.matches(r"^\d") if sheet.widths[self._header.row] > size else ~beyond.blank


def open_table(
    given: Any, what: str, expected: ExpectedNames, sheet: tuple[str, str | None], reading: Reading, notes: list[str]
) -> Table:
    """The table in a file or a frame. `what` names a frame in messages; `sheet` is a flag and its value."""
    if not isinstance(given, str | os.PathLike):
        names, cells = read_frame(what, given)
        table = Table(what, cells, Header([label(name) for name in names], -1, 0, 0))
    else:
        source = os.fspath(given)
        chosen, header = _choose_sheet(source, _read_sheets(source, expected, reading, notes), expected, *sheet, notes)
        table = Table(source, chosen, header)
        if header.titles:
            rows = "1 row above the header was" if header.titles == 1 else f"{header.titles} rows above the header were"
            notes.append(f"{source}: {rows} taken as a title.")
        table.tidy(notes)
    if not len(table):
        raise NoRowsError(f"{table.source}: there are no rows under the header")
    return table


def _read_sheets(source: str, expected: ExpectedNames, reading: Reading, notes: list[str]) -> list[Sheet]:
    data = read_bytes(source, MAX_FILE_BYTES)
    if is_workbook(data):
        return read_workbook(source, data, notes)
    data = to_utf8(source, data, reading.encoding, notes)
    return [read_delimited(source, data, expected, reading.decimal)]


def _choose_sheet(
    source: str, sheets: list[Sheet], expected: ExpectedNames, flag: str, wanted: str | None, notes: list[str]
) -> tuple[Sheet, Header]:
    """The sheet that was named, or the only one with content, or the only one whose header suits."""
    if wanted is not None and sheets and sheets[0].name:
        names = [sheet.name for sheet in sheets]
        if not (sheets := [sheet for sheet in sheets if sheet.name.casefold() == wanted.casefold()]):
            raise InputError(f"{flag}: {source} has no sheet {wanted!r}. {suggest(wanted, names)}")
    filled = []
    suited = []
    for sheet in sheets:
        try:
            header = find_header(source, sheet, expected)
        except InputError:
            if len(sheets) == 1:
                raise
            filled.append(sheet)
            continue
        if header is not None:
            filled.append(sheet)
            suited.append((sheet, header))
    if not filled:
        raise InputError(f"{source}: the file is empty")
    if len(filled) > 1:
        suited = [each for each in suited if each[1].has_data]
        named = [each for each in suited if any(map(expected.is_named, each[1].names))]
        suited = named or [each for each in suited if any(map(expected.is_telling, each[1].names))]
        notes += [f"{source}: the sheet {sheet.name!r} was read; {flag} chooses another." for sheet, _ in suited[:1]]
    if len(suited) != 1:
        text = f"{flag}: say which sheet of {source} to read: {', '.join(repr(each.name) for each in filled)}"
        raise QuestionError(text, (flag, suited[0][0].name)) if suited else InputError(text)
    return suited[0]
