"""The paper's idea without stages."""

import numpy as np

from perishable_baselines.buyers import buyers_left
from perishable_baselines.shortest_life import shortest_life
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.policies.policy import MarkovPolicy
from perishable_env.support.arrays import Floats, Ints


class Balance(MarkovPolicy):
    """Accepts buyers as fast as the present stock is expected to depart.

    An item that expects to meet L more buyers departs at the average rate 1/L, so this is Theorem 2's rule
    summed over the stock and applied afresh at every step. It never sells faster than the gain's peak, and
    otherwise ignores the shape of the values, and what is still to come.

    Args:
        market: a scenario's name, a path, a dict or a `Market`. Only its told side is read.
    """

    stationary = True

    def __init__(self, market: MarketLike) -> None:
        super().__init__(load_market(market).told)

    def offer(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """Offer the group with the least life left, at the balancing rate.

        Args:
            step: the steps, counted from 1, in the shape (n,).
            stock: each group's items, in the shape (n, groups).

        Returns:
            The acceptance rates, and the groups to hand over, each of shape (n,).
        """
        departures = stock / buyers_left(self.market, step)
        return np.minimum(departures.sum(axis=1), self.market.gain.peak), shortest_life(self.market, step, stock)
