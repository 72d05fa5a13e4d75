"""One log, from its source to typed columns, with every row accounted for."""

import copy
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from perishable_env.logs import conditions, lengths, numbers, units, words
from perishable_env.logs.cells import Column
from perishable_env.logs.dates import DAY
from perishable_env.logs.names import Clues
from perishable_env.logs.options import Reading
from perishable_env.logs.records import Account, TimeUnit
from perishable_env.logs.roles import Kind, Role, assign, listed
from perishable_env.logs.table import open_table
from perishable_env.logs.times import Times, read_hours, read_times
from perishable_env.logs.totals import leave_out_totals
from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.errors import InputError, suggest

_GIANT = 20
Named = Mapping[Role, str | list[str] | None]
"""The column that the user named for each role. A list is shared with other logs: each takes the name that it has."""


class Log:
    """A log whose columns have their roles, and whose rows are those that were asked for.

    Read each role with the method for its type. These give an entry for every row, and remember the bad ones.
    Then call `settle`, which refuses those or leaves them out, and says which entries to keep.

    Args:
        source: a path, a data frame or a dict of columns.
        notes: receives a line for everything that was assumed.

    Attributes:
        places: where each role's column is.
        guessed, declined: the roles that were filled unasked, and those that the user named "none".
        chosen, filtered: the rows that `--where` kept, and the places of the columns that it looked at.
    """

    def __init__(
        self, source: Any, kind: Kind, named: Named, reading: Reading, notes: list[str], sheet: str | None = None
    ) -> None:
        self.reading, self.notes = reading, notes
        single = {role: str(name) for role, name in named.items() if not isinstance(name, list | None)}
        clues = Clues([name for name in single.values() if name != "none"], kind.is_telling)
        self.table = table = open_table(source, kind.name, clues, (kind.sheet_flag, sheet), reading, notes)
        self.source = table.source
        self._unwanted: list[tuple[Flags, str]] = []
        self._leave_out_overflow()
        self._shared = {role: names for role, names in named.items() if isinstance(names, list)}
        for role, names in self._shared.items():
            if len(own := [name for name in names if table.place(name) is not None]) > 1:
                raise InputError(f"{role.flag}: {self.source} has both {own[0]!r} and {own[1]!r}; give one")
            if own or "none" in names:
                single[role] = own[0] if own else "none"
        self.places = assign(table, kind, single, notes)
        self.declined = {role for role, name in single.items() if name == "none" and role not in self.places}
        self.guessed = set(self.places) - set(single)
        needed = [self.places[role] for roles in kind.needs for role in roles[:1] if role in self.places]
        leave_out_totals(table, [place for role, place in self.places.items() if role.adds_up], needed, reading.totals)
        self._check_rows_remain()
        self._whole = copy.copy(table)
        self.chosen, self.filtered, self._unmatched, self._faults = conditions.choose_rows(table, reading)
        self._check_rows_remain()

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, role: Role) -> bool:
        return role in self.places

    def column(self, role: Role) -> Column:
        """The cells of a role's column."""
        return self.table.column(self.places[role])

    def whole(self, role: Role) -> Column:
        """The same, with the rows that `--where` left out. Those in use are `chosen`."""
        return self._whole.column(self.places[role])

    def adopt(self, role: Role, place: int) -> None:
        """Give a role to a column that a kind's own rules have found."""
        self.places[role] = place
        self.guessed.add(role)

    @property
    def unused(self) -> list[int]:
        """The places of the columns that have no role."""
        return [place for place in range(len(self.table.names)) if place not in self.places.values()]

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
        """Mark rows that are not at fault, but say nothing. The reason follows their count: "with a weight of 0"."""
        self._unwanted.append((rows, reason))

    def _checked(self, role: Role, values: Floats, problem: str) -> Floats:
        self.reject(np.isnan(values), role, problem)
        self.reject(values < 0, role, "is negative")
        self.reject(values > 1e100, role, "is too large")
        if role.adds_up:
            self.note_giants(role, values)
        return values

    def note_giants(self, role: Role, values: Floats) -> None:
        """Point out a few entries that dwarf all others, as a slip of the hand or a 999999 for "unknown" does."""
        known = values[values > 0]
        if len(known) >= 5:
            few = 1 + len(known) // 200
            top = np.sort(np.partition(known, -few - 1)[-few - 1 :])
            if (gaps := top[1:] > _GIANT * top[:-1]).any():
                problem = (
                    f"gives a figure over {_GIANT} times that of nearly every other row, which can sway the whole fit. "
                    "If it is a mistake, mend it or leave it out with --where."
                )
                self.notes.append(str(self.column(role).fault(np.argmax(values == top[1:][gaps][0]), problem)))

    def numbers(self, role: Role) -> Floats:
        """Numbers that are finite and not negative."""
        return self._checked(role, *numbers.read_numbers(self.column(role), self.reading.decimal, self.notes))

    def counts(self, role: Role) -> Floats:
        """Whole numbers that are not negative."""
        values = self.numbers(role)
        self.reject(np.floor(values) < values, role, "is not a whole number")
        return values

    def money(self, role: Role) -> Floats:
        """Amounts, which must be in one currency, whether the cells or another column say which."""
        units.check_one_currency(self.table, self.unused)
        return self.numbers(role)

    def lengths(self, role: Role, unit: float | None = None) -> tuple[Floats, TimeUnit]:
        """Lengths of time, and their unit. `unit` is the seconds in a bare 1, if the user has said."""
        unit = units.time_unit_beside(self.table, self.unused, self.column(role).name, unit)
        values, found, problem = lengths.read_lengths(self.column(role), unit, self.reading.decimal, self.notes)
        return self._checked(role, values, problem), found

    def times(self, role: Role, hour: Role | None = None) -> Times:
        """Points in time. If the log has the role `hour`, that column gives each date its time of day."""
        times = self.whole_times([role])[0].take(self.chosen)
        self.reject(~np.isfinite(times.values), role, "is not a date or a time")
        if hour is None or hour not in self:
            return times
        if times.kind != "dates" or np.any(times.values[np.isfinite(times.values)] % DAY):
            raise InputError(
                f"{hour.flag}: {self.column(role).name!r} must then hold dates alone; or pass {hour.flag} none"
            )
        seconds = read_hours(self.column(hour))
        self.reject(np.isnan(seconds), hour, "is not an hour or a time of day")
        return times._replace(values=times.values + seconds)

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
        self._faults, self._unwanted = [], []
        self._check_rows_remain()
        if unused := listed(self.table, [place for place in self.unused if place not in self.filtered]):
            self.notes.append(f"{self.source}: these columns were not used: {unused}.")
        return kept

    @property
    def account(self) -> Account:
        """What has become of the rows so far."""
        return Account(self.source, self.table.read, len(self.table), dict(+self.table.left_out))


def check_shared(logs: Sequence[Log]) -> None:
    """A flag that serves all logs must suit one of them, and the user is told of those that it passed by."""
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
