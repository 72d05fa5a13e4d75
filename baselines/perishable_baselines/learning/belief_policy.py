"""From a rule that reads the posterior to a policy's `predict`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from perishable_env.beliefs.tracking import BeliefState, note_actions, starts_episode, track_beliefs
from perishable_env.markets.market import Market
from perishable_env.simulation.actions import rate_to_action
from perishable_env.simulation.observations import as_observations
from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.errors import InputError


def act_on_beliefs(
    market: Market,
    offer: Callable[[BeliefState], tuple[Floats, Ints]],
    observation: Any,
    state: Any,
    episode_start: Any,
) -> tuple[Floats, BeliefState]:
    """The actions for the rates and groups that `offer` chooses, and the beliefs, which are the next call's state."""
    given = as_observations(market, observation)
    rows = given.reshape(-1, given.shape[-1])
    starts = np.asarray(episode_start, np.bool_).ravel()
    beliefs = track_beliefs(market, state, rows, starts)
    if state is None:
        require_start(starts | starts_episode(market, rows))
    actions = rate_to_action(market, *offer(beliefs))
    return actions.reshape(*given.shape[:-1], -1), note_actions(market, beliefs, actions)


def require_start(starting: Flags) -> None:
    """Refuse an episode whose state was not passed back, which would give a low score in silence."""
    if not starting.all():
        raise InputError("state: this policy learns, so pass it the state that its last `predict` returned")
