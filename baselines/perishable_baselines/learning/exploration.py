"""Choosing a price for what it earns and for what it teaches.

Against a seller who knows the demand, an offer has a *loss*, and a seller's regret is the sum of its losses. The least
loss is the greedy choice. To look further, take the regret still to come to be proportional to the *uncertainty*: the
variance of the logarithm of the candidates' best prices, where a candidate counts by its chance times its payoff to
come. An offer lowers the expected uncertainty in two ways. Its outcome gives *information*, and there is *depletion*:
less payoff is to come, by a step and perhaps by an item. With c the regret for a unit of uncertainty, Bellman's
equation reads

    c uncertainty = min [loss + c (uncertainty - information - depletion)],
    so   c = min loss / (information + depletion).

This values a run of observations, even where no single one would change the price. It needs only a few sums over the
candidates for each offer. Later seasons count as more payoff to come, at the prices that are usual in a season.
"""

import math
from typing import NamedTuple

import numpy as np

from perishable_baselines.learning.demands import Demands
from perishable_baselines.learning.opportunity_costs import StockValues
from perishable_env.markets.curve import curve_at, demand_at, value_at
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel

_TINY = 1e-300


class Exploration(NamedTuple):
    """The weights of information and depletion in the choice. The equation says 1 for both."""

    information: float
    depletion: float


GREEDY = Exploration(0.0, 0.0)


class LaterSeasons(NamedTuple):
    """For each demand: the informed payoff of a whole season, and the logarithm of its usual best price."""

    payoff: Floats
    log_price: Floats


class _Likely(NamedTuple):
    """One state's demands that are not negligible, in order. Each array has room for all demands."""

    demand: Ints
    values: Ints
    """The number of each one's candidate for the values."""
    chance: Floats
    busy: Floats
    """The chance of a buyer in this step."""
    weight: Floats
    """Its weight in the choice of a group."""
    continuation: Floats
    cost: Floats
    log_price: Floats
    """The logarithm of its best price, less the mean of those."""


class _ByOffer(NamedTuple):
    """Sums over the demands, for each offer on the grid. A demand counts by its chance times its payoff to come."""

    score: Floats
    sold: Floats
    sold_log_price: Floats
    """The weight that is left after a sale, and its sum of log prices."""
    unsold: Floats
    unsold_log_price: Floats
    """The same, of the weight that a sale takes from the case of no sale."""
    squares: Floats
    """The change in the sum of squared log prices."""
    information: Floats
    depletion: Floats


@inline
def _list_likely(demands: Demands, step: int, chances: Floats, likely: _Likely) -> int:
    """Fill in the likely demands, and return how many there are."""
    flows = len(demands.traffic)
    count = 0
    for v in range(len(chances) // flows):
        for f in range(flows):
            k = v * flows + f
            if chances[k] >= demands.negligible:
                likely.demand[count] = k
                likely.values[count] = v
                likely.chance[count] = chances[k]
                likely.busy[count] = max(demands.traffic[f, step - 1], 1e-9)  # A step without buyers gets a price too.
                likely.weight[count] = chances[k] * likely.busy[count]
                count += 1
    return count


@inline
def _cheapest_group(stock: Ints, costs: Floats, likely: _Likely, count: int) -> int:
    group = 0
    least = np.inf
    for g in range(len(stock) if len(stock) > 1 else 0):
        if stock[g]:
            cost = 0.0
            for j in range(count):
                cost += likely.weight[j] * costs[g, likely.demand[j]]
            if cost < least:
                group = g
                least = cost
    return group


@inline
def _ends_values(likely: _Likely, count: int, j: int) -> bool:
    """Whether demand j is the last with its values. Those share their answers to offers, so they are summed first."""
    return j + 1 == count or likely.values[j + 1] != likely.values[j]


@inline
def _score_gains(demands: Demands, likely: _Likely, count: int, score: Floats) -> None:
    """Each offer's expected reward, less the cost of the item."""
    score[:] = 0.0
    weight = 0.0
    cost = 0.0
    for j in range(count):
        weight += likely.weight[j]
        cost += likely.weight[j] * likely.cost[j]
        if _ends_values(likely, count, j):
            rewards = demands.grid.gains[likely.values[j]]
            sells = demands.grid.chances[likely.values[j]]
            for p in range(len(score)):
                score[p] += weight * rewards[p] - cost * sells[p]
            weight = 0.0
            cost = 0.0


@inline
def _best_offer(demands: Demands, v: int, cost: float) -> tuple[float, float]:
    """For values v and an item of this cost: the best offer's gain beyond the cost, and the logarithm of its price."""
    rate, gain = demand_at(curve_at(demands.virtual, v), cost)
    return gain - rate * cost, math.log(value_at(curve_at(demands.values, v), max(rate, 1e-4)) + _TINY)


@inline
def _measure_uncertainty(
    demands: Demands, likely: _Likely, count: int, stock: Ints, costs: Floats, later: LaterSeasons, seasons: float
) -> tuple[float, float, float]:
    """The informed seller's mean gain in this step, its mean payoff to come, and the uncertainty.

    It adds so many later seasons to each demand's continuation, and fills in the log prices.
    """
    best_gain = 0.0
    payoff = 0.0
    total = 0.0
    squares = 0.0
    for j in range(count):
        k = likely.demand[j]
        least = np.inf
        for g in range(len(stock)):
            least = min(least, costs[g, k]) if stock[g] else least
        surplus, log_price = _best_offer(demands, likely.values[j], least)
        surplus *= likely.busy[j]
        if seasons:
            to_come = seasons * later.payoff[k]
            likely.continuation[j] += to_come
            log_price = max(log_price, later.log_price[k] - 3)  # Giving items away says little of the values.
            log_price += (later.log_price[k] - log_price) * to_come / (likely.continuation[j] + surplus + _TINY)
        likely.log_price[j] = log_price
        weight = likely.chance[j] * (likely.continuation[j] + surplus)
        best_gain += likely.chance[j] * surplus
        payoff += weight
        total += weight * log_price
        squares += weight * log_price**2
    mean = total / (payoff + _TINY)
    for j in range(count):
        likely.log_price[j] -= mean
    return best_gain, payoff, squares - total * mean


@inline
def _measure_reductions(
    demands: Demands, likely: _Likely, count: int, payoff: float, uncertainty: float, sums: _ByOffer
) -> None:
    """Fill in each offer's information and depletion."""
    _, sold, sold_log_price, unsold, unsold_log_price, squares, information, depletion = sums
    for row in (sold, sold_log_price, unsold, unsold_log_price, squares):
        row[:] = 0.0
    all_weight = all_log_price = all_squares = 0.0
    won = won_log_price = lost = lost_log_price = square_change = 0.0
    for j in range(count):
        log_price = likely.log_price[j]
        weight = likely.chance[j] * likely.continuation[j]
        all_weight += weight
        all_log_price += weight * log_price
        all_squares += weight * log_price**2
        before_sale = likely.busy[j] * weight
        after_sale = likely.busy[j] * max(weight - likely.chance[j] * likely.cost[j], 0.0)
        won += after_sale
        won_log_price += after_sale * log_price
        lost += before_sale
        lost_log_price += before_sale * log_price
        square_change += (after_sale - before_sale) * log_price**2
        if _ends_values(likely, count, j):
            sells = demands.grid.chances[likely.values[j]]
            for p in range(len(sells)):  # Two short loops are vectorised, where one long one is not.
                sold[p] += won * sells[p]
                sold_log_price[p] += won_log_price * sells[p]
                squares[p] += square_change * sells[p]
            for p in range(len(sells)):
                unsold[p] += lost * sells[p]
                unsold_log_price[p] += lost_log_price * sells[p]
            won = won_log_price = lost = lost_log_price = square_change = 0.0
    slack = 1e-12 * payoff + _TINY
    for p in range(len(sold)):
        rest = all_weight - unsold[p]
        rest_log_price = all_log_price - unsold_log_price[p]
        pooled = (sold_log_price[p] + rest_log_price) ** 2 / (sold[p] + rest + slack)
        information[p] = sold_log_price[p] ** 2 / (sold[p] + slack) + rest_log_price**2 / (rest + slack) - pooled
        depletion[p] = uncertainty - (all_squares + squares[p] - pooled)


@inline
def _score_savings(exploration: Exploration, best_gain: float, uncertainty: float, sums: _ByOffer) -> None:
    """Add to each offer's score the regret that it saves later."""
    score = sums.score
    unit_regret = np.inf
    for p in range(len(score)):
        reduction = max(sums.information[p] + sums.depletion[p], 0.0) + 1e-6 * uncertainty
        unit_regret = min(unit_regret, max(best_gain - score[p], 0.0) / reduction)
    for p in range(len(score)):
        saved = exploration.information * sums.information[p] + exploration.depletion * sums.depletion[p]
        score[p] += unit_regret * saved


@kernel
def _choose(
    demands: Demands,
    exploration: Exploration,
    later: LaterSeasons,
    seasons_left: Floats,
    step: Ints,
    stock: Ints,
    chances: Floats,
    worth: StockValues,
    likely: _Likely,
    sums: _ByOffer,
    offers: Ints,
    groups: Ints,
) -> None:
    for i in range(len(step)):
        costs = worth.costs[i]
        count = _list_likely(demands, step[i], chances[i, : costs.shape[1]], likely)
        offers[i] = 0
        groups[i] = _cheapest_group(stock[i], costs, likely, count)
        if stock[i, groups[i]] == 0:
            continue
        for j in range(count):
            likely.continuation[j] = worth.continuation[i, likely.demand[j]]
            likely.cost[j] = costs[groups[i], likely.demand[j]]
        _score_gains(demands, likely, count, sums.score)
        if exploration.information > 0:
            measures = _measure_uncertainty(demands, likely, count, stock[i], costs, later, seasons_left[i])
            best_gain, payoff, uncertainty = measures
            if uncertainty > 1e-8 * payoff:
                _measure_reductions(demands, likely, count, payoff, uncertainty, sums)
                _score_savings(exploration, best_gain, uncertainty, sums)
        offer = 0
        for p in range(len(sums.score)):
            offer = p if sums.score[p] > sums.score[offer] else offer
        offers[i] = offer
        if offer and stock.shape[1] > 1:  # The group matters only if there is a sale, and a sale is evidence.
            for j in range(count):
                likely.weight[j] *= demands.grid.chances[likely.values[j], offer]
            groups[i] = _cheapest_group(stock[i], costs, likely, count)


def choose_offers(
    demands: Demands,
    exploration: Exploration,
    later: LaterSeasons,
    seasons_left: Floats,
    step: Ints,
    stock: Ints,
    chances: Floats,
    worth: StockValues,
) -> tuple[Ints, Ints]:
    """Each row's offer, by its number on the grid, and its group. A row of `chances` begins with the demands'."""
    count = worth.continuation.shape[1]
    likely = _Likely(*np.empty((2, count), np.int64), *np.empty((len(_Likely._fields) - 2, count)))
    sums = _ByOffer(*np.empty((len(_ByOffer._fields), len(demands.grid.rates))))
    offers = np.empty(len(step), np.int64)
    groups = np.empty(len(step), np.int64)
    _choose(demands, exploration, later, seasons_left, step, stock, chances, worth, likely, sums, offers, groups)
    return offers, groups
