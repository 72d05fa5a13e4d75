"""Exploring starts: training episodes that begin part of the way through.

A policy only sees the stocks that its own choices lead to. It cannot learn from those alone what an item of
a group that it never sells is worth, and in a long market it would seldom see the end.
"""

import numpy as np

from perishable_agents.training.vec_env import PerishableVecEnv
from perishable_env.markets.market import Market, per_market
from perishable_env.support.arrays import Flags, Floats, Ints

_DRAWN_AHEAD = 1024
_STEPS_BETWEEN_CUTS = 8


@per_market
def _step_chances(market: Market) -> Floats:
    alive = market.expected_alive[:-1]
    return np.cumsum(alive) / alive.sum()


def random_states(market: Market, size: int, rng: np.random.Generator) -> tuple[Ints, Ints, Ints]:
    """Steps at which items tend to be alive, stocks with any share of the survivors unsold, and what is to come."""
    past = np.searchsorted(_step_chances(market)[:-1], rng.random(size))
    if not market.has_arrivals:  # Most is sold early, and episodes run on into the later steps.
        past = (past * np.minimum(1.5 * rng.random(size), 1)).astype(np.int64)
    unsold = rng.uniform(-0.2, 1.5, (size, len(market.groups))).clip(0, 1)
    pending = market.pending[past]
    there = market.survival[past]
    coming = rng.binomial(market.counts, pending)
    stock = rng.binomial(market.counts - coming, np.minimum(there / np.maximum(1 - pending, 1e-12), 1) * unsold)
    empty = np.flatnonzero(~(stock + coming).any(axis=1))
    stock[empty, there[empty].argmax(axis=1)] = 1
    return past + 1, stock, coming


class ExploringVecEnv(PerishableVecEnv):
    """Gives expected rewards, and begins a share of its episodes at `random_states`.

    Those begin with the prior, which is right: their market is drawn from it, whatever the state. With `span`,
    they are truncated after about so many steps, so that a long season has fresh starts all the same.

    Attributes:
        reached: the observations that the last step led to, before any reset.
    """

    def __init__(
        self, market: Market, num_envs: int, prices: int | None, share: float, belief: bool = False, span: int = 2**31
    ) -> None:
        super().__init__(market, num_envs, "expected", prices, belief=belief)
        self._share = share
        self._span = span
        self._ticks = 0
        self._exploring = np.zeros(num_envs, np.bool_)
        self._states: list[Ints] = [np.empty(0, np.int64)]

    def _step(self) -> tuple[Floats, Floats, Flags, Flags, Floats]:
        observations, rewards, terminated, truncated, final = super()._step()
        self.reached = np.where((terminated | truncated)[:, None], final, observations)
        self._ticks += 1
        if self._ticks % _STEPS_BETWEEN_CUTS == 0:
            truncated = self._exploring & (self._lengths >= self._span) & ~terminated
            if truncated.any():
                observations, _ = self.env.reset(options={"reset_mask": truncated})
        return observations, rewards, terminated, truncated, self.reached

    def _begun(self, observations: Floats, rows: Ints) -> None:
        rng = self._base.np_random
        self._exploring[rows] = rng.random(len(rows)) < self._share
        if not len(rows := rows[self._exploring[rows]]):
            return
        if len(self._states[0]) < len(rows):
            self._states = list(random_states(self.market, max(len(rows), _DRAWN_AHEAD), rng))
        placed = self._base._batch.place(rows, *(each[: len(rows)] for each in self._states))
        self._states = [each[len(rows) :] for each in self._states]
        observations[rows, : placed.shape[1]] = placed
        if self._beliefs is not None:
            starts = np.bincount(rows, minlength=self.num_envs) > 0
            self._beliefs._tracker.see(observations[:, : placed.shape[1]], starts)

    @property
    def candidates(self) -> Ints:
        """The true candidate of every part of the market, with a row for each running episode."""
        candidates = self._base._batch.world.candidates
        return np.zeros((self.num_envs, 0), np.int64) if candidates is None else candidates
