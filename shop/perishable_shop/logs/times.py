"""Columns of points in time: dates in whichever order, times of day, or a computer's counts."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.errors import InputError
from perishable_shop.logs.cells import Column
from perishable_shop.logs.dates import DAY, ORDERS, Scan
from perishable_shop.logs.names import time_unit
from perishable_shop.logs.numbers import read_numbers, scan_numbers
from perishable_shop.logs.options import Reading
from perishable_shop.logs.questions import QuestionError


class DateCount(NamedTuple):
    """A way of writing dates as numbers: their usual range, the seconds in 1, and the time of 0."""

    name: str
    low: float
    high: float
    unit: float
    origin: float = 0.0


_DATE_COUNTS = (
    DateCount("a spreadsheet's dates", 20_000, 80_000, DAY, -25_569 * DAY),
    DateCount("seconds since 1970", 5e8, 5e9, 1.0),
    DateCount("milliseconds since 1970", 5e11, 5e12, 1e-3),
)
_DAY_ZERO = DAY * np.array(["1900-01-01", "1970-01-01"], "datetime64[D]").astype(float)


class Times(NamedTuple):
    """Points in time; NaN where a cell is not one."""

    values: Floats
    """Of dates: seconds since 1970 on the clock as written. Of clocks: seconds since midnight. Else the numbers."""
    kind: Literal["dates", "clocks", "numbers"]
    offsets: Floats | float = 0.0
    """The seconds by which each clock is ahead of UTC, where the cells say."""
    is_zoned: bool = False
    """Whether they say, if only that it is UTC. A computer's count of seconds does."""

    @property
    def instants(self) -> Floats:
        """The values on one clock, for taking differences."""
        return self.values - self.offsets

    def take(self, rows: Ints | Flags) -> "Times":
        """Only these rows."""
        return self._replace(values=self.values[rows], offsets=np.broadcast_to(self.offsets, self.values.shape)[rows])


def find_counter(numbers: Floats) -> DateCount | None:
    """The way in which all these numbers could be dates, if there is one."""
    known = numbers[np.isfinite(numbers)]
    return next(
        (each for each in _DATE_COUNTS if len(known) and each.low <= known.min() <= known.max() <= each.high), None
    )


def read_times(columns: Sequence[Column], reading: Reading, notes: list[str]) -> list[Times]:
    """Some columns of one log, which share their order of day and month. 9999-12-31, for "never", is infinite."""
    scans = [Scan(column) for column in columns]
    order = reading.date_order or _find_order(scans)
    found = []
    for scan in scans:
        if scan.numbers > max(scan.count(True), scan.count(False)):
            found.append(_counted(scan.column, reading, notes))
        elif scan.count(False) > scan.count(True):
            found.append(Times(scan.read(False, order), "clocks"))
        else:
            values = _without_placeholders(scan.read(True, order))
            offsets = scan.offsets()
            is_zoned = bool(np.isfinite(offsets).any())
            found.append(Times(np.where(values > 2e11, np.inf, values), "dates", offsets, is_zoned))
    if any(np.nan_to_num(each.offsets).any() for each in found):
        for column, each in zip(columns, found, strict=True):
            if (lacking := np.isfinite(each.values) & np.isnan(each.offsets)).any():
                raise column.fault(lacking.argmax(), "has no time zone, but other times have; give all or none one")
    return [each._replace(offsets=np.nan_to_num(each.offsets)) for each in found]


def _without_placeholders(values: Floats) -> Floats:
    """NaN for 1900-01-01 and 1970-01-01, which programs write for no date, unless others are within ten years."""
    for day in _DAY_ZERO[np.nanmin(values, initial=np.inf) <= _DAY_ZERO]:
        others = values[~np.isin(values, _DAY_ZERO)]
        if np.isfinite(others).any() and not (np.abs(others - day) < 3653 * DAY).any():
            values = np.where(values == day, np.nan, values)
    return values


def _counted(column: Column, reading: Reading, notes: list[str]) -> Times:
    numbers = read_numbers(column, reading.decimal, notes).values
    counter = find_counter(numbers)
    if counter is None or time_unit(column.name) not in (None, counter.unit):
        return Times(numbers, "numbers")
    notes.append(f"{column.source}: the numbers in {column.name!r} were read as {counter.name}.")
    seconds = np.round(numbers * counter.unit + counter.origin, 0 if counter.unit == DAY else 3)
    return Times(seconds, "dates", is_zoned=counter.unit != DAY)


def _find_order(scans: list[Scan]) -> str:
    """The order of day, month and year under which all the dates such as 01/02/2024 exist."""
    if not any(scan.has_unordered for scan in scans):
        return "ymd"
    days = {order: np.concatenate([scan.read(True, order) for scan in scans]) for order in ORDERS}
    valid = {order: np.isfinite(each) for order, each in days.items()}
    spans = {order: np.ptp(days[order][each]) if each.any() else np.inf for order, each in valid.items()}
    readable = valid["dmy"] | valid["mdy"]
    # Nearly every 31/01/24 could be in 2031, so the year comes first only if that brings the dates closer together.
    if valid["ymd"].sum() > readable.sum():
        return "ymd"
    orders = [order for order in ORDERS if (valid[order] == readable).all()]
    orders = [order for order in orders if order != "ymd" or spans[order] < min(spans["dmy"], spans["mdy"])]

    def fault(rows: Flags, problem: str) -> InputError:
        ends = np.cumsum([len(scan.column) for scan in scans])
        which = int(np.searchsorted(ends, rows.argmax(), side="right"))
        return scans[which].column.fault(rows.argmax() - ends[which] + len(scans[which].column), problem)

    if not orders:
        problem = "has the month first, but other dates have the day first; mend them, or pass --date-order"
        raise fault(readable & ~valid["dmy"], problem)
    first, *others = orders
    for second in others:
        if (differs := readable & (days[first] != days[second])).any():
            one, other = (np.datetime64(int(days[order][differs][0] // DAY), "D") for order in (first, second))
            choice = f"pass --date-order {first} for the first, or --date-order {second} for the second"
            likeliest = min(orders, key=spans.__getitem__)  # The wrong order scatters a run of days over months.
            text = str(fault(differs, f"could be {one} or {other}; {choice}"))
            raise QuestionError(text, ("--date-order", likeliest))
    return first


def read_hours(column: Column) -> Floats:
    """The seconds since midnight in a column of times of day, or of hours from 0 to 24."""
    hours = scan_numbers(column).values
    clocks = Scan(column).read(False, "ymd")
    return np.where((hours >= 0) & (hours <= 24) & (hours % 1 == 0), hours * 3600, clocks)
