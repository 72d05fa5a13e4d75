"""The base of policies that make random draws of their own."""

import copy
from typing import Self

import numpy as np

from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.support.errors import whole_number


class RandomisedPolicy:
    """It stays randomised under `deterministic=True`: the draws are part of the policy.

    Args:
        market: a scenario's name, a path, a dict or a `Market`. Only its told side is read.
        seed: the seed of its draws. By default they differ from run to run.
    """

    markov = False

    def __init__(self, market: MarketLike, seed: int | None = None) -> None:
        self.market = load_market(market).told
        self._entropy = np.random.SeedSequence(None if seed is None else whole_number("seed", seed, 0)).entropy
        self.rng = np.random.default_rng(self._entropy)

    def reseeded(self, seed: int) -> Self:
        """Make a copy whose draws start afresh, so that evaluations repeat.

        Args:
            seed: a whole number. The draws depend on it and on the policy's own seed.

        Returns:
            The copy.
        """
        other = copy.copy(self)
        other.rng = np.random.default_rng(np.random.SeedSequence(self._entropy, spawn_key=[seed]))
        return other
