"""Choosing a price for what it earns and for what it teaches.

Against a seller who knows the demand, an offer has a *loss*, and a seller's regret is the sum of its losses. The least
loss is the greedy choice. To look further, take the regret still to come to be proportional to the *doubt*: the
variance of the logarithm of the candidates' best prices, where a candidate counts by its chance times its payoff to
come. An offer lowers the expected doubt in two ways: its outcome teaches, and the season wears on, by a step and
perhaps by an item. With c the regret for a unit of doubt, Bellman's equation reads

    c doubt = min [loss + c (doubt - taught - worn)],   so   c = min loss / (taught + worn).

This values a run of observations, even where no single one would change the price. It needs only a few sums over the
candidates for each offer.
"""

import math
from typing import NamedTuple

import numpy as np

from perishable_baselines.learning.appraisal import NEGLIGIBLE, Appraisal
from perishable_env.beliefs.menu import PriceMenu
from perishable_env.markets.curve import Curves, curve_at, demand_at, value_at
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel

TAUGHT, WORN = 1.25, 0.75
"""The weights of the two in the choice. The equation says 1 for both; these did a little better on tuning episodes."""

_GAIN, _SOLD, _SOLD_LEVEL, _UNSOLD, _UNSOLD_LEVEL, _SQUARES, SUMS = range(7)
_TINY = 1e-300


class Demands(NamedTuple):
    """A market's candidates for the demand. Number k has the values k // len(traffic), and the traffic of the rest."""

    menu: PriceMenu
    values: Curves
    virtual: Curves
    traffic: Floats
    """Entry (candidate, t - 1)."""


class _Row(NamedTuple):
    """One state. Each array is by candidate."""

    chances: Floats
    busy: Floats
    kept: Floats
    costs: Floats


@inline
def _cheapest(stock: Ints, costs: Floats, weights: Floats) -> int:
    group, least = 0, np.inf
    for g in range(len(stock)):
        cost = 0.0
        for k in range(len(weights)):
            cost += weights[k] * costs[k, g]
        if stock[g] and cost < least:
            group, least = g, cost
    return group


@inline
def _add_gains(demands: Demands, row: _Row, gains: Floats) -> None:
    """Each offer's expected reward, less the cost of the item."""
    gains[:] = 0.0
    for k in range(len(row.chances)):
        if row.chances[k] >= NEGLIGIBLE:
            v, weight, cost = k // len(demands.traffic), row.chances[k] * row.busy[k], row.costs[k]
            rewards, sells = demands.menu.gains[v], demands.menu.chances[v]
            for p in range(len(gains)):
                gains[p] += weight * (rewards[p] - cost * sells[p])


@inline
def _survey(demands: Demands, row: _Row, stock: Ints, costs: Floats, levels: Floats) -> tuple[float, float, float]:
    """The informed seller's mean gain now, its mean payoff to come, and the doubt. `levels` gets the log prices."""
    best = stake = total = squares = 0.0
    for k in range(len(row.chances)):
        if row.chances[k] >= NEGLIGIBLE:
            v, least = k // len(demands.traffic), np.inf
            for g in range(len(stock)):
                least = min(least, costs[k, g]) if stock[g] else least
            rate, gain = demand_at(curve_at(demands.virtual, v), least)
            surplus = row.busy[k] * (gain - rate * least)
            levels[k] = math.log(value_at(curve_at(demands.values, v), max(rate, 1e-4)) + _TINY)
            weight = row.chances[k] * (row.kept[k] + surplus)
            best, stake = best + row.chances[k] * surplus, stake + weight
            total, squares = total + weight * levels[k], squares + weight * levels[k] ** 2
    mean = total / (stake + _TINY)
    for k in range(len(row.chances)):
        levels[k] -= mean
    return best, stake, squares - total * mean


@inline
def _add_lessons(demands: Demands, row: _Row, levels: Floats, stake: float, doubt: float, sums: Floats) -> None:
    """Leave what each offer teaches in `sums[_SOLD]`, and what it wears off in `sums[_SQUARES]`."""
    sold, sold_level, unsold, unsold_level = sums[_SOLD], sums[_SOLD_LEVEL], sums[_UNSOLD], sums[_UNSOLD_LEVEL]
    squares, mass, moment, spread = sums[_SQUARES], 0.0, 0.0, 0.0
    sums[_SOLD:] = 0.0
    for k in range(len(row.chances)):
        if row.chances[k] >= NEGLIGIBLE:
            level, kept, sells = (
                levels[k],
                row.chances[k] * row.kept[k],
                demands.menu.chances[k // len(demands.traffic)],
            )
            mass, moment, spread = mass + kept, moment + kept * level, spread + kept * level**2
            lost, won = row.busy[k] * kept, row.busy[k] * max(kept - row.chances[k] * row.costs[k], 0.0)
            for p in range(len(sells)):
                sold[p] += won * sells[p]
                sold_level[p] += won * level * sells[p]
                squares[p] += (won - lost) * level**2 * sells[p]
            for p in range(len(sells)):
                unsold[p] -= lost * sells[p]
                unsold_level[p] -= lost * level * sells[p]
    slack = 1e-12 * stake + _TINY
    for p in range(len(sold)):
        rest, rest_level = mass + unsold[p], moment + unsold_level[p]
        pooled = (sold_level[p] + rest_level) ** 2 / (sold[p] + rest + slack)
        sold[p] = sold_level[p] ** 2 / (sold[p] + slack) + rest_level**2 / (rest + slack) - pooled
        squares[p] = doubt - (spread + squares[p] - pooled)


@inline
def _add_foresight(demands: Demands, row: _Row, stock: Ints, costs: Floats, levels: Floats, sums: Floats) -> None:
    """Add to each offer's gain the regret that it saves later."""
    best, stake, doubt = _survey(demands, row, stock, costs, levels)
    if doubt > 1e-8 * stake:
        _add_lessons(demands, row, levels, stake, doubt, sums)
        gains, taught, worn, worth = sums[_GAIN], sums[_SOLD], sums[_SQUARES], np.inf
        for p in range(len(gains)):
            worth = min(worth, max(best - gains[p], 0.0) / (max(taught[p] + worn[p], 0.0) + 1e-6 * doubt))
        for p in range(len(gains)):
            gains[p] += worth * (TAUGHT * taught[p] + WORN * worn[p])


@kernel
def choose(
    demands: Demands,
    curious: bool,
    step: Ints,
    stock: Ints,
    chances: Floats,
    appraisal: Appraisal,
    room: Floats,
    sums: Floats,
    offers: Ints,
    groups: Ints,
) -> None:
    """Each row's offer on the menu, and its group: with foresight if `curious`, or else greedily.

    `room` has four rows by candidate, and `sums` has `SUMS` rows by offer.
    """
    busy, weights, item, levels, flows = room[0], room[1], room[2], room[3], len(demands.traffic)
    for i in range(len(step)):
        costs = appraisal.costs[i]
        for k in range(len(busy)):
            busy[k] = max(demands.traffic[k % flows, step[i] - 1], 1e-9)  # A step without buyers gets a price too.
            weights[k] = chances[i, k] * busy[k]
        offers[i], groups[i] = 0, _cheapest(stock[i], costs, weights)
        if stock[i, groups[i]] == 0:
            continue
        for k in range(len(busy)):
            item[k] = costs[k, groups[i]]
        row, gains = _Row(chances[i], busy, appraisal.kept[i], item), sums[_GAIN]
        _add_gains(demands, row, gains)
        if curious:
            _add_foresight(demands, row, stock[i], costs, levels, sums)
        for p in range(len(gains)):
            offers[i] = p if gains[p] > gains[offers[i]] else offers[i]
        if offers[i]:  # The group matters only if there is a sale, and a sale is evidence.
            for k in range(len(busy)):
                weights[k] *= demands.menu.chances[k // flows, offers[i]]
            groups[i] = _cheapest(stock[i], costs, weights)
