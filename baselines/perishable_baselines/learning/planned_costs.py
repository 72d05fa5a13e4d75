"""Opportunity costs where the markets that one could be are too many or too large to solve.

The planner's programs are solved on one grid, for a few demands and a few lives. In the plans for life j, each
group's program has the group's own j-th horizon, and the rest of the stock decays as the blend does. So a group's cost
is an average over its own posterior, and the product of the groups' candidates is never built. The costs under the
other demands are weighted sums of the planned ones: see `demand_basis`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perishable_baselines.balance import Balance
from perishable_baselines.learning.demand_basis import demand_basis
from perishable_baselines.learning.demands import Demands
from perishable_baselines.learning.opportunity_costs import StockValues
from perishable_baselines.learning.planned_lives import planned_lives
from perishable_baselines.planner.arrivals import Arrivals, make_arrivals, node_place
from perishable_baselines.planner.forecast import forecast_rest
from perishable_baselines.planner.grid import CELLS, OWN, REST, Grid, level_places, make_grid
from perishable_baselines.planner.programs import solve_programs
from perishable_baselines.planner.timeline import make_timeline, urgency_of
from perishable_env.markets.curve import Curve, curve_at, demand_at
from perishable_env.markets.market import Market
from perishable_env.markets.traffic import Traffic
from perishable_env.markets.views import blend
from perishable_env.policies.policy import with_coming
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel

MOST_DEMANDS = 12
MOST_LIVES = 20
"""The most that are planned."""
USUAL_CELLS = 1.2e7
"""The budget for all plans' states together. The grid coarsens until they fit."""
_CELLS_PER_GROUP = 15_000
"""A plan may have so many for each group in any case."""
_MOST_CELLS = 4e7
"""Past this, fewer demands and lives are planned. A cell takes four bytes."""
_UNLIKELY_LIFE = 1e-3


class _Plans(NamedTuple):
    """The solved programs, and how the candidates map to them."""

    grid: Grid
    arrivals: Arrivals
    places: Floats
    """The grid's `level_places`."""
    margins: Floats
    """Entry (cell of the grid, planned life, planned demand)."""
    starts: Ints
    """Where the tables of a row of chances begin, as in `Layout`."""
    planned_life: Ints
    """For each place in a row of chances that is a horizon's: the planned life that stands for it."""
    mean_lives: Floats
    """Entry (period, group, planned life): the steps that an item has yet to see."""
    planned_demands: Ints
    demand_weights: Floats
    """Entry (planned demand, demand): its weight in the sum that stands for the demand."""
    buyers: Floats
    """Entry (candidate for the traffic, t): the buyers expected up to step t."""


class _Scratch(NamedTuple):
    lives: Floats
    """The chance of each planned life, for one group."""
    costs: Floats
    """Entry (group, planned demand)."""
    payoffs: Floats
    """By planned demand."""


@inline
def _add_margins(plans: _Plans, cell: int, weight: float, lives: Floats, out: Floats) -> None:
    for life in range(len(lives)):
        if lives[life] > 0:
            share = weight * lives[life]
            for d in range(len(out)):
                out[d] += share * plans.margins[cell, life, d]


@inline
def _interpolate(
    plans: _Plans, program: int, period: int, point: tuple[float, float, float, float], lives: Floats, out: Floats
) -> None:
    """Add a program's margins at a point between its cells: the two nodes, the own level and the rest's level."""
    grid = plans.grid
    own_node, rest_node, x, y = point
    height = grid.own[program]
    width = grid.rest[program]
    x = min(x, height - 1.0)
    y = min(y, width - 1.0)
    for a in range(int(own_node), math.ceil(own_node) + 1):
        for b in range(int(rest_node), math.ceil(rest_node) + 1):
            node = ((period - grid.first[program]) * grid.nodes[program, OWN] + a) * grid.nodes[program, REST] + b
            node_weight = (1 - abs(a - own_node)) * (1 - abs(b - rest_node))
            for row in range(int(x), math.ceil(x) + 1):
                for column in range(int(y), math.ceil(y) + 1):
                    cell = grid.starts[program] + (node * height + row) * width + column
                    _add_margins(plans, cell, node_weight * (1 - abs(row - x)) * (1 - abs(column - y)), lives, out)


@inline
def _weigh_lives(plans: _Plans, g: int, chances: Floats, lives: Floats) -> None:
    """The chance of each planned life for group g. Unlikely ones are dropped, which saves reading their plans."""
    lives[:] = 0.0
    if plans.starts[1 + g] == plans.starts[2 + g]:
        lives[0] = 1.0
    for place in range(plans.starts[1 + g], plans.starts[2 + g]):
        lives[plans.planned_life[place]] += chances[place]
    total = 0.0
    for life in range(len(lives)):
        lives[life] *= lives[life] >= _UNLIKELY_LIFE
        total += lives[life]
    for life in range(len(lives)):
        lives[life] /= total


@inline
def _planned_costs(plans: _Plans, period: int, stock: Ints, coming: Ints, chances: Floats, scratch: _Scratch) -> float:
    """Write each group's cost under each planned demand. Returns the longest mean life of a group in stock."""
    grid = plans.grid
    groups = len(stock)
    total = 0
    awaited = 0
    for g in range(groups):
        total += stock[g]
        awaited += 0 if grid.time.is_dated[g] else coming[g]
    longest = 0.0
    for g in range(groups):
        costs = scratch.costs[g]
        costs[:] = 0.0
        if stock[g] == 0 or period < grid.first[g]:
            continue
        _weigh_lives(plans, g, chances, scratch.lives)
        mean_life = 0.0
        for life in range(len(scratch.lives)):
            mean_life += scratch.lives[life] * plans.mean_lives[period, g, life]
        longest = max(longest, mean_life)
        if period < grid.end[g]:
            program = g
            own = 0 if grid.time.is_dated[g] else coming[g]
            levels = plans.places[1, stock[g]], plans.places[0, total - stock[g]]
            stays = 1.0
        else:  # An item that has outlived its program is worth what any is, if it stays.
            program = groups
            own = 0
            levels = 0.0, plans.places[1, total]
            stays = 1 - grid.time.loss[period, g]
        own_node = node_place(grid, plans.arrivals, program, period, OWN, own)
        rest_node = node_place(grid, plans.arrivals, program, period, REST, awaited - own)
        _interpolate(plans, program, period, (own_node, rest_node, levels[0], levels[1]), scratch.lives, costs)
        for d in range(len(costs)):
            costs[d] = max(stays * costs[d], 0.0)
    return longest


@inline
def _planned_payoffs(
    plans: _Plans, demands: Demands, step: int, life: float, stock: Ints, coming: Ints, scratch: _Scratch
) -> None:
    """Estimate the payoff to come under each planned demand: the items' costs, and what buyers bring beyond those."""
    flows = len(plans.buyers)
    until = min(step + math.ceil(life), plans.buyers.shape[1] - 1)
    held = 0
    awaited = 0
    for g in range(len(stock)):
        held += stock[g]
        awaited += coming[g]
    for d in range(len(plans.planned_demands)):
        v, f = divmod(plans.planned_demands[d], flows)
        least = np.inf
        payoff = 0.0
        for g in range(len(stock)):
            payoff += stock[g] * scratch.costs[g, d]
            least = min(least, scratch.costs[g, d]) if stock[g] else least
        if held:
            rate, gain = demand_at(curve_at(demands.virtual, v), least)
            payoff += (plans.buyers[f, until] - plans.buyers[f, step]) * (gain - rate * least)
            payoff *= 1 + awaited / held
        scratch.payoffs[d] = payoff


@inline
def _combine(weights: Floats, planned: Floats, out: Floats) -> None:
    """A figure for every demand, from those for the planned ones."""
    out[:] = 0.0
    for d in range(len(planned)):
        amount = planned[d]
        if amount:
            row = weights[d]
            for k in range(len(out)):
                out[k] += amount * row[k]


@kernel
def _look_up(
    plans: _Plans,
    demands: Demands,
    step: Ints,
    period: Ints,
    stock: Ints,
    coming: Ints,
    chances: Floats,
    scratch: _Scratch,
    out: StockValues,
) -> None:
    for i in range(len(step)):
        life = _planned_costs(plans, period[i], stock[i], coming[i], chances[i], scratch)
        _planned_payoffs(plans, demands, step[i], life, stock[i], coming[i], scratch)
        _combine(plans.demand_weights, scratch.payoffs, out.continuation[i])
        for g in range(stock.shape[1]):
            _combine(plans.demand_weights, scratch.costs[g], out.costs[i, g])


class PlannedCosts:
    """Takes the time of a few plans, however many markets this one could be.

    Args:
        market: the told market, with each group's candidates for the horizon.
        demands: the candidates for the demand, which need not be the market's own.
        virtual: the curves of `demands.virtual`.
        traffic: the candidates of `demands.traffic`.
        prior: each demand's chance, in the shape (demands,).
        starts: where the tables of a row of chances begin, as in `Layout`.
        discount: a factor on every cost.
    """

    def __init__(
        self,
        market: Market,
        demands: Demands,
        virtual: Sequence[Curve],
        traffic: Sequence[Traffic],
        prior: Floats,
        starts: Ints,
        discount: float = 1.0,
    ) -> None:
        known = blend(market.one_season)
        grid, most_demands, most_lives = _shared_grid(market, len(prior))
        basis = demand_basis(known, virtual, demands.traffic, prior, most_demands)
        lives, leave_together, planned_life = planned_lives(market, most_lives)
        arrivals = make_arrivals(known, grid)
        rest = forecast_rest(known, grid, with_coming(Balance(known).offer), 2.0)

        margins = np.empty((grid.starts[-1], len(lives), len(basis.chosen)), np.float32)
        mean_lives = np.empty((len(grid.time.edges) - 1, len(market.groups), len(lives)), np.float32)
        whole = grid.starts[-2]  # The last program has no stock of its own.
        for life, horizons in enumerate(lives):
            variants = [known.variant(known.values, each, horizons) for each in traffic]
            times = {f: make_timeline(known, grid.time.edges, variants[f]) for f in {*basis.chosen % len(traffic)}}
            for g, group in enumerate(variants[0].groups):
                mean_lives[:, g, life] = group.life.take(grid.time.edges[:-1], mode="clip")
            for d, (v, f) in enumerate(zip(*np.divmod(basis.chosen, len(traffic)), strict=True)):
                time = times[f]._replace(leave_together=leave_together[life])
                solved = solve_programs(grid._replace(time=time), arrivals, rest, virtual[v])
                margins[:whole, life, d] = solved[:whole, OWN]
                margins[whole:, life, d] = solved[whole:, REST]
        margins *= discount

        self._demands = demands
        self._plans = _Plans(
            grid=grid,
            arrivals=arrivals,
            places=level_places(grid),
            margins=margins,
            starts=starts,
            planned_life=np.append(np.zeros(starts[1], np.int64), planned_life),
            mean_lives=mean_lives,
            planned_demands=basis.chosen,
            demand_weights=np.ascontiguousarray(basis.weights.T),
            buyers=np.pad(demands.traffic.cumsum(axis=1), ((0, 0), (1, 0))),
        )

    def __call__(self, step: Ints, stock: Ints, coming: Ints, chances: Floats) -> StockValues:
        """The values in a batch of states, under posteriors laid out as `Posterior.chances`."""
        plans = self._plans
        _, lives, planned = plans.margins.shape
        out = StockValues.empty(len(stock), stock.shape[1], plans.demand_weights.shape[1])
        scratch = _Scratch(np.empty(lives), np.empty((stock.shape[1], planned)), np.empty(planned))
        period = np.searchsorted(plans.grid.time.edges[1:-1], step)
        _look_up(plans, self._demands, step, period, stock, coming, chances, scratch, out)
        return out


def _shared_grid(market: Market, demands: int) -> tuple[Grid, int, int]:
    """The grid of all plans, and how many demands and lives the budget allows on it."""
    known = blend(market.one_season)
    demands = min(demands, MOST_DEMANDS)
    lives = min(max(len(group.horizon.weights) for group in market.groups), MOST_LIVES)
    # The blend does not show how fast things change in a candidate whose lives are short.
    urgency = np.zeros(known.last_step)
    for horizons in planned_lives(market, lives).horizons:
        own = urgency_of(known.variant(known.values, known.traffic, horizons))
        urgency[: len(own)] += own / lives
    cells = min(max(USUAL_CELLS / (demands * lives), _CELLS_PER_GROUP * len(market.groups)), CELLS)
    grid = make_grid(known, cells, np.maximum(urgency, urgency_of(known)))
    while demands * lives * grid.starts[-1] > _MOST_CELLS and demands * lives > 1:
        if lives >= demands:
            lives -= 1
        else:
            demands -= 1
    return grid, demands, lives
