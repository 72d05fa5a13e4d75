"""Appraising the stock where the candidates are too many or too large to solve.

A few candidates for the demand are planned, with the blend of the horizons. An item's cost is then carried over to the
others through its *reach*: the mean number of buyers of whom the best would have that virtual value. Reach hardly
depends on the values, and grows in step with the traffic and with the life that is left.
"""

import math
from typing import NamedTuple

import numpy as np

from perishable_baselines.learning.appraisal import NEGLIGIBLE, Appraisal
from perishable_baselines.planner.policy import Planner
from perishable_env.beliefs.evidence import layout
from perishable_env.evaluation.budgets import is_affordable
from perishable_env.exact.optimal import Solution, solve
from perishable_env.markets.curve import Curves, curve_at, demand_at
from perishable_env.markets.market import Market
from perishable_env.markets.views import blend
from perishable_env.simulation.prophet import virtual_curves
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import kernel

_SPACING = 0.125
_REACHES = np.exp(np.arange(-14, 14, _SPACING))


class _Transfer(NamedTuple):
    virtual: Curves
    worths: Floats
    """Entry (candidate for the values, j): the cost that has the reach `_REACHES[j]`."""
    models: Ints
    """For each candidate for the demand, the number of the plan that it follows,"""
    flows: Ints
    """and each plan's candidate for the traffic."""
    buyers: Floats
    """Entry (candidate for the traffic, t): the buyers up to step t."""


@kernel
def _carry_over(
    transfer: _Transfer, step: Ints, until: Ints, stock: Ints, chances: Floats, places: Floats, out: Appraisal
) -> None:
    """`places` has each row's, plan's and group's reach, as a fractional index."""
    buyers, last = transfer.buyers, transfer.worths.shape[1] - 1
    for i in range(len(step)):
        for k in range(out.kept.shape[1]):
            if out.kept.shape[1] > 1 and chances[i, k] < NEGLIGIBLE:
                continue
            v, flow, model, least = k // len(buyers), k % len(buyers), transfer.models[k], np.inf
            own = buyers[flow, until[i]] - buyers[flow, step[i]]
            planned = buyers[transfer.flows[model], until[i]] - buyers[transfer.flows[model], step[i]]
            shift = math.log((own + 1e-3) / (planned + 1e-3)) / _SPACING
            for g in range(stock.shape[1]):
                if stock[i, g]:
                    place = min(max(places[i, model, g] + shift, 0.0), last - 1e-9)
                    low, high = transfer.worths[v, int(place)], transfer.worths[v, int(place) + 1]
                    out.costs[i, k, g] = low + (place - int(place)) * (high - low)
                    out.kept[i, k] += stock[i, g] * out.costs[i, k, g]
                    least = min(least, out.costs[i, k, g])
            if least < np.inf:  # The payoff is the items' costs, and what the buyers bring beyond those.
                rate, gain = demand_at(curve_at(transfer.virtual, v), least)
                out.kept[i, k] += own * (gain - rate * least)


def _worths(market: Market) -> Floats:
    """The expected best virtual value of a Poisson number of buyers, by candidate and reach."""
    edges = np.append(0.0, np.geomspace(1e-9, 1, 500))
    density = -np.diff(np.exp(-np.outer(edges, _REACHES)), axis=0) / np.diff(edges)[:, None]
    return np.maximum.accumulate(np.diff([gain.virtual.top(edges) for gain in market.gains]) @ density, axis=1)


def _spread_out(traits: Floats, weights: Floats, count: int) -> tuple[list[int], Ints]:
    """Some rows that are near to all, added greedily, and which of them is nearest to each."""
    distances = np.square(traits[:, None] - traits).sum(axis=2)
    chosen, nearest = list[int](), np.full(len(traits), distances.max() + 1)
    while len(chosen) < count and nearest @ weights > 1e-4:
        chosen.append(int(np.argmin(np.minimum(distances, nearest) @ weights + np.where(weights > 0, 0, np.inf))))
        nearest = distances[chosen].min(axis=0)
    return chosen, distances[chosen].argmin(axis=0)


def known_seller(market: Market) -> Solution | Planner:
    """Whatever gives a known market's `margins` best within seconds."""
    return solve(market) if is_affordable(market, market.is_memoryless) else Planner(market)


class PlannedAppraiser:
    """Takes the time of a few plans, however many markets this one could be."""

    def __init__(self, market: Market) -> None:
        self._market, worths, known = market, _worths(market), blend(market)
        traffic = np.array([each.at(np.arange(1, market.last_step + 2)) for each in market.traffic.candidates])
        buyers = traffic @ (market.expected_alive / market.expected_alive.max()) + 1e-9
        # Plans carry over across the scale of money exactly, so what counts is the shape of the values and the traffic.
        near = np.searchsorted(_REACHES, np.array([0.25, 4]) / market.base_rate).clip(max=len(_REACHES) - 1)
        shapes = np.log((worths[:, near[1]] + 1e-300) / (worths[:, near[0]] + 1e-300))
        traits = np.stack(np.broadcast_arrays(shapes[:, None], np.log(buyers)), axis=-1).reshape(-1, 2)
        weights = np.outer(market.values.weights * worths[:, near[0]], market.traffic.weights * buyers).ravel()
        chosen, models = _spread_out(traits, weights / weights.sum(), 8 if len(market.groups) <= 2 else 3)

        values, flows = np.divmod(chosen, len(traffic))
        horizons, self._worths = [group.horizon for group in known.groups], worths[values]
        self._plans = [
            known_seller(known.variant(market.values.candidates[v], market.traffic.candidates[f], horizons))
            for v, f in zip(values, flows, strict=True)
        ]
        so_far = np.pad(traffic.cumsum(axis=1), ((0, 0), (1, 0)))
        self._transfer = _Transfer(virtual_curves(market), worths, models, flows, so_far)
        self._lives = {g: _lives(market, g) for g, group in enumerate(market.groups) if group.horizon.is_hidden}

    def __call__(self, step: Ints, stock: Ints, coming: Ints, chances: Floats) -> Appraisal:
        """The appraisal of a batch of states, under posteriors laid out as `Posterior.chances`."""
        market, starts = self._market, layout(self._market).starts
        planned, life = market.life[step - 1], market.life[step - 1]
        for g, lives in self._lives.items():
            ages = (step - market.groups[g].first).clip(0, len(lives) - 1)
            life[:, g] = np.einsum("ik,ik->i", lives[ages], chances[:, starts[1 + g] : starts[2 + g]])
        longer = np.log((life + 1e-9) / (planned + 1e-9)) / _SPACING
        places = np.empty((len(step), len(self._plans), stock.shape[1]))
        for number, (plan, worths) in enumerate(zip(self._plans, self._worths, strict=True)):
            places[:, number] = np.interp(plan.margins(step, stock, coming), worths, np.arange(len(worths))) + longer

        until = np.minimum(step + np.ceil((life * (stock > 0)).max(axis=1)).astype(np.int64), market.last_step + 1)
        shape = len(step), max(starts[1], 1)
        out = Appraisal(np.zeros(shape), np.zeros((*shape, stock.shape[1])))
        _carry_over(self._transfer, step, until, stock, chances, places, out)
        out.kept[:] *= 1 + (coming.sum(axis=1) / np.maximum(stock.sum(axis=1), 1))[:, None]
        return out


def _lives(market: Market, g: int) -> Floats:
    """Entry (age, candidate): the steps that an item of the group has yet to see."""
    group = market.groups[g]
    if not group.is_dated:
        return np.array([[horizon.mean for horizon in group.horizon.candidates]])
    lives = [horizon.life for horizon in group.horizon.candidates]
    return np.column_stack([np.pad(life, (0, group.horizon.last + 1 - len(life))) for life in lives])
