"""One log, from its source to typed columns, with every row accounted for."""

import copy
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.errors import InputError, suggest
from perishable_shop.logs import conditions, lengths, numbers, units, words
from perishable_shop.logs.calendar_periods import read_periods
from perishable_shop.logs.cells import Column
from perishable_shop.logs.dates import DAY
from perishable_shop.logs.names import ExpectedNames
from perishable_shop.logs.options import Reading
from perishable_shop.logs.outliers import about_outliers
from perishable_shop.logs.records import Account, TimeUnit
from perishable_shop.logs.roles import Kind, Role, assign, listed
from perishable_shop.logs.table import open_table
from perishable_shop.logs.times import Times, read_hours, read_times
from perishable_shop.logs.totals import leave_out_totals
from perishable_shop.logs.zones import on_shop_clock

Named = Mapping[Role, str | list[str] | None]
"""The column that the user named for each role. A list is shared with other logs: each takes the name that it has."""


class Log:
    """A log whose columns have their roles, and whose rows are those that were asked for.

    Read each role with the method for its type. These give an entry for every row, and remember the bad ones.
    Then call `settle`, which refuses those or leaves them out, and says which entries to keep.

    Args:
        source: a path, a data frame or a dict of columns.
        kind: the roles that its columns can have.
        named: the column that the user named for each role, or None.
        reading: what the user said about how it is written.
        notes: receives a line for everything that was assumed.
        sheet: the name of a workbook's sheet.

    Attributes:
        places: where each role's column is.
        guessed: the roles whose columns were found without a flag.
        declined: the roles whose column the user named "none".
        chosen: which of the log's rows, totals aside, are still in use.
        filtered: the places of the columns that `--where` looked at.
        matched: those of them in which it chose entries with =.
        used: the places of columns without a role that another flag names, such as `--control`.
    """

    def __init__(
        self, source: Any, kind: Kind, named: Named, reading: Reading, notes: list[str], sheet: str | None = None
    ) -> None:
        self.reading = reading
        self.notes = notes
        single = {role: str(name) for role, name in named.items() if not isinstance(name, list | None)}
        expected = ExpectedNames([name for name in single.values() if name != "none"], kind.is_telling)
        self.table = table = open_table(source, kind.name, expected, (kind.sheet_flag, sheet), reading, notes)
        self.source = table.source
        self.used: set[int] = set()
        self._unwanted: list[tuple[Flags, str]] = []
        self._leave_out_overflow()
        self._shared = {role: names for role, names in named.items() if isinstance(names, list)}
        single |= self._own_of_shared()
        self.places = assign(table, kind, single, notes)
        self.declined = {role for role, name in single.items() if name == "none" and role not in self.places}
        self.guessed = set(self.places) - set(single)
        needed = [self.places[role] for roles in kind.needs for role in roles[:1] if role in self.places]
        leave_out_totals(table, [place for role, place in self.places.items() if role.adds_up], needed, reading.totals)
        self._check_rows_remain()
        self._whole = copy.copy(table)
        choice = conditions.choose_rows(table, reading)
        self.chosen = choice.kept
        self.filtered = choice.places
        self.matched = choice.matched
        self._unmatched = choice.unmatched
        self._faults = choice.faults
        self._times: dict[Role, Times] = {}
        self._check_rows_remain()

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, role: Role) -> bool:
        return role in self.places

    def column(self, role: Role) -> Column:
        """The cells of a role's column."""
        return self.table.column(self.places[role])

    def whole(self, role: Role) -> Column:
        """A role's cells in all rows, even those that `--where` left out. `chosen` marks those in use."""
        return self.whole_column(self.places[role])

    def whole_column(self, place: int) -> Column:
        """The cells at a place in all rows, even those that `--where` left out."""
        return self._whole.column(place)

    def adopt(self, role: Role, place: int) -> None:
        """Give a role to a column that a kind's own rules have found."""
        self.places[role] = place
        self.guessed.add(role)

    @property
    def unused(self) -> list[int]:
        """The places of the columns that have no role."""
        return [place for place in range(len(self.table.names)) if place not in self.places.values()]

    def _own_of_shared(self) -> dict[Role, str]:
        """Of the names that a flag gives to all logs, the one that this log has."""
        found = {}
        for role, names in self._shared.items():
            own = [name for name in names if self.table.place(name) is not None]
            if len(own) > 1:
                raise InputError(f"{role.flag}: {self.source} has both {own[0]!r} and {own[1]!r}; give one")
            if own or "none" in names:
                found[role] = own[0] if own else "none"
        return found

    def _leave_out_overflow(self) -> None:
        if (rows := self.table.overflowing()).any() and not self.reading.skip_bad_rows:
            raise InputError(
                f"{self.source}, row {self.table.column(0).rows[rows.argmax()]}, column {len(self.table.names) + 1}: "
                "the row has more cells than the header has names; a number or a name with the delimiter in it needs "
                "quotation marks. Mend it, or pass --skip-bad-rows"
            )
        self.table.leave_out(rows, "with more cells than the header")
        self._check_rows_remain()

    def _check_rows_remain(self) -> None:
        if not len(self.table):
            raise InputError(f"{self.account} No row is left to fit.")

    def reject(self, rows: Flags, role: Role, problem: str) -> None:
        """Mark rows as bad. The problem follows the role's cell in the message, as in "is negative"."""
        if rows.any():
            self._faults.append((rows, self.column(role), problem))

    def leave_out(self, rows: Flags, reason: str) -> None:
        """Mark sound rows for `settle` to leave out. The reason follows their count, as in "with a weight of 0"."""
        self._unwanted.append((rows, reason))

    def drop(self, rows: Flags, reason: str) -> None:
        """Leave out rows at once, so that they need not be readable. Entries that were read before go out of step."""
        if rows.any():
            self.table.leave_out(rows, reason)
            self.chosen[self.chosen] = ~rows
            self._faults = [
                (bad[~rows], column.take(np.flatnonzero(~rows)), problem) for bad, column, problem in self._faults
            ]
            self._check_rows_remain()

    def excuse(self, rows: Flags, role: Role) -> None:
        """Forget what was found wrong with a role's cells in these rows, which turn out not to need them."""
        name = self.column(role).name
        self._faults = [(bad & ~rows if at.name == name else bad, at, problem) for bad, at, problem in self._faults]

    def _checked(self, role: Role, values: Floats, problem: str, signed: bool = False) -> Floats:
        self.reject(np.isnan(values), role, problem)
        self.reject(np.abs(values) > 1e100, role, "is too large")
        if not signed:
            self.reject(values < 0, role, "is negative")
            self.notes += about_outliers(self.column(role), values) if role.adds_up else []
        return values

    def numbers(self, role: Role, signed: bool = False) -> Floats:
        """Finite numbers. Unless they are `signed`, negative ones are bad, and outliers are pointed out."""
        values, problem = numbers.read_numbers(self.column(role), self.reading.decimal, self.notes)
        return self._checked(role, values, problem, signed)

    def counts(self, role: Role) -> Floats:
        """Whole numbers that are not negative."""
        values = self.numbers(role)
        self.reject(np.floor(values) < values, role, "is not a whole number")
        return values

    def money(self, role: Role, signed: bool = False) -> Floats:
        """Amounts, which must be in one currency, whether the cells or another column say which."""
        units.check_one_currency(self.table, self.unused)
        return self.numbers(role, signed)

    def lengths(self, role: Role, unit: float | None = None) -> tuple[Floats, TimeUnit]:
        """Lengths of time, and their unit. `unit` is the seconds in a bare 1, if the user has said."""
        unit = units.time_unit_beside(self.table, self.unused, self.column(role).name, unit)
        values, found, problem = lengths.read_lengths(self.column(role), unit, self.reading.decimal, self.notes)
        return self._checked(role, values, problem), found

    def times(self, role: Role, hour: Role | None = None) -> Times:
        """Points in time. If the log has the role `hour`, that column gives each date its time of day."""
        if role not in self._times:
            if periods := read_periods(self.whole(role), self.table.names, self.whole_column):
                times = Times(periods.starts, "dates")
                self.used.update(periods.places)
                self.notes.append(periods.note)
            else:
                times = self.whole_times([role])[0]
            if hour is not None and hour in self:
                if times.kind != "dates" or np.any(times.values[np.isfinite(times.values) & self.chosen] % DAY):
                    raise InputError(
                        f"{hour.flag}: {self.column(role).name!r} must then hold dates alone; or pass {hour.flag} none"
                    )
                seconds = read_hours(self.whole(hour))
                self.reject(np.isnan(seconds[self.chosen]), hour, "is not an hour or a time of day")
                times = times._replace(values=times.values + np.nan_to_num(seconds))
            self._times[role] = on_shop_clock(times, self.reading.timezone, self.source, self.notes)
        times = self._times[role].take(self.chosen)
        self.reject(~np.isfinite(times.values), role, "is not a date or a time")
        return times

    def all_times(self, role: Role) -> Times:
        """What `times` read, with the rows that `--where` left out."""
        return self._times[role]

    def whole_times(self, roles: Sequence[Role]) -> list[Times]:
        """Unchecked times in all rows, since those that `--where` left out may settle the order of day and month."""
        return read_times([self.whole(role) for role in roles], self.reading, self.notes)

    def answers(self, role: Role, yes: Collection[str] = (), no: Collection[str] = ()) -> Flags:
        """Yes or no. `yes` and `no` are more words for them, in lower case."""
        values = words.read_answers(self.column(role), words.YES | set(yes), words.NO | set(no))
        self.reject(np.isnan(values), role, "is not 1 or 0, yes or no, true or false")
        return values == 1

    def labels(self, role: Role) -> tuple[list[str], Ints]:
        """The different labels, and which of them each row has."""
        names, codes = words.read_labels(self.column(role), self.notes)
        self.reject(codes < 0, role, f"names no {role.name}")
        return names, codes

    def set_aside_faulty(self, products: Ints) -> dict[int, InputError]:
        """Before `settle`, keep one product's bad rows from stopping the others.

        Args:
            products: The number of each row's product.

        Returns:
            The error of each product that has a bad row. All its rows will be left out.
        """
        if self.reading.skip_bad_rows:
            return {}
        errors: dict[int, InputError] = {}
        for rows, column, problem in self._faults:
            faulty, firsts = np.unique(products[rows], return_index=True)
            for product, row in zip(faulty.tolist(), np.flatnonzero(rows)[firsts], strict=True):
                errors.setdefault(product, column.fault(row, f"{problem}; mend it, or pass --skip-bad-rows"))
        self._faults = []
        self.leave_out(np.isin(products, list(errors)), "of products that have a bad row")
        return errors

    def settle(self) -> Flags:
        """Refuse bad rows, or leave them out if that was asked for. Returns which of the entries read are in use."""
        kept = np.ones(len(self), np.bool_)
        faults = [fault for fault in self._faults if fault[0].any()]
        if faults and not self.reading.skip_bad_rows:
            rows, column, problem = min(faults, key=lambda fault: fault[0].argmax())
            count = np.any([fault[0] for fault in faults], axis=0).sum()
            such = "the row" if count == 1 else f"all {count:,} such rows"
            raise column.fault(rows.argmax(), f"{problem}; mend it, or pass --skip-bad-rows to leave out {such}")
        bad = [
            (rows, f"where {column.name!r} {problem} (from row {column.rows[rows.argmax()]})")
            for rows, column, problem in faults
        ]
        for rows, reason in bad + self._unwanted:
            self.table.leave_out(rows[kept], reason)
            kept &= ~rows
        self.chosen[self.chosen] = kept
        self._faults = []
        self._unwanted = []
        self._check_rows_remain()
        if unused := listed(self.table, [place for place in self.unused if place not in self.filtered | self.used]):
            self.notes.append(f"{self.source}: these columns were not used: {unused}.")
        return kept

    @property
    def account(self) -> Account:
        """What has become of the rows so far."""
        return Account(self.source, self.table.read, len(self.table), dict(+self.table.left_out))


def check_shared(logs: Sequence[Log]) -> None:
    """Check that each column of `--where` or `--weight-column` is in some log, and note the logs that lack it."""
    names = list(dict.fromkeys(name for log in logs for name in log.table.names if name))
    wheres = conditions.parse_conditions(logs[0].reading.where)
    asked = [("--where", each.column) for each in wheres]
    asked += [
        (role.flag, name) for log in logs for role, given in log._shared.items() for name in given if name != "none"
    ]
    for flag, name in asked:
        lacking = [log for log in logs if log.table.place(name) is None]
        if len(lacking) == len(logs):
            sources = " or ".join(dict.fromkeys(log.source for log in logs))
            raise InputError(f"{flag}: there is no column {name!r} in {sources}. {suggest(name, names)}")
        for log in lacking if flag == "--where" else ():
            log.notes.append(f"{log.source} has no column {name!r}, so --where did not filter it by that.")
    for condition in wheres:
        errors = [log._unmatched.get(condition) for log in logs if log.table.place(condition.column) is not None]
        if errors[0] is not None and all(errors):
            raise errors[0]


@contextmanager
def within_memory() -> Iterator[None]:
    """Turn a lack of memory into a message."""
    try:
        yield
    except MemoryError:
        raise InputError("there is not enough memory for logs of this size; export fewer rows or columns") from None
