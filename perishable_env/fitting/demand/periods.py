"""A sales log as stretches of time: whether its rows are periods or sales, and what its missing periods mean."""

from dataclasses import dataclass

import numpy as np

from perishable_env.fitting.demand.stretches import Stretches, gaps_are_zeros
from perishable_env.fitting.demand.transactions import change_times, from_transactions
from perishable_env.fitting.demand.week import DAY, HOUR, WEEK, WEEKDAYS, Week, surely_closed
from perishable_env.logs.records import Sales
from perishable_env.support.arrays import Flags, Ints
from perishable_env.support.durations import format_duration
from perishable_env.support.errors import InputError, brief

_CHOICES = {
    "rows": ("periods", "transactions"),
    "gaps": ("zero", "skip"),
    "pattern": ("auto", "none", "hour", "weekday", "both"),
}
_FIRST_MONDAY = 4 * DAY
_SHORTEST_PERIOD = 300
"""A till stamps its sales by the second or the minute, which does not make those periods."""
_MOST_DAYS = 50_000
_MOST_PERIODS = 10_000_000


@dataclass(frozen=True)
class Layout:
    """What the user said about a sales log's rows. None leaves the matter to the log, or to a question."""

    rows: str | None = None
    gaps: str | None = None
    unit: float | None = None
    """The seconds in a time of 1, where times are plain numbers."""
    pattern: str = "auto"

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) is not None and given not in choices:
                raise InputError(f"--{name}: must be {', '.join(choices[:-1])} or {choices[-1]}, not {brief(given)}")


def stretches_of(sales: Sales, layout: Layout, notes: list[str]) -> tuple[Stretches, Week]:
    """The stretches in which the item was on sale, and the opening hours."""
    times, names = _seconds(sales, layout.unit)
    nothing = np.zeros(len(times))
    sold_out = nothing > 0 if sales.stockout is None else sales.stockout
    rows = Stretches(
        times, nothing, sales.prices, sales.units, sold_out, nothing if sales.visitors is None else sales.visitors
    )
    rows = rows.take(np.argsort(times, kind="stable"))
    if np.ptp(times) == 0:
        raise InputError("--time-column: all rows have the same time, so the log does not say how fast the item sells")
    moments = np.unique(times)
    if np.diff(moments // DAY).all():  # Whatever the hour at which a day's figures were taken.
        rows, moments = rows._replace(starts=rows.starts // DAY * DAY), moments // DAY * DAY
    period = _period(moments)
    kind = layout.rows or _kind_of(rows, period, sales.visitors is not None)
    if kind == "transactions" and sales.visitors is not None:
        raise InputError("--visitors-column: visitors are counted by period, not by sale; pass --visitors-column none")
    if kind == "transactions" and period < _SHORTEST_PERIOD:
        rows, week = from_transactions(rows, layout.gaps, notes)
    else:
        if kind == "transactions":
            rows = _added_up(rows, notes)
        rows, week = _from_periods(rows, period, layout.gaps, notes)
    return rows, week._replace(names=names)


def _seconds(sales: Sales, unit: float | None) -> tuple[Ints, tuple[str, ...]]:
    """The times, and what to call the days of the week."""
    if sales.dated:
        seconds, names = sales.times - _FIRST_MONDAY, tuple(WEEKDAYS)
    elif unit is None:
        raise InputError("--time-unit: the log's times are plain numbers; say what 1 stands for, as in h, d or w")
    else:
        first = sales.times.min() * unit // DAY
        seconds, names = sales.times * unit - first * DAY, tuple(f"day {first + n:.0f}" for n in range(7))
    if not np.ptp(seconds) < _MOST_DAYS * DAY:
        raise InputError(
            f"--time-column: the times span {np.ptp(seconds) / DAY / 365.25:,.0f} years; "
            + ("leave out the stray ones with --where" if sales.dated else "is --time-unit right?")
        )
    return np.round(seconds).astype(np.int64), names


def _period(moments: Ints) -> int:
    """The longest period of which the rows could be the starts. Months count as 30 days."""
    gaps, within_day = np.diff(moments), np.diff(moments // DAY) == 0
    if not within_day.any() and 28 * DAY <= gaps.min() <= 31 * DAY and np.gcd.reduce(gaps) < 28 * DAY:
        return 30 * DAY
    return int(np.gcd.reduce(gaps[within_day] if within_day.any() else gaps))


def _kind_of(rows: Stretches, period: int, has_visitors: bool) -> str:
    like_periods = has_visitors or np.count_nonzero(rows.units == 0) > 0.02 * len(rows.units)
    if period < _SHORTEST_PERIOD and not like_periods:
        return "transactions"
    repeats = np.diff(rows.starts) == 0
    if has_visitors:  # Visitors of one period may have been shown different prices.
        repeats &= np.diff(rows.prices) == 0
    if period < DAY:  # The night on which the clocks go back has one hour twice.
        repeats &= ~((rows.starts[1:] % WEEK >= 6 * DAY) & (rows.starts[1:] % DAY < 4 * HOUR))
    if not repeats.any():
        return "periods"
    if like_periods or repeats.mean() < 0.1 or (repeats.mean() < 0.8 and np.median(rows.units) > 3):
        raise InputError(
            f"--rows: {repeats.sum():,} rows have the time of an earlier one. Pass --rows transactions to add up their "
            "units, or --rows periods if each is a period of its own, as with an export that repeats rows"
        )
    return "transactions"


def _added_up(rows: Stretches, notes: list[str]) -> Stretches:
    """Sales that are dated only by their period."""
    mixed = np.unique(rows.starts[1:][(np.diff(rows.starts) == 0) & (np.diff(rows.prices) != 0)])
    notes.append(
        "Rows with the same time were added up."
        + f" The {len(mixed):,} periods with several prices have their average, which may overstate the response to "
        "price; times of day would settle it." * bool(len(mixed))
    )
    return rows.merged(rows.starts)


def _from_periods(rows: Stretches, period: int, gaps: str | None, notes: list[str]) -> tuple[Stretches, Week]:
    is_monthly = period == 30 * DAY and (np.diff(rows.starts) % period).any()
    length = "a month" if is_monthly else format_duration(period)
    notes.append(f"Each row was taken to be a period of {length}{', which starts at its time' * (period < DAY)}.")
    rows = rows._replace(lengths=np.full(len(rows.starts), float(period)))
    if rows.visitors.any():  # Prices that were shown side by side share their period.
        _, moment, sharing = np.unique(rows.starts, return_inverse=True, return_counts=True)
        rows = rows._replace(lengths=rows.lengths / sharing[moment])
    week = Week(np.ones((7, 1), np.bool_), np.zeros(1, np.int64))
    if is_monthly:
        months = (rows.starts + _FIRST_MONDAY).astype("datetime64[s]").astype("datetime64[M]")
        days = ((months + 1).astype("datetime64[D]") - months.astype("datetime64[D]")).astype(float)
        return rows._replace(lengths=rows.lengths * days / 30), week
    if (rows.starts[-1] - rows.starts[0]) // period > _MOST_PERIODS:
        raise InputError(
            f"--rows: the times are {length} apart or more, too short for periods; pass --rows transactions"
        )
    if period > DAY:
        every = np.arange(rows.starts[0], rows.starts[-1] + 1, period)
    else:
        week, every = _opening_hours(rows, period)
    is_missing = ~np.isin(every, rows.starts)
    if gaps_are_zeros(is_missing, rows.units, "periods", gaps, notes):
        missing = every[is_missing]
        after = np.searchsorted(rows.starts, missing)
        nearest = after - (missing < change_times(rows.starts[after - 1], rows.starts[after]))
        nothing = np.zeros(len(missing))
        empty = Stretches(missing, nothing + period, rows.prices[nearest], nothing, nothing > 0, nothing)
        rows = Stretches._make(map(np.append, rows, empty))
        rows = rows.take(np.argsort(rows.starts, kind="stable"))
    return (rows.take(week.is_open[week.locate(rows.starts)]) if period < DAY else rows), week


def _opening_hours(rows: Stretches, period: int) -> tuple[Week, Ints]:
    """The week that the rows show, and the start of every period in which the shop was open."""
    clock, place = np.unique(rows.starts % DAY, return_inverse=True)
    days, weekdays = np.arange(rows.starts[0] // DAY, rows.starts[-1] // DAY + 1), rows.starts // DAY % 7
    is_open: Flags = np.ones((7, len(clock)), np.bool_)
    if len(days) >= 14:
        lists_zeros = (rows.units == 0).any()
        listed = np.bincount(weekdays * len(clock) + place, minlength=is_open.size).reshape(is_open.shape) > 0
        is_open = listed if lists_zeros else is_open & listed.any(axis=1, keepdims=True)
        if lists_zeros:
            is_open &= ~surely_closed(weekdays, place, rows.units, 1.0 - rows.sold_out, len(clock))
        else:
            cells = np.indices(is_open.shape).reshape(2, -1)
            sold = np.bincount(weekdays * len(clock) + place, rows.units, is_open.size).astype(float)
            is_open &= ~surely_closed(cells[0], cells[1], sold, np.ones(is_open.size), len(clock))
        is_open[weekdays[rows.visitors > 0], place[rows.visitors > 0]] = True
    every = (days[:, None] * DAY + clock)[is_open[days % 7]]

    slot = int(np.gcd.reduce([DAY, period, *clock]))
    slots = np.arange(0, DAY, slot)
    latest = np.searchsorted(clock, slots, "right") - 1
    covered = (slots - clock[latest]) % DAY < period
    hours = slots // HOUR if period < HOUR else latest % len(clock)
    return Week(is_open[:, latest] & covered, hours), every[(every >= rows.starts[0]) & (every <= rows.starts[-1])]
