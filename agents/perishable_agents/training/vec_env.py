"""Stable-Baselines3's vector interface, straight over the compiled environment."""

import time
from itertools import repeat
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from perishable_env.envs.vector_env import PerishableSupplyVectorEnv
from perishable_env.markets.storage import MarketLike
from perishable_env.support.arrays import Array, Flags, Floats, Ints
from perishable_env.support.errors import InputError
from perishable_env.wrappers.belief import VectorBeliefObservation
from perishable_env.wrappers.discrete import VectorDiscreteActions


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


class GymVecEnv(SingleBatchVecEnv):
    """A Gymnasium vector environment with same-step autoreset, for Stable-Baselines3.

    As under `Monitor`, the last step of an episode has `info["episode"]`: its return, its length and the time.
    """

    def __init__(self, env: VectorEnv) -> None:
        if env.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise InputError('env: Stable-Baselines3 needs autoreset_mode="SameStep"')
        self.env = env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self._returns, self._lengths = np.zeros(env.num_envs), np.zeros(env.num_envs, np.int64)
        self._made = time.time()

    def reset(self) -> Floats:
        """Begin new episodes, from the seeds given to `seed` if there are any."""
        observations, _ = self.env.reset(seed=self._seeds[0])
        self._begun(observations, np.arange(self.num_envs))
        self._returns[:], self._lengths[:] = 0, 0
        self._reset_seeds()
        self._reset_options()
        return observations

    def _begun(self, observations: Floats, rows: Ints) -> None:
        """A subclass's chance to alter the episodes that these rows have just begun."""

    def _step(self) -> tuple[Floats, Floats, Flags, Flags, Floats]:
        """Gymnasium's step, with the last observations of the episodes that end in place of `info`."""
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        return observations, rewards, terminated, truncated, info.get("final_obs", observations)

    def step_wait(self) -> VecEnvStepReturn:
        """Step. Python visits only the episodes that end."""
        observations, rewards, terminated, truncated, final = self._step()
        ended = terminated | truncated
        infos: list[dict[str, Any]] = list(map(dict.copy, repeat({}, self.num_envs)))
        rows, seconds = np.flatnonzero(ended), round(time.time() - self._made, 6)
        self._begun(observations, rows)
        self._returns += rewards
        self._lengths += 1
        for i in rows:
            infos[i]["terminal_observation"] = final[i].copy()
            infos[i]["TimeLimit.truncated"] = not terminated[i]
            infos[i]["episode"] = {"r": float(self._returns[i]), "l": int(self._lengths[i]), "t": seconds}
        self._returns[rows], self._lengths[rows] = 0, 0
        return observations, rewards.astype(np.float32), ended, infos

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        """It stands in for `Monitor`, so `evaluate_policy` reads the returns from before any scaling."""
        return [wrapper_class is Monitor] * len(list(self._get_indices(indices)))

    def close(self) -> None:
        """Close the environment."""
        self.env.close()


class PerishableVecEnv(GymVecEnv):
    """`num_envs` copies of `PerishableSupply-v0` for Stable-Baselines3.

    Args:
        market, reward, max_episode_steps: as for `gym.make_vec`.
        num_envs: how many.
        prices: if given, actions are discrete, as under `DiscreteActions(env, prices)`.
        belief: append the posterior to observations, as `BeliefObservation` does.
    """

    def __init__(
        self,
        market: MarketLike = "grocery",
        num_envs: int = 256,
        reward: str = "realized",
        prices: int | None = None,
        max_episode_steps: int | None = None,
        belief: bool = False,
    ) -> None:
        self._base = PerishableSupplyVectorEnv(num_envs, market, reward, AutoresetMode.SAME_STEP, max_episode_steps)
        self._beliefs = VectorBeliefObservation(self._base) if belief else None
        env = self._beliefs or self._base
        discrete = None if prices is None else VectorDiscreteActions(env, prices)
        self.market, self.menu = self._base.market, None if discrete is None else discrete.menu
        super().__init__(discrete or env)

    def continuous(self, actions: Array) -> Array:
        """The environment's own actions for these."""
        return self.env.actions(actions) if isinstance(self.env, VectorDiscreteActions) else actions
