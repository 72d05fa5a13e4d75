"""Choosing rows with `--where`."""

import operator
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from perishable_env.support.arrays import Flags, Floats
from perishable_env.support.errors import InputError, brief, suggest
from perishable_shop.logs.cells import Column, label
from perishable_shop.logs.dates import DAY, is_clock, is_date
from perishable_shop.logs.lengths import is_length, read_lengths
from perishable_shop.logs.numbers import is_number, read_numbers, scan_numbers
from perishable_shop.logs.options import Reading
from perishable_shop.logs.table import Table
from perishable_shop.logs.times import read_times
from perishable_shop.logs.words import fold

_ORDERS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_SPELLINGS = {"==": "=", "<>": "!=", "≠": "!=", "≤": "<=", "≥": ">="}


class Condition(NamedTuple):
    """A column, one of = != < <= > >=, and a value."""

    column: str
    sign: str
    value: str

    def __str__(self) -> str:
        return "".join(self)


class Choice(NamedTuple):
    """What the conditions did to a table."""

    kept: Flags
    places: set[int]
    """The columns that they looked at."""
    matched: set[int]
    """Those among them in which an = chose entries."""
    unmatched: dict[Condition, InputError]
    """Those whose value no row has. That is an error unless another log has it."""
    faults: list[tuple[Flags, Column, str]]
    """Among the rows kept, those that could not be compared."""


def choose_rows(table: Table, reading: Reading) -> Choice:
    """Leave out the rows that fail a condition. Several = on one column are one condition, which any of them meets."""
    choice = Choice(np.ones(len(table), np.bool_), places=set(), matched=set(), unmatched={}, faults=[])
    unknown = []
    met: dict[int | Condition, dict[Condition, Flags]] = {}
    for condition in parse_conditions(reading.where):
        if (place := table.place(condition.column)) is None:
            continue
        column = table.column(place)
        choice.places.add(place)
        if condition.sign == "=":
            choice.matched.add(place)
        if condition.sign in ("=", "!="):
            equal = _find_equal(column, condition.value, reading)
            if not equal.any():
                choice.unmatched[condition] = _not_found(column, condition.value, "--where")
            holds = equal if condition.sign == "=" else ~equal
        else:
            holds, unreadable = _compare(column, condition, reading)
            unknown.append((unreadable, place, f"cannot be compared with {condition.value}"))
            holds |= unreadable
        met.setdefault(place if condition.sign == "=" else condition, {})[condition] = holds
    for either in met.values():
        holds = np.logical_or.reduce(list(either.values()))
        first = next(iter(either))
        if not holds.any() and first in choice.unmatched:
            raise choice.unmatched[first]
        table.leave_out(~holds[choice.kept], f"by --where {' or '.join(map(str, either))}")
        choice.kept[~holds] = False
    choice.faults.extend((rows[choice.kept], table.column(place), problem) for rows, place, problem in unknown)
    return choice


def parse_conditions(texts: Sequence[str]) -> list[Condition]:
    """The conditions in the values of `--where`."""
    conditions = []
    for text in texts:
        match = re.fullmatch(r"(.+?)(==|!=|<>|<=|>=|[=<>≠≤≥])(.*)", text, re.DOTALL) if isinstance(text, str) else None
        if not match or not match[1].strip() or match[1].rstrip()[-1] in "!~^*<>=":
            raise InputError(f"--where: must be COLUMN=VALUE, or the same with one of != < <= > >=, not {brief(text)}")
        value = re.sub(r"""^(["'])(.*)\1$""", r"\2", match[3].strip())
        conditions.append(Condition(match[1].strip(), _SPELLINGS.get(match[2], match[2]), value))
    return conditions


def rows_with(column: Column, value: str, flag: str, reading: Reading) -> Flags:
    """The rows that have the value which a flag names. It is an error if none has."""
    rows = _find_equal(column, value, reading)
    if not rows.any():
        raise _not_found(column, value, flag)
    return rows


def _find_equal(column: Column, value: str, reading: Reading) -> Flags:
    """The cells that say the same as `value`: as text in any case, as a number, or as a date."""
    cells, codes = column.distinct
    wanted = fold(value)
    equal = np.array([fold(cell) == wanted for cell in cells])[codes]
    if is_number(value):
        # A code such as 007, or one too long for a float, is not a number.
        if not re.match(r"0\d|\d{16}", value) and np.isfinite(scan_numbers(column).values).any():
            numbers, bound = _on_one_scale(column, value, reading)
            equal |= (numbers == bound) & ~column.matches(r"^0\d\d")
    elif is_date(value) and any(map(is_date, cells[:100])):
        times, bound = _on_one_scale(column, value, reading)
        equal |= times == bound
    return equal


def _compare(column: Column, condition: Condition, reading: Reading) -> tuple[Flags, Flags]:
    """The cells that meet a condition with < or >, and those that cannot be compared."""
    if not (is_length(condition.value) or is_date(condition.value) or is_clock(condition.value)):
        raise InputError(
            f"--where: {condition.sign} needs a number, a date or a length of time, not {condition.value!r}"
        )
    values, bound = _on_one_scale(column, condition.value, reading)
    if np.isnan(bound):
        raise InputError(f"--where: {condition.value!r} cannot be compared with the column {column.name!r}")
    return _ORDERS[condition.sign](values, bound), np.isnan(values)


def _on_one_scale(column: Column, value: str, reading: Reading) -> tuple[Floats, float]:
    """The column and the value as numbers that can be compared; NaN for what cannot."""
    given = Column.of("--where", [value])
    first = next((cell for cell in column.cells.slice(0, 100).to_pylist() if is_length(cell) or is_date(cell)), "")
    if is_date(value) and (is_date(first) or not is_number(value)):
        times, bound = read_times([column, given], reading, [])
        # A date alone stands for its whole day.
        values = times.values if ":" in value else np.floor(times.values / DAY) * DAY
        return values, bound.values[0] if times.kind == "dates" else np.nan
    if is_number(value):
        # What is typed on a command line has a decimal point, unless the user has said otherwise.
        number = read_numbers(given, reading.decimal or (None if "," in value else "."), []).values[0]
        return read_numbers(column, reading.decimal, []).values, number
    if is_clock(value) and (is_date(first) or is_clock(first)):
        times, bound = read_times([column, given], reading, [])
        return times.values % DAY, bound.values[0]
    values, unit, _ = read_lengths(column, None, reading.decimal, [])
    return values, read_lengths(given, unit.seconds, reading.decimal, []).values[0] if unit.seconds else np.nan


def _not_found(column: Column, value: str, flag: str) -> InputError:
    """The error for a value that no row has, which is most likely misspelt."""
    hint = suggest(value, map(label, column.distinct[0][:20]))
    return InputError(f"{flag}: no row of {column.source} has {value!r} in the column {column.name!r}. {hint}")
