"""A log with a row for each sale, as hours at a price. Nothing in it says when the price changed, or the shop shut."""

import numpy as np

from perishable_env.support.arrays import Ints
from perishable_shop.fitting.demand.stretches import Stretches, gaps_are_zeros
from perishable_shop.fitting.demand.week import DAY, HOUR, Week, surely_closed


def from_transactions(
    sales: Stretches, closed_days: Ints, gaps: str | None, notes: list[str]
) -> tuple[Stretches, Week]:
    """Turn timed sales into the hours from the first to the last, cut where the price changed.

    Args:
        sales: The sales, in order of time.
        closed_days: The numbers of the days on which the whole shop is known to have been closed.
        gaps: The value of `--gaps`, for the other days without a sale.
        notes: Receives a line for everything that is assumed.

    Returns:
        The stretches in which the shop was open and the shelf not empty, and the opening hours.
    """
    notes.append("Each row was taken to be a sale, and its price to have held until about the next one's.")
    times = sales.starts
    days = _open_days(times // DAY, closed_days, gaps, notes)
    hours = (days[:, None] * DAY + np.arange(0, DAY, HOUR)).ravel()
    hours = hours[(hours + HOUR > times[0]) & (hours <= times[-1])]

    changed = np.flatnonzero(np.diff(sales.prices)) + 1
    changes = change_times(times[changed - 1], times[changed])
    # A sale that emptied the shelf leaves it so until the next sale, or the next day.
    last = np.flatnonzero(sales.sold_out & np.append(np.diff(times) > 0, True))
    emptied = times[last] + 1
    filled = np.minimum(np.append(times, times[-1] + DAY)[last + 1], (times[last] // DAY + 1) * DAY)

    edges = np.unique(np.concatenate([hours, hours + HOUR, changes, emptied, filled]))
    starts = edges[:-1]
    lengths = np.diff(edges).astype(float)
    prices = sales.prices[np.append(0, changed)][np.searchsorted(changes, starts, "right")]
    units = np.bincount(np.searchsorted(starts, times, "right") - 1, sales.units, len(starts)).astype(float)
    stocked = np.searchsorted(emptied, starts, "right") == np.searchsorted(filled, starts, "right")
    nothing = np.zeros(len(starts))
    rows = Stretches(starts, lengths, prices, units, sold_out=nothing > 0, visitors=nothing)
    rows = rows.take(stocked & np.isin(starts // HOUR * HOUR, hours))

    weekdays = rows.starts // DAY % 7
    slots = rows.starts % DAY // HOUR
    is_open = ~surely_closed(weekdays, slots, rows.units / sales.units.mean(), rows.lengths, 24)
    is_open &= (np.isin(np.arange(7), days % 7) | (days[-1] - days[0] < 13))[:, None]
    return rows.take(is_open[weekdays, slots]), Week(is_open, np.arange(24))


def _open_days(days: Ints, closed_days: Ints, gaps: str | None, notes: list[str]) -> Ints:
    """The days with a sale, and those without one that were open."""
    seen, counts = np.unique(days, return_counts=True)
    every = np.setdiff1d(np.arange(seen[0], seen[-1] + 1), closed_days)
    if seen[-1] - seen[0] >= 13:
        every = every[np.isin(every % 7, seen % 7)]
    return every if gaps_are_zeros(~np.isin(every, seen), counts.astype(float), "days", gaps, notes) else seen


def change_times(before: Ints, after: Ints) -> Ints:
    """When each price changed: near halfway between two sales, at a midnight or else a full hour if one is between."""
    times = middle = (before + after + 1) // 2
    for unit in (HOUR, DAY):
        first = before // unit + 1
        last = after // unit
        times = np.where(first <= last, np.clip((middle + unit // 2) // unit, first, last) * unit, times)
    return times
