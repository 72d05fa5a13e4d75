"""The rule by which the simple baselines choose a group."""

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.support.arrays import Ints


def shortest_life(market: Market, step: Ints, stock: Ints) -> Ints:
    """The group in stock whose items have the least expected life left."""
    if len(market.groups) == 1:
        return np.zeros(len(step), np.int64)
    return np.where(stock > 0, market.life.take(step - 1, axis=0), np.inf).argmin(axis=1)
