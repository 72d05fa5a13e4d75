"""Stable-Baselines3's vector interface, straight over the compiled environment."""

from itertools import repeat
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from perishable_env.envs.vector_env import PerishableSupplyVectorEnv
from perishable_env.markets.storage import MarketLike
from perishable_env.support.arrays import Array, Floats, Ints
from perishable_env.support.errors import InputError
from perishable_env.wrappers.discrete import action_menu


class SingleBatchVecEnv(VecEnv):
    """A `VecEnv` whose sub-environments are rows of arrays, so that all share one set of attributes."""

    render_mode = None

    def step_async(self, actions: Array) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = actions

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The shared attribute, once for each index."""
        return [getattr(self, attr_name)] * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Not supported: there are no separate environments."""
        raise NotImplementedError("the sub-environments are rows of one compiled batch, with no attributes")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Not supported: there are no separate environments."""
        raise NotImplementedError("the sub-environments are rows of one compiled batch, with no methods")

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        """No Gymnasium wrapper is in between."""
        return [False] * len(list(self._get_indices(indices)))


class PerishableVecEnv(SingleBatchVecEnv):
    """`num_envs` copies of `PerishableSupply-v0` for Stable-Baselines3.

    Args:
        market, reward, max_episode_steps: as for `gym.make_vec`.
        num_envs: how many.
        prices: if given, actions are discrete, as under `DiscreteActions(env, prices)`.
    """

    def __init__(
        self,
        market: MarketLike = "grocery",
        num_envs: int = 256,
        reward: str = "realized",
        prices: int | None = None,
        max_episode_steps: int | None = None,
    ) -> None:
        self.env = PerishableSupplyVectorEnv(num_envs, market, reward, AutoresetMode.SAME_STEP, max_episode_steps)
        self.market = self.env.market
        self.menu = None if prices is None else action_menu(self.market, prices)
        actions = self.env.single_action_space if self.menu is None else spaces.Discrete(len(self.menu))
        super().__init__(num_envs, self.env.single_observation_space, actions)

    def reset(self) -> Floats:
        """Begin new episodes, from the seeds given to `seed` if there are any."""
        observations, _ = self.env.reset(seed=self._seeds[0])
        self._begun(observations, np.arange(self.num_envs))
        self._reset_seeds()
        self._reset_options()
        return observations

    def _begun(self, observations: Floats, rows: Ints) -> None:
        """A subclass's chance to alter the episodes that these rows have just begun."""

    def continuous(self, actions: Array) -> Array:
        """The environment's own actions for these."""
        if self.menu is None:
            return actions
        rows = np.ravel(actions)
        if rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= len(self.menu):
            raise InputError(f"action: must be whole numbers from 0 to {len(self.menu) - 1}")
        return self.menu[rows]

    def step_wait(self) -> VecEnvStepReturn:
        """Step. Python visits only the episodes that end."""
        observations, rewards, terminated, truncated, info = self.env.step(self.continuous(self._actions))
        ended = terminated | truncated
        infos: list[dict[str, Any]] = list(map(dict.copy, repeat({}, self.num_envs)))
        rows = np.flatnonzero(ended)
        self._begun(observations, rows)
        for i in rows:
            infos[i]["terminal_observation"] = info["final_obs"][i].copy()
            infos[i]["TimeLimit.truncated"] = not terminated[i]
        return observations, rewards.astype(np.float32), ended, infos
