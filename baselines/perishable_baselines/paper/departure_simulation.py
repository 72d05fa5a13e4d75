"""Algorithm 1, DepartureSimulation (Theorem 5)."""

import numpy as np

from perishable_baselines.paper.pools import PoolPolicy
from perishable_env.exact.stages import stages
from perishable_env.markets.storage import MarketLike
from perishable_env.support.arrays import Floats, Ints


class DepartureSimulation(PoolPolicy):
    """Serves the odd stages, or the even ones, back to back from step 1.

    At the start of stage k, each available item joins the pool with its chance of departing in the next
    stage. The pool is sold at the stage's balancing price for r_k - l_k - 1 steps, and then abandoned.
    With at most 10 items there are no stages, and it sells nothing.
    """

    def __init__(self, market: MarketLike, odd: bool, seed: int | None = None) -> None:
        super().__init__(market, seed)
        old = stages(self.twin)
        mine = old[0 if odd else 1 :: 2]
        self.turns = np.cumsum([1] + [max(stage.length - 1, 0) for stage in mine])
        self._rates_by_stage = np.array([stage.rate for stage in mine] + [0.0])
        self._chances = []
        for stage in mine:
            # P(h < r_{k+1} | h >= l_{k+1} - 1), where r_{s+1} is infinite.
            reaches = self.twin.survival[stage.end - 2]
            outlives = self.twin.survival[old[stage.k].end - 1] if stage.k < len(old) else 0.0
            self._chances.append(1 - np.divide(outlives, reaches, out=0 * reaches, where=reaches > 0))

    def play(self, step: Ints, available: Ints, pool: Ints, rng: np.random.Generator) -> Floats:
        """Draw the pool of any stage that starts now, and post the present stage's price."""
        for start, chances in zip(self.turns, self._chances, strict=False):
            rows = np.flatnonzero(step == start)
            if len(rows):
                pool[rows] = rng.binomial(available[rows], chances)
                available[rows] -= pool[rows]
        return self._rates_by_stage[np.searchsorted(self.turns, step, side="right") - 1]
