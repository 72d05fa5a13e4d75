"""The base of policies that make random draws of their own."""

import copy
from typing import Self

import numpy as np

from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.support.errors import whole_number


class RandomisedPolicy:
    """It stays randomised under `deterministic=True`: the draws are part of the policy."""

    markov = False

    def __init__(self, market: MarketLike, seed: int | None = None) -> None:
        self.market = load_market(market)
        self._entropy = np.random.SeedSequence(None if seed is None else whole_number("seed", seed, 0)).entropy
        self.rng = np.random.default_rng(self._entropy)

    def reseeded(self, seed: int) -> Self:
        """A copy whose draws start afresh, from its own seed and this one, so that evaluations repeat."""
        twin = copy.copy(self)
        twin.rng = np.random.default_rng(np.random.SeedSequence(self._entropy, spawn_key=[seed]))
        return twin
