"""Playing a policy through given episodes, each to its end.

A policy sees batches of one size, in which an episode keeps its row until all have ended. It may therefore keep
memory wherever it likes. Finished rows are dropped only where `may_drop_rows` allows it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.policies.declarations import may_drop_rows
from perishable_env.policies.policy import PolicyLike
from perishable_env.policies.prediction import Predictor
from perishable_env.simulation.batch import Batch
from perishable_env.simulation.observations import observation_size
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import InputError, brief

Predict = Callable[[Floats, Any, Any], tuple[Floats, Any]]

_MOST_ROWS = 16_384
_MOST_CELLS = 2**20


def sample_welfare(policy: PolicyLike, market: Market, series: np.uint64, episodes: int, seed: int) -> Floats:
    """The sum of top(rate) in each of a series' first episodes: the welfare's mean, with less noise."""
    if hasattr(policy, "reseeded"):
        policy = policy.reseeded(seed)
    predictor = Predictor(policy, market)
    rows = min(episodes, _MOST_ROWS, _MOST_CELLS // observation_size(market))
    if rows == observation_size(market):  # A policy that takes one observation could mistake a square batch for it.
        rows += 1
    batched = predictor.takes_batches(rows)
    predict, rows = (predictor.together, rows) if batched else (predictor.alone, 1)
    shrink = batched and may_drop_rows(predictor)
    welfare = np.empty(episodes)
    for first in range(0, episodes, rows):
        indices = np.arange(first, min(first + rows, episodes) if shrink else first + rows)
        welfare[first : first + rows] = play(predict, market, series, indices, shrink=shrink)[: episodes - first]
    return welfare


def play(
    predict: Predict, market: Market, series: np.uint64, indices: Ints, state: Any = None, shrink: bool = True
) -> Floats:
    """Play these episodes side by side, and with `shrink` drop the finished ones from the batch and the state."""
    batch = Batch(market, len(indices), reward="expected")
    batch.seek(slice(None), series, indices)
    observations, starts = batch.begin(), np.ones(len(indices), np.bool_)
    welfare, earned, rows = np.empty(len(indices)), np.zeros(len(indices)), np.arange(len(indices))
    running = len(indices)
    while running:
        actions, state = predict(observations, state, starts)
        out = batch.blank_transition()
        running -= batch.step(actions, out)
        earned += out.rewards
        observations, starts = out.observations, np.zeros(len(rows), np.bool_)
        if shrink and 0 < running <= 0.95 * len(rows):
            welfare[rows] = earned
            kept = np.flatnonzero(~batch.world.over)
            batch.keep(kept)
            state = _take(state, kept, len(rows))
            observations, starts, earned, rows = (observations[kept], starts[kept], earned[kept], rows[kept])
    welfare[rows] = earned
    return welfare


def _take(state: Any, kept: Ints, rows: int) -> Any:
    if isinstance(state, tuple):
        parts = [_take(part, kept, rows) for part in state]
        return getattr(state, "_make", tuple)(parts)
    if state is not None and getattr(state, "shape", ())[:1] != (rows,):
        raise InputError(
            "policy: with `independent_rows = True`, its state must be arrays with a row for each episode on the "
            f"first axis, and not {brief(state)}"
        )
    return None if state is None else state[kept]
