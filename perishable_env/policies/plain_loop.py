"""A few whole episodes played the plain way, one after another. Every quicker way is checked against them."""

import copy
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from perishable_env.policies.copies import copy_of
from perishable_env.policies.functions import alike
from perishable_env.policies.prediction import Predictor, take_rows
from perishable_env.simulation.batch import Batch
from perishable_env.simulation.randomness import TUNING, series_key
from perishable_env.support.arrays import Floats

EPISODES = 7
"""Fewer than an observation has entries, so that a batch of them cannot be mistaken for one observation."""
_ENOUGH_STEPS = 2000
"""After this many steps, two episodes will do."""


class Episode(NamedTuple):
    """What a policy saw and did."""

    observations: Floats
    """Shape (steps + 1, observation size): the last is the one with which the episode ended."""
    actions: Floats
    """Shape (steps, action size)."""
    has_state: bool
    """Whether `predict` ever returned one."""


def trial_copy(predictor: Predictor) -> Predictor | None:
    """The predictor with a copy of its policy, so that a trial leaves no trace; None if that cannot be copied."""
    twin = copy.copy(predictor)
    twin.policy = copy_of(predictor.policy)
    return None if twin.policy is None else twin


@contextmanager
def generators_restored() -> Iterator[None]:
    """Put the global random generators back afterwards, so that a trial does not change the draws that follow."""
    torch = sys.modules.get("torch")
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    torch_state = torch.get_rng_state() if torch else None
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
        if torch:
            torch.set_rng_state(torch_state)


def play_plainly(predictor: Predictor) -> list[Episode]:
    """Play some of the episodes that are kept for tuning, each to its end, one observation at a time."""
    batch = Batch(predictor.market, 1)
    batch.seek(slice(None), series_key(TUNING, 0))
    episodes: list[Episode] = []
    steps = 0
    while len(episodes) < (EPISODES if steps < _ENOUGH_STEPS else 2):
        observations = [batch.begin()]
        actions: list[Floats] = []
        state = None
        has_state = False
        while not batch.world.over[0]:
            action, state = predictor.alone(observations[-1].copy(), state, np.array([not actions]))
            out = batch.blank_transition()
            batch.step(action, out)
            observations.append(out.observations)
            actions.append(action.clip(-1, 1))
            has_state |= state is not None
        predictor.end_episode(observations[-1].copy(), state)
        episodes.append(Episode(np.concatenate(observations), np.concatenate(actions), has_state))
        steps += len(actions)
    return episodes


def same_play(first: list[Episode], second: list[Episode]) -> bool:
    """Whether the actions are the same in every episode."""
    return all(alike(one.actions, other.actions) for one, other in zip(first, second, strict=False))


def replay_together(predictor: Predictor, episodes: list[Episode], drops_rows: bool) -> list[Episode]:
    """Show the policy the episodes' observations side by side, as the quick way would, and note what it does."""
    lengths = np.array([len(episode.actions) for episode in episodes])
    actions = [np.empty_like(episode.actions) for episode in episodes]
    rows = np.arange(len(episodes))
    state = None
    for step in range(lengths.max()):
        if drops_rows and (lengths[rows] == step).any():
            kept = np.flatnonzero(lengths[rows] > step)
            state = take_rows(state, kept, len(rows))
            rows = rows[kept]
        observations = np.array([episodes[row].observations[min(step, lengths[row])] for row in rows])
        chosen, state = predictor.together(observations, state, np.full(len(rows), step == 0))
        for row, action in zip(rows, chosen.clip(-1, 1), strict=True):
            if step < lengths[row]:
                actions[row][step] = action
    return [episode._replace(actions=each) for episode, each in zip(episodes, actions, strict=True)]
