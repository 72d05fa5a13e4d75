"""Wrappers that append the exact posterior to the observation."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from perishable_env.beliefs.tracking import AppendBeliefs, Trail, belief_space, needs_actions
from perishable_env.markets.market import Market
from perishable_env.simulation.actions import action_space
from perishable_env.simulation.observations import observation_space
from perishable_env.support.arrays import Array, Floats
from perishable_env.support.errors import InputError
from perishable_env.wrappers.discrete import Menu, action_menu


class _Follower:
    """The posterior of a batch of environments with these spaces."""

    def __init__(self, market: Market, observations: gym.Space, actions: gym.Space) -> None:
        if observations != observation_space(market):
            raise InputError("env: beliefs are read from raw observations, so put this wrapper inside any other")
        self.append = AppendBeliefs(market)
        self.trail: Trail | None = None
        self._menu: Menu | None = None
        if needs_actions(market) and isinstance(actions, gym.spaces.Discrete):
            self._menu = Menu(action_menu(market, int(actions.n) // len(market.groups)))
        elif needs_actions(market) and actions != action_space(market):
            raise InputError("env: beliefs need the market's own actions, so put this wrapper inside any other")

    def acted(self, actions: Any) -> None:
        if self.trail is not None:
            self.trail = self.append.acted(self.trail, actions if self._menu is None else self._menu(actions))

    def see(self, observations: Array, starts: Any = False) -> Floats:
        seen, self.trail = self.append(observations, self.trail, starts)
        return seen


class BeliefObservation(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Appends `Posterior.chances` to the observation, which makes a hidden market fully observed.

    A known market has nothing to append. Given a vector environment, this makes a `VectorBeliefObservation`.
    """

    def __new__(cls, env: Any = None) -> Any:
        """The wrapper of the right kind for `env`."""
        return VectorBeliefObservation(env) if isinstance(env, VectorEnv) else super().__new__(cls)

    def __init__(self, env: gym.Env) -> None:
        if not isinstance(env, gym.Env) or not isinstance(market := getattr(env.unwrapped, "market", None), Market):
            raise InputError("env: BeliefObservation wraps a PerishableSupply environment")
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._follower = _Follower(market, env.observation_space, env.action_space)
        self.observation_space = belief_space(market)

    @property
    def observation_transform(self) -> AppendBeliefs:
        """The same change for a batch, by which a policy that was trained under this wrapper is scored."""
        return self._follower.append

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        """Begin an episode, with the prior."""
        observation, info = self.env.reset(seed=seed, options=options)
        return self._follower.see(observation[None], True)[0], info

    def step(self, action: Any) -> tuple[Floats, SupportsFloat, bool, bool, dict[str, Any]]:
        """Step, and weigh what happened."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._follower.acted(action)
        return self._follower.see(observation[None])[0], reward, terminated, truncated, info


class VectorBeliefObservation(VectorWrapper):
    """`BeliefObservation` for the native vector environment, `SyncVectorEnv` and `AsyncVectorEnv`.

    It works with every autoreset mode, and extends `info["final_obs"]` too.
    """

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        base: Any = env.unwrapped
        if hasattr(base, "market"):
            market = base.market
        elif hasattr(base, "call") and all(base.call("has_wrapper_attr", "market")):
            market, *others = base.get_attr("market")
            if any(other.to_dict(names=False) != market.to_dict(names=False) for other in others):
                raise InputError("env: its markets differ; wrap each environment in BeliefObservation")
        else:
            raise InputError("env: VectorBeliefObservation wraps a vector of PerishableSupply environments")
        self._follower = _Follower(market, env.single_observation_space, env.single_action_space)
        self.single_observation_space = belief_space(market)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    @property
    def observation_transform(self) -> AppendBeliefs:
        """The same change for a batch, by which a policy that was trained under this wrapper is scored."""
        return self._follower.append

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        """Begin episodes with the prior: everywhere, or where `options["reset_mask"]` is true."""
        observations, info = self.env.reset(seed=seed, options=options)
        return self._follower.see(observations), info

    def step(self, actions: Any) -> tuple[Floats, Any, Any, Any, dict[str, Any]]:
        """Step, and weigh what happened."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        self._follower.acted(actions)
        if "final_obs" in info:
            ended, final, last = info["_final_obs"], info["final_obs"], observations.copy()
            last[ended] = np.stack(final[ended]) if final.dtype == object else final[ended]
            seen = self._follower.see(last) * ended[:, None]
            if final.dtype == object:
                final = final.copy()
                for i in np.flatnonzero(ended):
                    final[i] = seen[i]
            info = info | {"final_obs": final if final.dtype == object else seen}
        return self._follower.see(observations), rewards, terminated, truncated, info
