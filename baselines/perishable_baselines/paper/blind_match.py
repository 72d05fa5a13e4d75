"""BlindMatch (Theorem 6)."""

import numpy as np

from perishable_env.policies.policy import MarkovPolicy
from perishable_env.support.arrays import Floats, Ints


class BlindMatch(MarkovPolicy):
    """Sells to every buyer, from the first group in stock."""

    stationary = True

    def offer(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """Accept everyone."""
        return np.ones(len(step)), (stock > 0).argmax(axis=1)

    def play(self, step: Ints, available: Ints, pool: Ints, rng: np.random.Generator) -> Floats:
        """The same as a part of the mixture: every item is in the pool."""
        pool += available
        available[:] = 0
        return np.ones(len(step))
