"""An upper bound on every online seller, for known markets with dated arrivals.

It is a Lagrangian bound. Put any multiplier w_g >= 0 on an item of group g. An item that is on offer in step t was sold
in no earlier step and has not left, so charging w_g / P(an item of g is there in t) for selling it costs at most w_g
in expectation. Then no seller expects more than

    sum_g count_g w_g + sum_t traffic_t max_q [gain(q) - q min_g w_g / P(an item of g is there in t)].

Any multipliers give a valid bound, so the search for the least may smooth and thin the sum as it likes.
"""

import numpy as np

from perishable_env.exact.idle_steps import without_idle_steps
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import NotApplicableError

_SEARCH_CELLS = 200_000
_SOFTNESS = (0.3, 0.1, 0.02, 4e-3, 8e-4, 1.5e-4)
"""The log scale on which each round of the search blurs the kinks."""
_REACH = 30.0
"""Multipliers and charges are followed up to about this many factors of e from the unit."""


def online_bound(market: MarketLike) -> float:
    """The most that any seller who cannot see ahead can expect. It is tight for large markets.

    Args:
        market: a scenario name, a path, a dict or a `Market`. If it has a truth, the bound is the truth's.

    Returns:
        The bound in money, over all seasons.

    Raises:
        NotApplicableError: the market is hidden, or items arrive at random.
    """
    market = load_market(market).true_market
    if market.is_hidden or market.has_random_arrivals:
        reason = "is hidden" if market.is_hidden else "has random arrivals"
        raise NotApplicableError(f"the online bound needs a known market with dated arrivals; {market.name!r} {reason}")
    return market.seasons * _least_bound(without_idle_steps(market.one_season).market)


def bound_at(market: Market, multipliers: Floats) -> float:
    """The bound for these multipliers, one for each group."""
    cost = np.full(market.last_step, np.inf)
    for group, multiplier in zip(market.groups, multipliers, strict=True):
        steps = slice(group.first - 1, group.last)
        cost[steps] = np.minimum(cost[steps], multiplier / np.maximum(group.survival[steps], 1e-200))
    return float(market.counts @ multipliers + market.traffic_by_step[:-1] @ _surplus(market, cost)[0])


def _surplus(market: Market, cost: Floats) -> tuple[Floats, Floats]:
    """The most of gain(q) - q cost, and the rate that gives it."""
    rate = market.gain.best_rate(cost)
    return market.gain.virtual.top(rate) - rate * np.where(rate > 0, cost, 0.0), rate


@per_market
def _least_bound(market: Market) -> float:
    """The least bound that a search over the multipliers finds, for one season."""
    from scipy.optimize import minimize

    steps, weights = _sample_steps(market)
    if not (weights.any() and market.gain.virtual.mean > 0):  # A truth need not leave anything to gain.
        return 0.0
    with np.errstate(divide="ignore"):
        absence = -np.log(np.array([np.pad(g.survival, (0, market.last_step - g.last))[steps] for g in market.groups]))
    unit = float(market.gain.virtual.top(market.base_rate)) / market.base_rate or 1.0
    places = np.full(len(market.groups), 2.5)
    scale = unit * min(market.items, weights.sum()) or 1.0

    # A multiplier is unit sinh(place) / 10: a log scale, but for a straight part at 0, where a log scale would stall.
    def smoothed(places: Floats, softness: float) -> tuple[float, Floats]:
        charges = np.log(np.sinh(places) / 10)[:, None] + absence
        least = charges.min(axis=0)
        shares = np.exp(np.maximum((least - charges) / softness, -60))
        total = shares.sum(axis=0)
        surplus, slope = _smooth_surplus(market, unit, least - softness * np.log(total), softness)
        held = unit * market.counts * np.sinh(places) / 10
        by_log = held + shares @ (weights * slope / total)
        return (held.sum() + weights @ surplus) / scale, by_log / np.tanh(places) / scale

    found = []
    for softness in _SOFTNESS:
        options = {"maxiter": 300, "ftol": 1e-13, "gtol": 1e-9, "maxcor": 30, "maxls": 60}
        bounds = [(1e-6, _REACH)] * len(places)
        places = minimize(smoothed, places, (softness,), "L-BFGS-B", True, bounds=bounds, options=options).x
        found.append(unit * np.sinh(places) / 10)
    return min(bound_at(market, multipliers) for multipliers in found[-3:])


def _smooth_surplus(market: Market, unit: float, logs: Floats, spacing: float) -> tuple[Floats, Floats]:
    """The surplus at the costs unit exp(logs), and its slope in `logs`: Hermite's cubics on a grid of this spacing."""
    place = np.clip(logs, -2 * _REACH, 2 * _REACH) / spacing
    x = place - np.floor(place)
    cost = unit * np.exp((np.floor(place) + np.arange(2)[:, None]) * spacing)
    (low, high), rates = _surplus(market, cost)
    opening, closing = -rates * cost * spacing
    square = 3 * (high - low) - 2 * opening - closing
    cube = 2 * (low - high) + opening + closing
    return low + x * (opening + x * (square + x * cube)), (opening + x * (2 * square + 3 * x * cube)) / spacing


def _sample_steps(market: Market) -> tuple[Ints, Floats]:
    """Steps, from 0, that stand for all those with items, and the buyers whom each stands for."""
    change = np.zeros(market.last_step)
    for group in market.groups:  # Steps are kept densely wherever some group is likely there, or is changing.
        root = np.sqrt(group.survival)
        change[: group.last] += (root[:-1] / root.sum() + np.abs(np.diff(root))) * (root[:-1] > 0)
    steps = np.flatnonzero(change)
    most = _SEARCH_CELLS // (len(market.groups) + 4)
    spans = np.arange(len(steps)) if len(steps) <= most else np.floor(np.cumsum(change[steps]) * most / change.sum())
    firsts = np.flatnonzero(np.diff(spans, prepend=-1))
    middles = (firsts + np.append(firsts[1:], len(steps)) - 1) // 2
    return steps[middles], np.add.reduceat(market.traffic_by_step[steps], firsts)
