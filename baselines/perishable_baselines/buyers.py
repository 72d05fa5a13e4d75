"""An item's life, counted in buyers and not in steps."""

import numpy as np

from perishable_env.markets.groups import Group
from perishable_env.markets.market import Market, per_market
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import kernel


@kernel
def _accumulate(hazard: Floats, buyers: Floats) -> None:
    buyers[-1] = 0.0
    for t in range(len(buyers) - 2, -1, -1):
        buyers[t] += (1 - hazard[t]) * buyers[t + 1]


def buyers_to_meet(market: Market, group: Group) -> Floats:
    """Entry t - 1, up to the group's last step + 1: the buyers whom an item in stock expects, from step t on."""
    buyers = market.traffic_by_step[: group.last + 1].copy()
    _accumulate(group.hazard, buyers)
    return buyers


@per_market
def _table(market: Market) -> Floats:
    table = np.zeros((market.last_step + 1, len(market.groups)))
    for g, group in enumerate(market.groups):
        table[: group.last + 1, g] = buyers_to_meet(market, group)
    return table


def buyers_left(market: Market, step: Ints) -> Floats:
    """The same for steps (n,) and every group, but never quite 0."""
    if market.traffic.is_steady:
        return np.maximum(market.life.take(step - 1, axis=0), 1) * market.traffic.at(1)
    return np.maximum(_table(market).take(step - 1, axis=0), 1e-12)
