"""The table of (step, stock) states, and the budget that it must fit."""

import math
from typing import NamedTuple

import numpy as np

from perishable_env.exact.binomial import row_length
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Ints
from perishable_env.support.errors import TooLargeError

MAX_STATES = 50_000_000
"""Pairs of (step, stock) that can occur: eight bytes each."""
MAX_WORK = 4e10
"""Multiplications, which come to about half a minute."""


class StateTable(NamedTuple):
    """Stock k is number `k @ strides`.

    Groups that end sooner have larger strides, so the stocks possible at step t are the first `sizes[t - 1]`.
    A stationary table has one step, which stands for all.
    """

    counts: Ints
    strides: Ints
    sizes: Ints
    starts: Ints
    """Where each step begins when all steps are laid end to end; then the number of states."""
    work: float

    def states(self, first: int, end: int) -> tuple[Ints, Ints]:
        """The steps and stocks of states `first` to `end - 1`."""
        numbers = np.arange(first, end)
        step = np.searchsorted(self.starts, numbers, side="right")
        within = (numbers - self.starts[step - 1]).astype(np.int32)
        stock = np.empty((len(numbers), len(self.counts)), np.int64)
        for g in np.argsort(self.strides):
            within, stock[:, g] = np.divmod(within, np.int32(self.counts[g] + 1))
        return step, stock


def state_table(market: Market, stationary: bool) -> StateTable:
    """Lay out a market's states, or refuse at once if they are past the budget."""
    levels = [group.count + 1 for group in market.groups]
    # The stationary sweep keeps a partial result for each group.
    _check(market, math.prod(levels) * (len(levels) + 1 if stationary else 1), MAX_STATES, "states")
    lasts = [1 if stationary else group.horizon.last for group in market.groups]
    strides, sizes = np.empty(len(levels), np.int64), np.ones(max(lasts), np.int64)
    for g in np.argsort(lasts, kind="stable")[::-1]:
        strides[g] = sizes[0]
        sizes[: lasts[g]] *= levels[g]
    starts = np.append(0, np.cumsum(sizes))
    _check(market, int(starts[-1]), MAX_STATES, "states")
    work = 40.0 * starts[-1]
    for group, last in zip(market.groups, lasts, strict=True):
        rows = sizes[:last] * (4 if stationary else 1) + 4 * group.count
        work += float((row_length(group.count, group.horizon.hazard[:last]) * rows).sum())
    _check(market, int(work), MAX_WORK, "multiplications")
    return StateTable(market.counts, strides, sizes, starts, work)


def _check(market: Market, needed: int, budget: float, unit: str) -> None:
    if needed > budget:
        size = f"{needed:,}" if needed < 10**12 else f"10^{int(math.log10(needed))}"
        raise TooLargeError(
            f"the market {market.name!r} is too large to solve exactly: it needs at least {size} {unit}, and "
            f"the budget is {budget:,.0f}. The `planner` policy prices markets of any size."
        )
