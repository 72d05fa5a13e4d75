"""Algorithm 2, SingleItem (Theorem 7). For one item it is Theorem 2's price."""

import numpy as np

from perishable_baselines.paper.pools import PoolPolicy
from perishable_env.exact.stages import final_stage_chances
from perishable_env.markets.storage import MarketLike
from perishable_env.support.arrays import Floats, Ints


class SingleItem(PoolPolicy):
    """Picks one item, in proportion to its chance of reaching the final stage, and offers it at rate 1/mu."""

    def __init__(self, market: MarketLike, seed: int | None = None) -> None:
        super().__init__(market, seed)
        weights = self.market.counts * final_stage_chances(self.twin)
        weights = weights if weights.any() else self.market.counts.astype(np.float64)
        self._chances = weights / weights.sum()
        self._rates_by_group = np.array([1 / group.horizon.mean for group in self.twin.groups])

    def play(self, step: Ints, available: Ints, pool: Ints, rng: np.random.Generator) -> Floats:
        """Pick the item at step 1, and post its price."""
        rows = np.flatnonzero(step == 1)
        if len(rows):
            pool[rows, rng.choice(len(self._chances), len(rows), p=self._chances)] = 1
            available[rows] = 0
        return self._rates_by_group[pool.argmax(axis=1)]

    def expected_welfare(self) -> float:
        """Its payoff in the twin, in closed form: top(q) for every step that the item is still on offer."""
        welfare = 0.0
        rates = np.minimum(self._rates_by_group, self.twin.gain.peak)
        for group, chance, rate in zip(self.twin.groups, self._chances, rates, strict=True):
            unsold = (1 - rate) ** np.arange(group.horizon.last + 1)
            welfare += chance * self.twin.values.top(rate) * (group.horizon.survival * unsold).sum()
        return float(welfare)
