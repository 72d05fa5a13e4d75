"""A smaller copy of a market with millions of states, in which prices can be judged in a second or two.

The copy counts time in buyers, so that nights and quiet hours take few steps. Its one chance of a buyer is the mean
that the market's buyers meet, which keeps the variance of sales.

If that is not enough, it has a k-th of the items and of the steps, and every total is about a k-th. Only chance
differs then: it matters more in the copy, which overstates a gain by up to 1% or 2% of the takings.
"""

from typing import NamedTuple

import numpy as np

from perishable_env import Market, load_market

_QUICK_STATES = 2_000_000
_LEAST_ITEMS = 600
"""In each group of a copy with fewer items, so that chance stays a small part of its sales."""
_LEAST_STEPS = 2000
_LEAST_SAVING = 1.2


class Scale(NamedTuple):
    """The size of a copy."""

    factor: float
    """The market's items and buyers over the copy's."""
    steps: int


def scale_for(market: Market) -> Scale | None:
    """The size of the copy to use, or None if the market is small, or no copy would be much smaller."""
    if market.items * market.last_step <= _QUICK_STATES:
        return None
    traffic = market.traffic_by_step[:-1]
    even_steps = max(traffic.sum() ** 2 / (traffic @ traffic), min(market.last_step, _LEAST_STEPS))
    fewest = int(market.counts.min())
    wanted = min(np.sqrt(market.items * even_steps / _QUICK_STATES), fewest / _LEAST_ITEMS)
    factor = fewest / round(fewest / wanted) if wanted > _LEAST_SAVING else 1.0
    steps = int(np.ceil(even_steps / factor))
    return Scale(factor, steps) if market.last_step > _LEAST_SAVING * steps else None


def scaled_down(market: Market, scale: Scale | None) -> Market:
    """The copy of a market, whose values may be hidden. Without a scale, the market itself."""
    if scale is None:
        return market
    buyers = np.cumsum(market.traffic_by_step[:-1])
    step_in_copy = np.maximum(np.round(buyers / buyers[-1] * scale.steps).astype(int), 1)
    items = []
    for group in market.groups:
        leaving = -np.diff(np.append(group.horizon.survival, 0))[: market.last_step]
        chances = np.bincount(step_in_copy[: len(leaving)], leaving) / leaving.sum()
        steps = np.flatnonzero(chances > 0)
        horizon = {"family": "table", "steps": steps.tolist(), "probabilities": chances[steps].tolist()}
        items.append({"count": round(group.count / scale.factor), "horizon": horizon})
    traffic = min(float(buyers[-1]) / scale.factor / scale.steps, 1.0)
    return load_market(market.to_dict() | {"items": items, "traffic": traffic})
