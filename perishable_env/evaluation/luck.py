"""Taking the luck out of a hidden market's episodes, without moving their mean.

Most of an episode's payoff is which market was drawn, and the candidates' chances are known. Much of the rest is
when items sold and left, and that can be priced with the informed seller's values: what a policy earns, plus what
each of its offers loses against that seller's best, differs from that seller's optimum only by luck.
"""

import numpy as np

from perishable_env.exact.informed import informed_sellers
from perishable_env.exact.states import StateTable
from perishable_env.markets.curve import Curve, Curves, curve_at, demand_at
from perishable_env.markets.market import Market
from perishable_env.simulation.actions import offered_group, offered_rate
from perishable_env.simulation.prophet import virtual_curves
from perishable_env.simulation.supply import FIRST_HORIZON, TRAFFIC, VALUES, season_of, truths_of
from perishable_env.simulation.till import Till, prospect, till_of
from perishable_env.simulation.world import World
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import kernel

_LEAST_IN_A_CELL = 10


@kernel
def _losses(
    table: StateTable,
    continuation: Floats,
    virtual: Curves,
    till: Till,
    blend: Curve,
    traffic: Floats,
    base_rate: float,
    world: World,
    cases: Ints,
    actions: Floats,
    out: Floats,
) -> None:
    groups = world.stock.shape[1]
    for i in range(len(actions)):
        if world.over[i] or world.left[i] == 0:
            continue
        now, later = min(world.step[i], len(table.sizes)) - 1, continuation[cases[i]]
        strides, at = table.strides[table.epochs[now]], table.starts[now]
        for g in range(groups):
            at += world.stock[i, g] * strides[g]
            if len(strides) > groups:
                at += world.clocks[i, g].coming * strides[groups + g]
        least = np.inf
        for g in range(groups):
            if world.stock[i, g]:
                least = min(least, later[at] - later[at - strides[g]])
        best_rate, best_gain = demand_at(curve_at(virtual, world.truth[i, VALUES]), max(least, 0.0))
        offered = min(offered_rate(base_rate, actions[i, 0]), till.ladder.rates[-1])
        rate, gain = prospect(till, blend, world.truth[i, VALUES], offered)
        cost = later[at] - later[at - strides[offered_group(actions, world.stock, i)]]
        busy = traffic[world.truth[i, TRAFFIC], world.step[i] - 1]
        out[i] = busy * ((best_gain - best_rate * max(least, 0.0)) - (gain - rate * cost))


class Yardstick:
    """The informed seller of a hidden market, as a measure of luck. Raises `TooLargeError` past its budget."""

    def __init__(self, market: Market) -> None:
        self._market, self._sellers = market, informed_sellers(market)
        season, till = season_of(market), till_of(market)
        assert season is not None
        assert till is not None
        self._tables = (
            self._sellers.table,
            self._sellers.continuation,
            virtual_curves(market),
            till,
            market.values.curve,
            season.traffic,
        )

    def cases(self, keys: Ints) -> Ints:
        """Which market each of these episodes has, in the order of `truths`."""
        sizes = [len(part.weights) for part in self._market.parts]
        return truths_of(self._market, keys) @ np.cumprod([1, *sizes[:0:-1]])[::-1]

    def optima(self, cases: Ints) -> Floats:
        """What the informed seller expects in these markets."""
        return self._sellers.payoffs[cases]

    def losses(self, world: World, cases: Ints, actions: Floats) -> Floats:
        """What each row's coming offer loses, in expectation, against the informed seller's."""
        out = np.zeros(len(actions))
        _losses(*self._tables, self._market.base_rate, world, cases, actions, out)
        return out


def steadied(market: Market, keys: Ints, samples: Floats, luck: Floats | None = None) -> Floats:
    """The episodes' samples, less what the drawn candidates and any `luck` of mean 0 explain.

    Each half of the episodes is corrected with what the other half shows, which leaves the mean unbiased.
    """
    if not market.is_hidden or len(samples) < 4 * _LEAST_IN_A_CELL:
        return samples
    truths, weights = truths_of(market, keys), [part.weights for part in market.parts]
    together = len(weights) if 8 * _LEAST_IN_A_CELL * market.candidate_count <= len(samples) else FIRST_HORIZON
    cells: Ints = np.zeros(len(samples), np.int64)
    chances: Floats = np.ones(1)
    for part in range(together):
        cells, chances = cells * len(weights[part]) + truths[:, part], np.outer(chances, weights[part]).ravel()
    factors = [(cells, chances), *((truths[:, part], weights[part]) for part in range(together, len(weights)))]

    out = np.empty(len(samples))
    for fitted, used in ((slice(0, None, 2), slice(1, None, 2)), (slice(1, None, 2), slice(0, None, 2))):
        rest = samples.copy()
        for _ in range(2):
            for cells, chances in factors:
                counts = np.bincount(cells[fitted], minlength=len(chances))
                sums = np.bincount(cells[fitted], rest[fitted] - rest[fitted].mean(), len(chances))
                effects = np.where(counts >= _LEAST_IN_A_CELL / 2, sums / np.maximum(counts, 1), 0.0)
                rest -= effects[cells] - effects @ chances
            if luck is not None and (spread := luck[fitted].var()) > 1e-18 * np.square(samples).mean():
                rest -= luck * np.mean((luck[fitted] - luck[fitted].mean()) * rest[fitted]) / spread
        out[used] = rest[used]
    return out
