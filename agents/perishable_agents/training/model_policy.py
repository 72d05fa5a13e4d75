"""A live Stable-Baselines3 model as a policy for the raw environment."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm

from perishable_env.markets.market import Market
from perishable_env.simulation.actions import action_size
from perishable_env.simulation.observations import observation_size
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import NotApplicableError
from perishable_env.wrappers.discrete import action_menu


class ModelPolicy:
    """Applies the model's `VecNormalize` to observations, and `DiscreteActions`' menu to its actions."""

    def __init__(self, model: BaseAlgorithm, market: Market) -> None:
        self.model, self.menu = model, None
        actions, groups = model.action_space, len(market.groups)
        if isinstance(actions, spaces.Discrete):
            fits = actions.n % groups == 0 and actions.n >= 2 * groups
            self.menu = action_menu(market, int(actions.n) // groups) if fits else None
        else:
            fits = actions.shape == (action_size(market),)
        if not fits or model.observation_space.shape != (observation_size(market),):
            raise NotApplicableError(f"the model's spaces do not fit the {groups} groups of the market {market.name!r}")

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Floats, Any]:
        """The model's action for a raw observation, or its actions for a batch."""
        if (normalise := self.model.get_vec_normalize_env()) is not None:
            observation = normalise.normalize_obs(observation)
        action, state = self.model.predict(observation, state, episode_start, deterministic)
        return (action if self.menu is None else np.take(self.menu, action, axis=0)), state
