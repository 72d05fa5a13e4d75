"""BlindMatch (Theorem 6)."""

import numpy as np

from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.markets.views import plain_twin
from perishable_env.policies.policy import MarkovPolicy
from perishable_env.support.arrays import Floats, Ints


class BlindMatch(MarkovPolicy):
    """Sells to every buyer whose virtual value is positive, from the first group in stock."""

    stationary = True

    def __init__(self, market: MarketLike) -> None:
        super().__init__(load_market(market).told)
        plain_twin(self.market)  # It refuses a market that the paper's model does not cover.

    def offer(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """Accept everyone, up to the gain's peak."""
        return np.full(len(step), self.market.gain.peak), (stock > 0).argmax(axis=1)

    def play(self, step: Ints, available: Ints, pool: Ints, rng: np.random.Generator) -> Floats:
        """The same as a part of the mixture: every item is in the pool."""
        pool += available
        available[:] = 0
        return np.ones(len(step))
