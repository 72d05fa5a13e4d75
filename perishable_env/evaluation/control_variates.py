"""A control variate from the informed seller's values, which takes most of the noise out of a season's payoff.

An offer's loss is what it gives up, in expectation, against the informed seller's best offer in the same state. By
Bellman's equation, a season's payoff plus all of its losses has that seller's optimum as its mean, whatever the policy.
The difference is chance alone: when items happened to sell and to leave. Subtracting it leaves the mean as it was.
"""

import numpy as np

from perishable_env.evaluation.budgets import is_affordable
from perishable_env.evaluation.strata import Strata
from perishable_env.exact.informed import informed_sellers
from perishable_env.exact.states import StateTable, row_at
from perishable_env.markets.curve import Curve, Curves, curve_at, demand_at
from perishable_env.markets.market import Market
from perishable_env.simulation.actions import offered_group, offered_rate
from perishable_env.simulation.demand import DemandTables, demand_tables, expected_sale
from perishable_env.simulation.prophet import virtual_curves
from perishable_env.simulation.supply import TRAFFIC, VALUES, schedule_tables
from perishable_env.simulation.world import World
from perishable_env.support.arrays import Floats, Ints, signed
from perishable_env.support.compiled import kernel
from perishable_env.support.errors import TooLargeError

_MOST_COEFFICIENT = 1.25
_FEW_EPISODES = 50
"""Of n episodes' noise, the share sqrt(this / n) is left in."""


@kernel
def _losses(
    table: StateTable,
    continuation: Floats,
    place_values: Ints,
    virtual: Curves,
    demand: DemandTables,
    told: Curve,
    traffic: Floats,
    base_rate: float,
    world: World,
    actions: Floats,
    out: Floats,
) -> None:
    groups = world.stock.shape[1]
    for i in range(len(actions)):
        if world.over[i] or world.left[i] == 0:
            continue
        case = 0
        for part in range(len(place_values)):
            case += world.candidates[i, part] * place_values[part]
        later = continuation[case]
        row = row_at(table, signed(world.step[i]))
        strides = table.strides[table.epochs[row]]
        at = table.starts[row]
        for g in range(groups):
            at += world.stock[i, g] * strides[g]
            if len(strides) > groups:
                at += world.clocks[i, g].coming * strides[groups + g]
        least_cost = np.inf
        for g in range(groups):
            if world.stock[i, g]:
                least_cost = min(least_cost, max(later[at] - later[at - strides[g]], 0.0))
        best_rate, best_gain = demand_at(curve_at(virtual, world.candidates[i, VALUES]), least_cost)
        offered = min(offered_rate(base_rate, actions[i, 0]), demand.ladder.rates[-1])
        rate, gain = expected_sale(demand, told, world.candidates[i, VALUES], offered)
        cost = later[at] - later[at - strides[offered_group(actions, world.stock, i)]]
        busy = traffic[world.candidates[i, TRAFFIC], world.step[i] - 1]
        out[i] = busy * ((best_gain - best_rate * least_cost) - (gain - rate * cost))


class InformedControl:
    """The informed seller of a market that is hidden or has a truth. Raises `TooLargeError` past its budget."""

    def __init__(self, market: Market) -> None:
        world = market.true_market.one_season
        self._sellers = informed_sellers(world)
        sizes = [len(part.weights) for part in world.parts]
        self._place_values = np.cumprod([1, *sizes[:0:-1]])[::-1].copy()
        schedule = schedule_tables(market)
        demand = demand_tables(market)
        assert schedule is not None
        assert demand is not None
        self._tables = (
            self._sellers.table,
            self._sellers.continuation,
            self._place_values,
            virtual_curves(world),
            demand,
            market.values.curve,
            schedule.traffic,
            market.base_rate,
        )

    def optima(self, world: World) -> Floats:
        """What the informed seller expects of one season, in each row's true market."""
        return self._sellers.payoffs[world.candidates @ self._place_values]

    def losses(self, world: World, actions: Floats) -> Floats:
        """What each row's coming offer loses, in expectation, against the informed seller's."""
        out = np.zeros(len(actions))
        _losses(*self._tables, world, actions, out)
        return out


def informed_control(market: Market, episodes: int) -> InformedControl | None:
    """The control, where the seller does not know the true market and that takes a few seconds at most to solve."""
    if episodes <= _FEW_EPISODES:
        return None
    world = market.true_market
    is_told_wrong = market.has_truth and world.to_dict(names=False) != market.told.to_dict(names=False)
    if not ((world.is_hidden or is_told_wrong) and is_affordable(world, True)):
        return None
    try:
        return InformedControl(market)
    except TooLargeError:
        return None


def control_coefficients(strata: Strata, payoffs: Floats, controls: Floats) -> Floats:
    """For each of `strata.halves()`, how much of the control to subtract.

    It is the slope of the payoff on the control within the strata of the other half, which leaves the mean unbiased.

    Without its noise, a good policy's payoff is the optimum less a rare, costly mistake. A few episodes may hold none,
    and would give a narrow interval around a mean that is too high. So the slope is shrunk, until what is left
    of the noise is about as large as the error from one unseen mistake. That keeps the mean close to normal.
    """
    payoffs = payoffs * strata.importance
    controls = controls * strata.importance
    halves = strata.halves()
    coefficients = np.zeros(2)
    for half in range(2):
        others = halves != half
        own = strata.of_episode[others]
        counts = np.maximum(np.bincount(own, minlength=len(strata.counts)), 1)
        centred = controls[others] - (np.bincount(own, controls[others], len(counts)) / counts)[own]
        weighted = centred * (strata.chances / strata.counts)[own] ** 2
        if (variance := weighted @ centred) > 1e-18 * np.square(payoffs).mean() / len(payoffs):
            coefficients[half] = np.clip(weighted @ payoffs[others] / variance, 0, _MOST_COEFFICIENT)
    return coefficients * max(1 - np.sqrt(_FEW_EPISODES / len(payoffs)), 0.0)
