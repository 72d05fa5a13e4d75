"""Cutting the levels of stock into a few ranges, each with one price."""

import numpy as np

from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel


def best_ranges(payoffs: Floats, penalty: float, most: int, falling: bool = False) -> tuple[Ints, float]:
    """A price for each level of stock, chosen for the highest sum of payoffs less a penalty for each range.

    Args:
        payoffs: entry (level of stock, price), with the highest price first.
        penalty: what one more range must gain. It is raised until there are at most `most` ranges.
        most: the most ranges.
        falling: whether more stock must never get a higher price.

    Returns:
        Each level's price, as a column of `payoffs`, and the sum of their payoffs.
    """
    while True:
        prices = np.empty(len(payoffs), np.int64)
        _viterbi(np.ascontiguousarray(payoffs - payoffs.max(axis=1, keepdims=True)), float(penalty), falling, prices)
        if np.count_nonzero(np.diff(prices)) < most:
            return prices, float(payoffs[np.arange(len(prices)), prices].sum())
        penalty = max(3 * penalty, 1e-9 * np.ptp(payoffs, axis=1).sum())


@kernel
def _viterbi(sums: Floats, penalty: float, falling: bool, prices: Ints) -> None:
    """Fill `prices` with the best path through the levels, when each change of price costs `penalty`.

    `sums` comes with the payoffs. Its entry (level, price) becomes the best sum of a path that ends there.
    """
    levels, columns = sums.shape
    for level in range(1, levels):
        best_before = -np.inf if falling else sums[level - 1, _best_column(sums, level - 1, columns)]
        for price in range(columns):
            best_before = max(best_before, sums[level - 1, price])
            sums[level, price] += max(sums[level - 1, price], best_before - penalty)

    price = _best_column(sums, levels - 1, columns)
    for level in range(levels - 1, -1, -1):
        other = _best_column(sums, level, price + 1 if falling else columns)
        if sums[level, other] - penalty > sums[level, price]:
            price = other
        prices[level] = price


@inline
def _best_column(sums: Floats, level: int, columns: int) -> int:
    """The place of a level's highest sum among its first columns."""
    best = 0
    for column in range(1, columns):
        if sums[level, column] > sums[level, best]:
            best = column
    return best
