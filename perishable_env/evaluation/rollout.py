"""Playing a policy through given episodes, each to its end."""

from collections.abc import Callable
from typing import Any

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.policies.policy import Policy
from perishable_env.policies.prediction import Predictor
from perishable_env.simulation.batch import Batch
from perishable_env.simulation.observations import observation_size
from perishable_env.support.arrays import Floats, Ints

Predict = Callable[[Floats, Any, Any], tuple[Floats, Any]]

_MOST_ROWS = 16_384
_MOST_CELLS = 2**20


def sample_welfare(policy: Policy, market: Market, series: np.uint64, episodes: int, seed: int) -> Floats:
    """The sum of top(rate) in each of a series' first episodes: the welfare's mean, with less noise."""
    if hasattr(policy, "reseeded"):
        policy = policy.reseeded(seed)
    predictor = Predictor(policy, market)
    rows = min(episodes, _MOST_ROWS, _MOST_CELLS // observation_size(market))
    batched = predictor.takes_batches(rows)
    predict, rows = (predictor.together, rows) if batched else (predictor.alone, 1)
    shrink = not _holds_rows(policy, rows)
    welfare = np.empty(episodes)
    for first in range(0, episodes, rows):
        # A policy that keeps its own memory for each row gets a full batch at the end too.
        indices = np.arange(first, min(first + rows, episodes) if shrink else first + rows)
        welfare[first : first + rows] = play(predict, market, series, indices, shrink=shrink)[: episodes - first]
    return welfare


def play(
    predict: Predict, market: Market, series: np.uint64, indices: Ints, state: Any = None, shrink: bool = True
) -> Floats:
    """Play these episodes side by side, dropping the finished ones from the batch where that is safe."""
    batch = Batch(market, len(indices), reward="expected")
    batch.seek(slice(None), series, indices)
    observations, starts = batch.begin(), np.ones(len(indices), np.bool_)
    welfare, earned, rows = np.empty(len(indices)), np.zeros(len(indices)), np.arange(len(indices))
    running, axes = len(indices), None
    while running:
        actions, state = predict(observations, state, starts)
        out = batch.blank_transition()
        running -= batch.step(actions, out)
        earned += out.rewards
        observations, starts = out.observations, np.zeros(len(rows), np.bool_)
        if shrink and 0 < running <= 0.95 * len(rows):
            axes = _row_axes(state, len(rows)) if axes is None else axes
            shrink = axes is not None
            if shrink:
                welfare[rows] = earned
                kept = np.flatnonzero(~batch.world.over)
                batch.keep(kept)
                observations, starts, earned, rows = (observations[kept], starts[kept], earned[kept], rows[kept])
                state = _take(state, kept, axes)
    welfare[rows] = earned
    return welfare


def _holds_rows(policy: Policy, rows: int) -> bool:
    """Whether the policy seems to keep memory for each row in itself, and not in its state."""
    if getattr(policy, "markov", None) is True or hasattr(policy, "reseeded"):
        return False
    held = getattr(policy, "__dict__", {}).values()
    shapes = [(len(value),) if isinstance(value, list | dict) else getattr(value, "shape", ()) for value in held]
    return any(isinstance(shape, tuple) and rows in shape for shape in shapes)


def _row_axes(state: Any, rows: int) -> list[int] | None:
    """Which axis of each array in a state runs over the rows, if that is beyond doubt."""
    arrays = () if state is None else state if type(state) is tuple else (state,)
    if not all(isinstance(array, np.ndarray) and array.shape.count(rows) == 1 for array in arrays):
        return None
    return [array.shape.index(rows) for array in arrays]


def _take(state: Any, kept: Ints, axes: Any) -> Any:
    if type(state) is tuple:
        return tuple(array.take(kept, axis) for array, axis in zip(state, axes, strict=True))
    return None if state is None else state.take(kept, axes[0])
