"""A log as named columns: finding its header, its columns and the rows that were asked for."""

import re
from collections.abc import Collection, Sequence
from itertools import compress, islice, pairwise
from pathlib import Path
from typing import Any

from perishable_env.fitting.cells import Column, is_number, label
from perishable_env.fitting.sheets import Sheet, choose_sheet, read_sheets
from perishable_env.support.errors import InputError, brief, suggest

_SUMMARY = re.compile(r"((grand |sub-?)?totals?|sum|summe|gesamt|average|mean)\s*:?", re.IGNORECASE)
_MOST_TITLE_ROWS = 50


def key(name: Any) -> str:
    """A column's name without its case, spaces and punctuation."""
    return " ".join(re.findall(r"[^\W_]+", label(name).casefold())) or label(name)


def _width(row: Sequence[Any]) -> int:
    return max((place + 1 for place, cell in enumerate(row) if str(cell).strip()), default=0)


class Table:
    """The rows under a header.

    Args:
        path: a CSV or a workbook.
        named: the name that the user gave to its main column, if any.
        words: words that the main column's name is likely to have.
        sheet, encoding: as the user gave them, if at all.
        notes: receives a line for everything that was assumed or left out.
    """

    def __init__(
        self,
        path: Path,
        named: str | None,
        words: Collection[str],
        sheet: str | None,
        encoding: str | None,
        notes: list[str],
    ) -> None:
        self.path, self._named, self._words, self._notes = path, named, words, notes
        chosen = choose_sheet(
            path, read_sheets(path, encoding, notes), sheet, lambda each: any(map(self._has_main, self._head(each)))
        )
        self._delimiter, head = chosen.delimiter, self._head(chosen)
        at = self._header_place(head)
        self.names = [label(cell) for cell in head[at][: _width(head[at])]] if at >= 0 else ["1"]
        if self._delimiter and len(self.names) == 1 and re.search(r",\S", self.names[0]):
            raise InputError(
                f"{path}: the header {brief(self.names[0])} could name one column or several; "
                "give each column a name with letters and without commas"
            )
        if at > 0:
            notes.append(
                f"{path}: {at} row{'s' * (at > 1)} above the header {'were' if at > 1 else 'was'} taken as a title."
            )
        self._read_body(chosen, at + 1)

    @staticmethod
    def _head(sheet: Sheet) -> list[list[Any]]:
        return [row for _, row in islice(sheet.rows(), _MOST_TITLE_ROWS)]

    def _is_main(self, name: Any) -> bool:
        if self._named is not None:
            return key(name).replace(" ", "") == key(self._named).replace(" ", "")
        return any(word in self._words for word in key(name).split())

    def _has_main(self, row: Sequence[Any]) -> bool:
        return any(map(self._is_main, row))

    def _header_place(self, head: list[list[Any]]) -> int:
        """The row of names above the first data. A single column of numbers may have none: -1."""
        filled = [sum(bool(str(cell).strip()) for cell in row) for row in head]
        usual = sorted(filled)[len(filled) // 2]
        for at, (row, below) in enumerate(pairwise(head)):
            # A header may leave the first column, which labels the rows, without a name.
            if not label(row[0]) and label(below[0]) and any(map(is_number, below)):
                filled[at] += filled[at] == usual - 1
        # Without a header to show it, a comma could as well stand between two columns.
        bare = max(map(_width, head)) == 1 and not any("," in str(row[0]) for row in head)
        if bare and is_number(head[0][0]) and self._named is None:
            return -1
        wide = [at for at in range(len(head)) if 2 * filled[at] > usual]
        if self._named is not None and (exact := [at for at in wide if self._has_main(head[at])]):
            return exact[0]
        names = [at for at in wide if not any(map(is_number, head[at]))]
        data = [at for at in wide if names and at > names[0] and at not in names]
        names = [at for at in names if not data or at < data[0]]
        # Rows of text below a header are bad data. They must not pass for the header and hide it as a title.
        likely = [
            at for at in names if self._has_main(head[at]) and all(len(key(cell).split()) <= 4 for cell in head[at])
        ]
        if not names or (names[0] > 0 and sum(at < names[0] for at in wide) > 5):
            raise InputError(f"{self.path}: there is no header row; add one that names the columns")
        widest = max(filled[at] for at in names)
        return min(names, key=lambda at: (at not in likely, filled[at] < widest, -at if at in likely else at))

    def _read_body(self, sheet: Sheet, first: int) -> None:
        size, self._rows = len(self.names), []
        cells: list[Any] = []
        for number, row in islice(sheet.rows(), first, None):
            if len(row) != size:
                if _width(row) > size:
                    raise InputError(
                        f"{self.path}, row {number}, column {_width(row)}: the row has more cells than the header "
                        "has names; a number or a name with the delimiter in it needs quotation marks"
                    )
                row = [*row, *[""] * size][:size]
            self._rows.append(number)
            cells += row
        if not self._rows:
            raise InputError(f"{self.path}: there are no rows under the header")
        if size == 1 and (blank := self._rows[-1] - self._rows[0] + 1 - len(self._rows)):
            self._notes.append(
                f"{self.path}: {blank:,} blank row{'s were' if blank > 1 else ' was'} skipped. "
                "In a single column, a missing entry looks the same."
            )
        self._columns = [cells[place::size] for place in range(size)]
        for place, cell in enumerate(cells[-size:]):
            if _SUMMARY.fullmatch(label(cell)) and self._columns[place].count(cell) == 1:
                raise self.column(place).fault(cell, "looks like a summary and not an observation; delete the row")

    def __len__(self) -> int:
        return len(self._rows)

    def column(self, place: int) -> Column:
        """The column at this place."""
        return Column(str(self.path), self.names[place], self._delimiter, self._rows, self._columns[place])

    def place(self, name: str) -> int | None:
        """Where the column with this name is, if it is there."""
        places = [i for i, each in enumerate(self.names) if key(each).replace(" ", "") == key(name).replace(" ", "")]
        if len(places) > 1 and self.names.count(name) != 1:
            raise InputError(f"{self.path}: columns {places[0] + 1} and {places[1] + 1} are both called {name!r}")
        return self.names.index(name) if len(places) > 1 else next(iter(places), None)

    def require(self, name: str, flag: str) -> int:
        """Where the column is that the user named with this flag."""
        if (place := self.place(name)) is None:
            raise InputError(f"{flag}: {self.path} has no column {name!r}. {suggest(name, self.names)}")
        return place

    def main_place(self, flag: str, taken: Collection[int | None] = ()) -> int:
        """The main column: as named, or else the one with a likely name, or the only one of numbers."""
        if self._named is not None:
            return self.require(self._named, flag)
        counters = {"", "#", "id", "no", "nr", "number", "index", "row", "rownames", "date", "year", "timestamp"}
        free = [
            i for i, name in enumerate(self.names) if i not in taken and key(name).rpartition(" ")[2] not in counters
        ]
        numeric = [i for i in free if any(map(is_number, self._columns[i][:100]))] or free
        likely = [i for i in numeric if self._is_main(self.names[i])] or numeric
        if len(likely) != 1:
            raise InputError(f"{flag}: say which column of {self.path} to use: {', '.join(map(repr, self.names))}")
        self._notes.append(f"{flag} was taken to be {self.names[likely[0]]!r}.")
        return likely[0]

    def keep_where(self, place: int, wanted: str) -> None:
        """Keep the rows whose cell in this column is `wanted`, whatever its case and spaces."""
        cells, before = self._columns[place], len(self)
        labels = {cell: label(cell) for cell in dict.fromkeys(cells)}
        matching = {cell for cell, text in labels.items() if text.casefold() == label(wanted).casefold()}
        if not matching:
            hint = suggest(wanted, islice(dict.fromkeys(labels.values()), 20))
            raise InputError(
                f"--where: no row of {self.path} has {wanted!r} in the column {self.names[place]!r}. {hint}"
            )
        kept = list(map(matching.__contains__, cells))
        self._rows = list(compress(self._rows, kept))
        self._columns = [list(compress(column, kept)) for column in self._columns]
        self._notes.append(f"{self.path}: --where {self.names[place]}={wanted} kept {len(self):,} of {before:,} rows.")
