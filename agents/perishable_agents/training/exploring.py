"""Exploring starts: training episodes that begin part of the way through.

A policy only sees the stocks that its own choices lead to. It cannot learn from those alone what an item of
a group that it never sells is worth, and in a long market it would seldom see the end.
"""

import numpy as np

from perishable_agents.training.vec_env import PerishableVecEnv
from perishable_env.markets.market import Market, per_market
from perishable_env.support.arrays import Floats, Ints


@per_market
def _step_chances(market: Market) -> Floats:
    return np.cumsum(market.expected_alive[:-1]) / (market.items * market.mean_horizon)


def random_states(market: Market, size: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Steps at which items tend to be alive, with any share of each group's survivors unsold."""
    past = np.searchsorted(_step_chances(market)[:-1], rng.random(size))
    past = (past * np.minimum(1.5 * rng.random(size), 1)).astype(np.int64)
    unsold = rng.uniform(-0.2, 1.5, (size, len(market.groups))).clip(0, 1)
    stock = rng.binomial(market.counts, market.survival[past] * unsold)
    empty = np.flatnonzero(~stock.any(axis=1))
    stock[empty, market.survival[past[empty]].argmax(axis=1)] = 1
    return past + 1, stock


class ExploringVecEnv(PerishableVecEnv):
    """Gives expected rewards, and begins a share of its episodes at `random_states`."""

    def __init__(self, market: Market, num_envs: int, prices: int | None, share: float) -> None:
        super().__init__(market, num_envs, "expected", prices)
        self._share = share

    def _begun(self, observations: Floats, rows: Ints) -> None:
        rows = rows[self._base.np_random.random(len(rows)) < self._share]
        if len(rows):
            states = random_states(self.market, len(rows), self._base.np_random)
            observations[rows] = self._base._batch.place(rows, *states)
