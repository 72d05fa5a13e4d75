"""The paper's idea without stages."""

import numpy as np

from perishable_baselines.shortest_life import shortest_life
from perishable_env.policies.policy import MarkovPolicy
from perishable_env.support.arrays import Floats, Ints


class Balance(MarkovPolicy):
    """Accepts buyers as fast as the present stock is expected to depart.

    An item with expected remaining life L departs at the average rate 1/L, so this is Theorem 2's rule
    summed over the stock and applied afresh at every step. It ignores the shape of the values.
    """

    stationary = True

    def offer(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """The balancing rate, and the group with the least life left."""
        departures = stock / np.maximum(self.market.life.take(step - 1, axis=0), 1)
        return np.minimum(departures.sum(axis=1), 1.0), shortest_life(self.market, step, stock)
