"""What the stock would be worth to a seller who knew the demand, for each demand that the market could have."""

from typing import NamedTuple

import numpy as np

from perishable_env.beliefs.evidence import layout
from perishable_env.exact.informed import informed_sellers
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import kernel

NEGLIGIBLE = 1e-6
"""A chance that moves no price."""


class Appraisal(NamedTuple):
    """By row and candidate for the demand, averaged over the horizons. A `NEGLIGIBLE` candidate's may be 0."""

    kept: Floats
    """The payoff to come after this step, if nothing is sold in it,"""
    costs: Floats
    """and, on a last axis, what parting with an item of each group takes off that: 0 if it has none."""


@kernel
def _average(
    continuation: Floats, starts: Ints, at: Ints, strides: Ints, chances: Floats, joint: Floats, out: Appraisal
) -> None:
    for i in range(len(at)):
        joint[0], size = 1.0, 1
        for g in range(strides.shape[1]):
            first, count = starts[1 + g], starts[2 + g] - starts[1 + g]
            for h in range(size * count - 1, -1, -1):
                joint[h] = joint[h // count] * chances[i, first + h % count]
            size *= max(count, 1)
        for k in range(out.kept.shape[1]):
            if starts[1] and chances[i, k] < NEGLIGIBLE:
                continue
            for h in range(size):
                if joint[h] >= NEGLIGIBLE:
                    later = continuation[k * size + h]
                    out.kept[i, k] += joint[h] * later[at[i]]
                    for g in range(strides.shape[1]):
                        out.costs[i, k, g] += joint[h] * max(later[at[i]] - later[at[i] - strides[i, g]], 0.0)


class ExactAppraiser:
    """Reads the solutions of all the markets that this one could be."""

    def __init__(self, market: Market) -> None:
        self._market, self._sellers = market, informed_sellers(market)

    def __call__(self, step: Ints, stock: Ints, coming: Ints, chances: Floats) -> Appraisal:
        """The appraisal of a batch of states, under posteriors laid out as `Posterior.chances`."""
        (table, continuation, *_), starts = self._sellers, layout(self._market).starts
        shape = len(step), max(starts[1], 1)
        out = Appraisal(np.zeros(shape), np.zeros((*shape, stock.shape[1])))
        at, strides = table.locate(step, stock, coming)
        _average(continuation, starts, at, strides, chances, np.empty(len(continuation)), out)
        return out
