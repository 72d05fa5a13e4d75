"""A log with a row for each sale, as hours at a price. Nothing in it says when the price changed, or the shop shut."""

import numpy as np

from perishable_env.fitting.demand.stretches import Stretches, gaps_are_zeros
from perishable_env.fitting.demand.week import DAY, HOUR, Week, surely_closed
from perishable_env.support.arrays import Ints

_MOST_CHANGES = 0.25
"""If more of the sales within an hour differ in price from the one before, buyers do not all meet the same price."""


def from_transactions(sales: Stretches, gaps: str | None, notes: list[str]) -> tuple[Stretches, Week]:
    """Every hour from the first sale to the last, cut where the price changed, without those of an empty shelf."""
    notes.append("Each row was taken to be a sale, and its price to have held until about the next one's.")
    times, sales = sales.starts, _posted(sales, notes)
    days = _open_days(times // DAY, gaps, notes)
    hours = (days[:, None] * DAY + np.arange(0, DAY, HOUR)).ravel()
    hours = hours[(hours + HOUR > times[0]) & (hours <= times[-1])]

    changed = np.flatnonzero(np.diff(sales.prices)) + 1
    changes = change_times(times[changed - 1], times[changed])
    # A sale that emptied the shelf leaves it so until the next sale, or the next day.
    last = np.flatnonzero(sales.sold_out & np.append(np.diff(times) > 0, True))
    emptied = times[last] + 1
    filled = np.minimum(np.append(times, times[-1] + DAY)[last + 1], (times[last] // DAY + 1) * DAY)

    edges = np.unique(np.concatenate([hours, hours + HOUR, changes, emptied, filled]))
    starts, lengths = edges[:-1], np.diff(edges).astype(float)
    prices = sales.prices[np.append(0, changed)][np.searchsorted(changes, starts, "right")]
    units = np.bincount(np.searchsorted(starts, times, "right") - 1, sales.units, len(starts)).astype(float)
    stocked = np.searchsorted(emptied, starts, "right") == np.searchsorted(filled, starts, "right")
    nothing = np.zeros(len(starts))
    rows = Stretches(starts, lengths, prices, units, nothing > 0, nothing)
    rows = rows.take(stocked & np.isin(starts // HOUR * HOUR, hours))

    weekdays, slots = rows.starts // DAY % 7, rows.starts % DAY // HOUR
    is_open = ~surely_closed(weekdays, slots, rows.units / sales.units.mean(), rows.lengths, 24)
    is_open &= (np.isin(np.arange(7), days % 7) | (days[-1] - days[0] < 13))[:, None]
    return rows.take(is_open[weekdays, slots]), Week(is_open, np.arange(24))


def _posted(sales: Stretches, notes: list[str]) -> Stretches:
    """The sales, with one price for each day where they differ from buyer to buyer."""
    same_hour = np.diff(sales.starts // HOUR) == 0
    if np.count_nonzero(np.diff(sales.prices)[same_hour]) <= _MOST_CHANGES * same_hour.sum():
        return sales
    notes.append(
        "Prices differ from one sale to the next, as with coupons or markdowns beside full prices, so each day has "
        "its average price. That overstates the response to price: keep one kind of sale with --where if you can."
    )
    day = np.unique(sales.starts // DAY, return_inverse=True)[1]
    return sales._replace(prices=sales.merged(day).prices[day])


def _open_days(days: Ints, gaps: str | None, notes: list[str]) -> Ints:
    """The days with a sale, and those without one that were open."""
    seen, counts = np.unique(days, return_counts=True)
    every = np.arange(seen[0], seen[-1] + 1)
    if len(every) >= 14:
        every = every[np.isin(every % 7, seen % 7)]
    return every if gaps_are_zeros(~np.isin(every, seen), counts.astype(float), "days", gaps, notes) else seen


def change_times(before: Ints, after: Ints) -> Ints:
    """When each price changed: near halfway between two sales, at a midnight or else a full hour if one is between."""
    times = middle = (before + after + 1) // 2
    for unit in (HOUR, DAY):
        first, last = before // unit + 1, after // unit
        times = np.where(first <= last, np.clip((middle + unit // 2) // unit, first, last) * unit, times)
    return times
