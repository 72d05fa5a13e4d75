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
from perishable_env.wrappers.tally import VectorSalesTally


class SingleBatchVecEnv(VecEnv):
    """A `VecEnv` whose sub-environments are rows of arrays, so that all share one set of attributes."""

    render_mode = None

    def step_async(self, actions: Array) -> None:
        """Keep the actions for `step_wait`.

        Args:
            actions: one for each sub-environment.
        """
        self._actions = actions

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute that all sub-environments share.

        Args:
            attr_name: its name.
            indices: which sub-environments; by default all.

        Returns:
            Its value, once for each of them.
        """
        return [getattr(self, attr_name)] * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Not supported, since there are no separate environments.

        Args:
            attr_name: the attribute's name.
            value: its new value.
            indices: which sub-environments.

        Raises:
            NotImplementedError: always.
        """
        raise NotImplementedError("the sub-environments are rows of one compiled batch, with no attributes")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Not supported, since there are no separate environments.

        Args:
            method_name: the method's name.
            *args: its arguments.
            indices: which sub-environments.
            **kwargs: its keywords.

        Returns:
            Never.

        Raises:
            NotImplementedError: always.
        """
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
        self._returns = np.zeros(env.num_envs)
        self._lengths = np.zeros(env.num_envs, np.int64)
        self._made = time.time()

    def reset(self) -> Floats:
        """Begin new episodes, from the seeds given to `seed` if there are any."""
        observations, _ = self.env.reset(seed=self._seeds[0])
        self._begun(observations, np.arange(self.num_envs))
        self._returns[:] = 0
        self._lengths[:] = 0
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
        rows = np.flatnonzero(ended)
        seconds = round(time.time() - self._made, 6)
        self._begun(observations, rows)
        self._returns += rewards
        self._lengths += 1
        for i in rows:
            infos[i]["terminal_observation"] = final[i].copy()
            infos[i]["TimeLimit.truncated"] = not terminated[i]
            infos[i]["episode"] = {"r": float(self._returns[i]), "l": int(self._lengths[i]), "t": seconds}
        self._returns[rows] = 0
        self._lengths[rows] = 0
        return observations, rewards.astype(np.float32), ended, infos

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        """Say that it stands in for `Monitor`, so that `evaluate_policy` reads the returns from before any scaling.

        Args:
            wrapper_class: a Gymnasium wrapper.
            indices: which sub-environments; by default all.

        Returns:
            For each of them, whether the wrapper is `Monitor`.
        """
        return [wrapper_class is Monitor] * len(list(self._get_indices(indices)))

    def close(self) -> None:
        """Close the environment."""
        self.env.close()


class PerishableVecEnv(GymVecEnv):
    """`num_envs` copies of `PerishableSupply-v0` for Stable-Baselines3.

    Args:
        market: the market, or its name, path or dict.
        num_envs: how many.
        reward: "realized" or "expected".
        prices: if given, actions are discrete, as under `DiscreteActions(env, prices)`.
        max_episode_steps: truncate episodes here, as `TimeLimit` does.
        belief: append the posterior to observations, as `BeliefObservation` does.
        tally: append what the seller has seen so far, as `SalesTally` does.

    Examples:
        >>> PerishableVecEnv("grocery", num_envs=4).reset().shape
        (4, 16)
    """

    def __init__(
        self,
        market: MarketLike = "grocery",
        num_envs: int = 256,
        reward: str = "realized",
        prices: int | None = None,
        max_episode_steps: int | None = None,
        belief: bool = False,
        tally: bool = False,
    ) -> None:
        self._base = PerishableSupplyVectorEnv(num_envs, market, reward, AutoresetMode.SAME_STEP, max_episode_steps)
        self._beliefs = VectorBeliefObservation(self._base) if belief else None
        env: VectorEnv = self._beliefs or self._base
        if tally:
            env = VectorSalesTally(env)
        discrete = None if prices is None else VectorDiscreteActions(env, prices)
        self.market = self._base.market
        self.menu = None if discrete is None else discrete.menu
        super().__init__(discrete or env)

    def continuous(self, actions: Array) -> Array:
        """Turn rows of the menu, if there is one, into the market's own actions.

        Args:
            actions: one for each sub-environment, in this environment's action space.

        Returns:
            The actions, in the shape (num_envs, action size).
        """
        return self.env.actions(actions) if isinstance(self.env, VectorDiscreteActions) else actions
