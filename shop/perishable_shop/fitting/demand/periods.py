"""A sales log as stretches of time: whether its rows are periods or sales, and what its missing periods mean."""

from typing import NamedTuple

import numpy as np

from perishable_env.markets.start_time import WEEKDAYS
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.durations import format_duration
from perishable_env.support.errors import InputError
from perishable_shop.fitting.demand.mixed_prices import at_daily_average, differs_by_buyer, doubt_about_prices
from perishable_shop.fitting.demand.opening import keep_to_opening, observed_opening, read_opening, spread_over_opening
from perishable_shop.fitting.demand.spacing import Spacing, find_spacing
from perishable_shop.fitting.demand.stretches import Stretches, gaps_are_zeros
from perishable_shop.fitting.demand.transactions import change_times, from_transactions
from perishable_shop.fitting.demand.week import DAY, FIRST_MONDAY, HOUR, WEEK, Week
from perishable_shop.fitting.timing import read_unit
from perishable_shop.logs.options import Reading
from perishable_shop.logs.questions import QuestionError
from perishable_shop.logs.records import Sales

_SHORTEST_PERIOD = 300
"""A till stamps its sales by the second or the minute, which does not make those periods."""
_MOST_DAYS = 50_000
_MOST_PERIODS = 10_000_000


class Timeline(NamedTuple):
    """A sales log as the fit needs it. Times are whole seconds from a Monday's midnight.

    Attributes:
        stretches: The spans of time in which the item was on sale at one price. Under `--open`, a day's length is
            only the seconds for which the shop was open.
        week: The opening hours.
        row_times: For each row of the log, in its own order, a time within its stretch.
        period: The seconds in the period that a row stands for. It is 0 if each row is a sale with its own time.
        doubt: Why the log's prices are no ground for advice, if they are not.
    """

    stretches: Stretches
    week: Week
    row_times: Ints
    period: int
    doubt: str | None


def stretches_of(sales: Sales, reading: Reading, notes: list[str], life: float | None = None) -> Timeline:
    """Turn a log's rows into stretches of time at one price.

    Args:
        sales: The rows, whose prices are above 0.
        reading: What the user said about them.
        notes: Receives a line for everything that is assumed.
        life: The shortest mean life of the items, in seconds. Under a day, the opening hours matter.

    Returns:
        The stretches, and what else was found out.

    Raises:
        InputError: If the times cannot be used, or could be read in two ways.
    """
    opening = None if reading.open is None else read_opening(reading.open)
    times, names = _seconds(sales, read_unit(reading.time_unit, "--time-unit") or sales.time_unit)
    spacing = find_spacing(times)
    rows = _as_stretches(sales, spacing)
    closed_days = ((sales.closed_days - FIRST_MONDAY) // DAY).astype(np.int64)
    kind = reading.rows or _kind_of(rows, spacing.period, sales.visitors is not None, bool(reading.pool))
    if kind == "transactions" and sales.visitors is not None:
        raise InputError("--visitors-column: visitors are counted by period, not by sale; pass --visitors-column none")

    doubt = None
    if kind == "transactions" and spacing.period < _SHORTEST_PERIOD:
        period = 0
        is_mixed = differs_by_buyer(rows)
        doubt = doubt_about_prices(rows, rows.starts // DAY if is_mixed else None)
        rows = at_daily_average(rows, notes) if is_mixed else rows
        rows, week = from_transactions(rows, closed_days, reading.gaps, notes)
    else:
        period = spacing.period
        if kind == "transactions":
            doubt = doubt_about_prices(rows, rows.starts)
            rows = _added_up(rows, notes)
        rows, week = _from_periods(rows, spacing, closed_days, reading.gaps, notes)

    if opening is not None and period < DAY:
        rows, week = keep_to_opening(rows, week, opening, notes)
    elif opening is not None:
        rows, week = spread_over_opening(rows, week, period, opening)
        notes.append(f"Sales were taken to be spread evenly over the opening hours, {reading.open}.")
    elif period >= DAY and life is not None and life < 0.999 * DAY:
        raise QuestionError(
            "--open: the items last less than a day, but the log does not say in which hours a day's sales were "
            "made. Pass your own opening hours, as in --open 07:00-19:00, or --open 00:00-24:00 if you never close",
            ("--open", "07:00-19:00"),
        )
    return Timeline(rows, week._replace(names=names), spacing.starts, period, doubt)


def _seconds(sales: Sales, unit: float | None) -> tuple[Ints, tuple[str, ...]]:
    """The times, and what to call the days of the week."""
    if sales.dated:
        seconds = sales.times - FIRST_MONDAY
        names = tuple(WEEKDAYS)
    elif unit is None:
        raise QuestionError(
            "--time-unit: the log's times are plain numbers; say what 1 stands for, as in h, d or w",
            ("--time-unit", "d"),
        )
    else:
        first = sales.times.min() * unit // DAY
        seconds = sales.times * unit - first * DAY
        names = tuple(f"day {first + n:.0f}" for n in range(7))
    if not np.ptp(seconds) < _MOST_DAYS * DAY:
        raise InputError(
            f"--time-column: the times span {np.ptp(seconds) / DAY / 365.25:,.0f} years; "
            + ("leave out the stray ones with --where" if sales.dated else "is --time-unit right?")
        )
    times = np.round(seconds).astype(np.int64)
    if np.ptp(times) == 0:
        raise InputError("--time-column: all rows have the same time, so the log does not say how fast the item sells")
    return times, names


def _as_stretches(sales: Sales, spacing: Spacing) -> Stretches:
    """The rows in order of time, each as if it were a whole period."""
    rows = Stretches(
        starts=spacing.starts,
        lengths=spacing.lengths,
        prices=sales.prices,
        units=sales.units,
        sold_out=np.zeros(len(sales.units), np.bool_) if sales.stockout is None else sales.stockout,
        visitors=np.zeros(len(sales.units)) if sales.visitors is None else sales.visitors,
    )
    return rows.take(np.argsort(rows.starts, kind="stable"))


def _kind_of(rows: Stretches, period: int, has_visitors: bool, is_pooled: bool) -> str:
    """Whether the rows are "periods" or "transactions". Those of one time are added up only if they are the latter."""
    like_periods = has_visitors or np.count_nonzero(rows.units == 0) > 0.02 * len(rows.units)
    if period < _SHORTEST_PERIOD and not like_periods:
        return "transactions"
    repeats = np.diff(rows.starts) == 0
    same_price = np.diff(rows.prices) == 0
    if has_visitors:  # Visitors of one period may have been shown different prices.
        repeats &= same_price
    if period < DAY:  # The night on which the clocks go back has one hour twice.
        repeats &= ~((rows.starts[1:] % WEEK >= 6 * DAY) & (rows.starts[1:] % DAY < 4 * HOUR))
    if not repeats.any():
        return "periods"
    if is_pooled:
        return "transactions"

    copies = (repeats & same_price & (np.diff(rows.units) == 0)).sum() / repeats.sum()
    rows_by_time = np.unique(rows.starts, return_counts=True)[1]
    # Buyers come in changing numbers. The same number of rows each time are copies, or several products.
    is_even = len(rows_by_time) >= 5 and np.bincount(rows_by_time).max() >= 0.9 * len(rows_by_time)
    looks_like_sales = repeats.mean() >= 0.8 or np.median(rows.units) <= 3 or copies < 0.2
    if looks_like_sales and repeats.mean() >= 0.1 and not (like_periods or is_even):
        return "transactions"
    raise QuestionError(
        f"--rows: {repeats.sum():,} rows have the time of an earlier one. Pass --rows transactions to add up their "
        "units, or --rows periods if each is a period of its own, as with an export that repeats rows",
        ("--rows", "periods" if copies > 0.9 or has_visitors else "transactions"),
    )


def _added_up(rows: Stretches, notes: list[str]) -> Stretches:
    """Sales that are dated only by their period."""
    mixed = np.unique(rows.starts[1:][(np.diff(rows.starts) == 0) & (np.diff(rows.prices) != 0)])
    notes.append("Rows with the same time were added up.")
    if len(mixed):
        notes[-1] += (
            f" The {len(mixed):,} periods with several prices have their average, which may overstate the response to "
            "price; times of day would settle it."
        )
    firsts = np.unique(rows.starts, return_index=True)[1]
    return rows.merged(rows.starts)._replace(lengths=rows.lengths[firsts])


def _from_periods(
    rows: Stretches, spacing: Spacing, closed_days: Ints, gaps: str | None, notes: list[str]
) -> tuple[Stretches, Week]:
    period = spacing.period
    length = "a month" if spacing.is_monthly else format_duration(period)
    notes.append(f"Each row was taken to be a period of {length}{', which starts at its time' * (period < DAY)}.")
    if spacing.late:
        notes[-1] += f" That includes {spacing.late:,} dated a little early or late."
    if rows.visitors.any():  # Prices that were shown side by side share their period.
        _, moment, sharing = np.unique(rows.starts, return_inverse=True, return_counts=True)
        rows = rows._replace(lengths=rows.lengths / sharing[moment])
    week = Week(np.ones((7, 1), np.bool_), np.zeros(1, np.int64))
    if spacing.is_monthly:
        return rows, week
    if (rows.starts[-1] - rows.starts[0]) // period > _MOST_PERIODS:
        raise InputError(
            f"--rows: the times are {length} apart or more, too short for periods; pass --rows transactions"
        )
    if period > DAY:
        every = np.arange(rows.starts[0], rows.starts[-1] + 1, period)
    else:
        week, every = observed_opening(rows, period)
        every = every[~np.isin(every // DAY, closed_days)]
    is_missing = ~np.isin(every, rows.starts)
    if gaps_are_zeros(is_missing, rows.units, "periods", gaps, notes):
        rows = _with_zeros(rows, every[is_missing], period)
    return (rows.take(week.is_open[week.locate(rows.starts)]) if period < DAY else rows), week


def _with_zeros(rows: Stretches, missing: Ints, period: int) -> Stretches:
    """The rows, and one without a sale for each missing start, at the nearest row's price."""
    after = np.searchsorted(rows.starts, missing)
    nearest = after - (missing < change_times(rows.starts[after - 1], rows.starts[after]))
    nothing: Floats = np.zeros(len(missing))
    empty = Stretches(
        starts=missing,
        lengths=nothing + period,
        prices=rows.prices[nearest],
        units=nothing,
        sold_out=nothing > 0,
        visitors=nothing,
    )
    rows = Stretches._make(map(np.append, rows, empty))
    return rows.take(np.argsort(rows.starts, kind="stable"))
