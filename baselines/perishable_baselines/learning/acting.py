"""From a rule that reads the posterior to a policy's `predict`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from perishable_env.beliefs.tracking import Trail, follow, note_actions
from perishable_env.markets.market import Market
from perishable_env.simulation.actions import rate_to_action
from perishable_env.simulation.observations import as_observations
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import InputError


def act_on_beliefs(
    market: Market, offer: Callable[[Trail], tuple[Floats, Ints]], observation: Any, state: Any, episode_start: Any
) -> tuple[Floats, Trail]:
    """The actions for the rates and groups that `offer` chooses, and the trail that the next call needs as `state`."""
    given = as_observations(market, observation)
    starts = np.asarray(episode_start, np.bool_).ravel()
    trail = follow(market, state, given.reshape(-1, given.shape[-1]), starts)
    if state is None and ((trail.step > 1) & ~starts).any():
        raise InputError("state: this policy learns, so pass it the state that its last `predict` returned")
    actions = rate_to_action(market, *offer(trail))
    return actions.reshape(*given.shape[:-1], -1), note_actions(market, trail, actions)
