"""What the stock would be worth to a seller who knew the demand, for each demand that the market could have."""

from typing import NamedTuple, Protocol

import numpy as np

from perishable_env.beliefs.evidence import layout
from perishable_env.exact.informed import informed_sellers
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import kernel

NEGLIGIBLE = 1e-6
"""A chance that moves no price."""


class StockValues(NamedTuple):
    """Averages over the horizons. The entries of a negligible demand need not be written."""

    continuation: Floats
    """Entry (row, demand): the payoff to come in this season after this step, if nothing is sold in it."""
    costs: Floats
    """Entry (row, group, demand): the opportunity cost, which selling an item takes off that; 0 with no stock."""

    @classmethod
    def empty(cls, rows: int, groups: int, demands: int) -> "StockValues":
        """Room for the values."""
        return cls(np.empty((rows, demands)), np.empty((rows, groups, demands)))


class CostModel(Protocol):
    """A way to value the stock."""

    def __call__(self, step: Ints, stock: Ints, coming: Ints, chances: Floats) -> StockValues:
        """The values in a batch of states, under posteriors laid out as `Posterior.chances`."""
        ...


@kernel
def _average(
    solutions: Floats, starts: Ints, at: Ints, strides: Ints, chances: Floats, joint: Floats, out: StockValues
) -> None:
    """`joint` is room for the chances of every combination of the groups' horizons."""
    for i in range(len(at)):
        joint[0] = 1.0
        size = 1
        for g in range(strides.shape[1]):
            first = starts[1 + g]
            count = starts[2 + g] - first
            for h in range(size * count - 1, -1, -1):
                joint[h] = joint[h // count] * chances[i, first + h % count]
            size *= max(count, 1)
        for k in range(out.continuation.shape[1]):
            if starts[1] and chances[i, k] < NEGLIGIBLE:
                continue
            out.continuation[i, k] = 0.0
            for g in range(strides.shape[1]):
                out.costs[i, g, k] = 0.0
            for h in range(size):
                if joint[h] >= NEGLIGIBLE:
                    later = solutions[k * size + h]
                    out.continuation[i, k] += joint[h] * later[at[i]]
                    for g in range(strides.shape[1]):
                        out.costs[i, g, k] += joint[h] * max(later[at[i]] - later[at[i] - strides[i, g]], 0.0)


class ExactCosts:
    """Reads the solutions of all the markets that this one could be."""

    def __init__(self, market: Market) -> None:
        self._sellers = informed_sellers(market)
        self._starts = layout(market).starts

    def __call__(self, step: Ints, stock: Ints, coming: Ints, chances: Floats) -> StockValues:
        """The values in a batch of states, under posteriors laid out as `Posterior.chances`."""
        out = StockValues.empty(len(stock), stock.shape[1], max(self._starts[1], 1))
        at, strides = self._sellers.table.locate(step, stock, coming)
        solutions = self._sellers.continuation
        _average(solutions, self._starts, at, strides, chances, np.empty(len(solutions)), out)
        return out
