"""Taking returned units off the sales that they undo.

A return is not negative demand on its own day. It says that an earlier sale did not count, and perhaps never happened.
"""

from typing import NamedTuple

import numpy as np

from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_shop.logs.dates import DAY
from perishable_shop.logs.records import Sales

_REACHES = (64, 20_000)
"""The earlier rows in which a return's sale is sought. Nearly all are among the last few."""
_LONGEST_WAIT = 90 * DAY
_LONGEST_DELAY = 7 * DAY
"""By which a sale may be booked after the row that cancels it."""
_NOTHING = 1e-9


class Netted(NamedTuple):
    """A log's rows once its returns are netted.

    Attributes:
        units: What is left of each row's units. A return has none.
        left_out: The rows to leave out, by reason.
    """

    units: Floats
    left_out: dict[str, Flags]


def net_returns(sales: Sales, notes: list[str]) -> Netted:
    """Take each row of negative units off the earlier sale that it most likely undoes.

    That is a sale at the same price: of the same size on the same day, or else in the same period, or else the latest
    of the same size, or else the latest that is large enough. Failing these, it is the latest at any price that is
    large enough, or else one of the same size and price that was booked soon after, or else several of the latest.

    Args:
        sales: One product's rows.
        notes: Receives a line on what was netted.

    Returns:
        The net units, and the rows that are left with nothing to say.
    """
    is_return = sales.units < 0
    if not is_return.any():
        return Netted(sales.units, {})
    order = np.lexsort((is_return, sales.times))  # Within one time, the sales come first.
    times = sales.times[order]
    prices = sales.prices[order]
    left = np.maximum(sales.units[order], 0)
    days = times // DAY if sales.dated else times
    busiest_day = np.bincount(np.unique(days, return_inverse=True)[1], left).max()
    earliest = np.searchsorted(times, times - (_LONGEST_WAIT if sales.dated else np.inf))
    latest = np.searchsorted(times, times + (_LONGEST_DELAY if sales.dated else 0), "right")

    unmatched = np.zeros(len(order), np.bool_)
    for row in np.flatnonzero(is_return[order]).tolist():
        size = -sales.units[order[row]]
        start = max(int(earliest[row]), row - _REACHES[-1])
        after = slice(row, min(int(latest[row]), row + _REACHES[-1]))
        if (sale := _find_sale(row, start, size, times, days, prices, left)) is not None:
            left[sale] -= size
        elif (is_twin := (left[after] == size) & (prices[after] == prices[row])).any():
            left[row + is_twin.argmax()] = 0
        elif size <= min(busiest_day, left[start:row].sum()):
            later = np.cumsum(left[start:row][::-1])[::-1] - left[start:row]
            left[start:row] -= np.clip(size - later, 0, left[start:row])
        else:
            unmatched[order[row]] = True

    joined = np.zeros(len(order), np.bool_)
    joined[order] = _join_remainders(left, sales.units[order], times, prices)
    units = np.empty(len(order))
    units[order] = np.where(left > _NOTHING, left, 0)
    if netted := -sales.units[is_return & ~unmatched].sum():
        notes.append(f"Rows of negative units were taken as returns, and {netted:,.10g} units came off earlier sales.")
    if unmatched.any():
        lost = -sales.units[unmatched].sum()
        notes.append(f"Returns of {lost:,.10g} units match no earlier sale in the log, and were left out.")
    emptied = (units == 0) & (sales.units != 0)
    emptied[_kept_as_zeros(sales, emptied & ~unmatched)] = False
    return Netted(
        units,
        {
            "as returns, netted against their sales": emptied & is_return & ~unmatched,
            "as sales that were wholly returned": emptied & ~is_return & ~joined,
            "as partly returned sales, added to another row of their time": joined,
            "as returns of no sale in the log": unmatched,
        },
    )


def _find_sale(
    row: int, start: int, size: float, times: Floats, days: Floats, prices: Floats, left: Floats
) -> int | None:
    """The row, from `start` on, of the one sale that a return undoes."""
    for reach in _REACHES:
        first = max(start, row - reach)
        window = slice(first, row)
        large_enough = left[window] > size - _NOTHING
        same_price = large_enough & (np.abs(prices[window] - prices[row]) <= 0.005 * prices[row])
        equal = same_price & (left[window] < size + _NOTHING)
        choices = [equal & (days[window] == days[row]), same_price & (times[window] == times[row]), equal]
        if first == start:
            choices += [same_price, large_enough]
        for choice in choices:
            if choice.any():
                return first + int(np.flatnonzero(choice)[-1])
    return None


def _join_remainders(left: Floats, sold: Floats, times: Floats, prices: Floats) -> Flags:
    """Move what is left of a partly returned row to a neighbour with its time and price. Returns the emptied rows.

    An order that was corrected from 300 to 10 then leaves one row for its day, and no doubt about what a row is.
    """
    joined = np.zeros(len(left), np.bool_)
    for row in np.flatnonzero((left > _NOTHING) & (left < sold)).tolist():
        for other in (each for each in (row - 1, row + 1) if 0 <= each < len(left)):
            if times[other] == times[row] and prices[other] == prices[row] and left[other] > _NOTHING:
                left[other] += left[row]
                left[row] = 0
                joined[row] = True
                break
    return joined


def _kept_as_zeros(sales: Sales, emptied: Flags) -> Ints:
    """In a log that lists the periods without a sale, one row for each period that has now become such."""
    if not (sales.units == 0).any():
        return np.zeros(0, np.int64)
    rows = np.flatnonzero(emptied & ~np.isin(sales.times, sales.times[~emptied]))
    return rows[np.unique(sales.times[rows], return_index=True)[1]]
