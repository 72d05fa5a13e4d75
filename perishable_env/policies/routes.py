"""Choosing how a policy's episodes are played.

A policy's score is what a plain loop would give it: one episode after another, one observation at a time. Playing
episodes side by side is far quicker, and gives the same score only if the policy keeps them apart. So that way is
taken only on a promise: a declaration, the contract of `predict`, or a type that is known to keep no memory. The
promise is then checked against a few episodes played plainly.
"""

import warnings
import weakref
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from perishable_env.policies.adapter import Adapted
from perishable_env.policies.copies import fingerprint
from perishable_env.policies.declarations import acts_on_observation_alone, declares
from perishable_env.policies.plain_loop import (
    EPISODES,
    Episode,
    generators_restored,
    play_plainly,
    replay_together,
    same_play,
    trial_copy,
)
from perishable_env.policies.policy import Policy, SlowPolicyWarning, doubt
from perishable_env.policies.prediction import Predictor, StateShapeError, is_shipped
from perishable_env.simulation.observations import opening_observation


class Route(NamedTuple):
    """How a policy's episodes are played."""

    side_by_side: bool
    drops_rows: bool = False
    """Whether finished episodes may be taken out of the batch and the state."""
    markov: bool = False
    """Whether it may be asked about steps in any order."""


PLAIN = Route(side_by_side=False)

_already_told: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


def choose_route(predictor: Predictor) -> Route:
    """The quickest way of playing that gives the policy the score of a plain loop."""
    policy = predictor.policy
    if is_shipped(policy):
        return Route(True, getattr(policy, "independent_rows", True), declares(policy, "markov"))
    if isinstance(policy, Adapted):
        if policy.batched is False:
            return PLAIN
        if (part := policy.undeclared_part) is not None:
            _tell_once(policy, f"{part} may keep memory", "If there is none, pass `as_policy(..., batched=True)`")
            return PLAIN
    with generators_restored():
        return _checked_route(predictor)


def _checked_route(predictor: Predictor) -> Route:
    policy = predictor.policy
    independent = _declares_independent_rows(policy)
    remedy = "If all its memory is in `state`, a row for each episode, set `independent_rows = True` on it"
    plain_player = trial_copy(predictor) or (predictor if independent else None)
    if plain_player is None:
        _tell_once(policy, "it cannot be copied for a trial", remedy)
        return PLAIN

    episodes = _play_either_way(plain_player)
    predictor.batch_axis = plain_player.batch_axis
    if not independent and not _leaves_no_trace(plain_player, episodes):
        _tell_once(policy, "it is random, or carries something from one episode to the next", remedy)
        return PLAIN

    markov = declares(policy, "markov") and acts_on_observation_alone(plain_player, episodes)
    quick = Route(True, drops_rows=independent or markov, markov=markov)
    try:
        together = replay_together(trial_copy(predictor) or predictor, episodes, quick.drops_rows)
    except StateShapeError:
        raise
    except Exception:
        if independent and _is_random(plain_player, episodes) and _plays_a_batch(plain_player):
            return quick  # The replayed observations follow other draws than its own, which it may rightly refuse.
        _tell_once(policy, "it fails on a batch", "Let it take observations of the shape (episodes, entries)")
        return PLAIN
    if same_play(episodes, together):
        return quick
    if independent and _is_random(plain_player, episodes):
        return quick  # Its actions cannot be compared, and its word is taken.
    doubt("its action in one episode depends on the others in the batch, so it plays one at a time, slowly.")
    return PLAIN


def _is_random(predictor: Predictor, episodes: list[Episode]) -> bool:
    """Whether it acts otherwise when it plays the same episodes again."""
    return not same_play(episodes, play_plainly(predictor))


def _plays_a_batch(predictor: Predictor) -> bool:
    """Whether it answers a batch of first observations."""
    observations = np.tile(opening_observation(predictor.market.told), (EPISODES, 1))
    try:
        predictor.together(observations, None, np.ones(EPISODES, np.bool_))
    except Exception:
        return False
    return True


def _declares_independent_rows(policy: Policy) -> bool:
    """Whether it sets `independent_rows` itself. An inherited one does not count."""
    is_own = "independent_rows" in {*vars(type(policy)), *getattr(policy, "__dict__", ())}
    return is_own and declares(policy, "independent_rows")


def _play_either_way(predictor: Predictor) -> list[Episode]:
    """`play_plainly`. A policy that needs a batch axis may show that only part of the way through an episode."""
    try:
        return play_plainly(predictor)
    except Exception as error:
        if predictor.batch_axis is False:
            predictor.batch_axis = True
            with suppress(Exception):
                return play_plainly(predictor)
        raise error


def _leaves_no_trace(predictor: Predictor, episodes: list[Episode]) -> bool:
    """Whether playing the same episodes again gives the same actions, and leaves the policy just as it was."""
    before = fingerprint(predictor.policy)
    return same_play(episodes, play_plainly(predictor)) and fingerprint(predictor.policy) == before


def _tell_once(policy: Any, reason: str, remedy: str) -> None:
    """Say why a policy is played slowly, unless that has been said of it before."""
    users_own = getattr(policy.learner, "function", policy) if isinstance(policy, Adapted) else policy
    if id(users_own) in _already_told:
        return
    with suppress(TypeError):  # Not every object can be referred to weakly.
        _already_told[id(users_own)] = users_own
    message = f"policy: {reason}, so it plays one episode at a time. {remedy}, which is far quicker."
    warnings.warn(message, SlowPolicyWarning, stacklevel=2)
