"""How often a log tried each price. A run of days at one price is one occasion: whatever else happened then did too."""

import numpy as np

from perishable_env.support.arrays import Flags, Floats, Ints

LEAST_OCCASIONS = 3
"""A price is advised only if the log has so many."""
_NEAR = 0.025
"""Prices within this share of each other count as the same."""


def count_occasions(asked: Floats, prices: Floats, days: Ints, counted: Flags, spacing: float = 0.0) -> Ints:
    """The separate occasions on which a log had each of the prices that are asked about.

    A new occasion begins when the price comes back, on a later day, from at least twice as far as counts as the same.

    Args:
        asked: The prices to count.
        prices: Each row's, in order of time.
        days: Each row's.
        counted: The rows that can be compared with those at the usual price.
        spacing: The distance in log price between neighbours, if `asked` is a ladder that stands for many prices.
    """
    near = max(_NEAR, spacing / 2)
    found = []
    for price in asked:
        distances = np.abs(np.log(prices / price))
        visits = np.cumsum(distances > 2 * near)
        rows = np.flatnonzero((distances <= near) & counted)
        firsts = rows[np.diff(visits[rows], prepend=-1) > 0]
        found.append(len(np.unique(days[firsts])))
    return np.array(found)
