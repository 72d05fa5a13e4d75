"""Wrappers that append the exact posterior to the observation."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from perishable_env.beliefs.tracking import AppendBeliefs, BeliefState, belief_space, needs_actions
from perishable_env.markets.market import Market
from perishable_env.simulation.actions import action_space
from perishable_env.simulation.observations import observation_space
from perishable_env.support.arrays import Array, Floats
from perishable_env.support.errors import InputError
from perishable_env.wrappers.discrete import Menu, action_menu


class _BeliefTracker:
    """The posterior of a batch of environments with these spaces."""

    def __init__(self, market: Market, observations: gym.Space, actions: gym.Space) -> None:
        if observations != observation_space(market):
            raise InputError("env: beliefs are read from raw observations, so put this wrapper inside any other")
        self.append = AppendBeliefs(market.told)
        self.state: BeliefState | None = None
        self._menu: Menu | None = None
        if needs_actions(market) and isinstance(actions, gym.spaces.Discrete):
            self._menu = Menu(action_menu(market, int(actions.n) // len(market.groups)))
        elif needs_actions(market) and actions != action_space(market):
            raise InputError("env: beliefs need the market's own actions, so put this wrapper inside any other")

    def acted(self, actions: Any) -> None:
        if self.state is not None:
            self.state = self.append.acted(self.state, actions if self._menu is None else self._menu(actions))

    def see(self, observations: Array, starts: Any = False) -> Floats:
        seen, self.state = self.append(observations, self.state, starts)
        return seen


class BeliefObservation(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Appends `Posterior.chances` to the observation, which makes a hidden market fully observed.

    The posterior is the told market's. It runs on through the seasons, and skips evidence that no candidate explains.
    A known market has nothing to append. Given a vector environment, this makes a `VectorBeliefObservation`.

    Args:
        env: a `PerishableSupply-v0` environment with raw observations, and its own actions or `DiscreteActions`.

    Raises:
        InputError: it is another environment, or a wrapper has changed what the posterior must read.

    Example:
        >>> import gymnasium as gym
        >>> env = BeliefObservation(gym.make("PerishableSupply-v0", market="hidden-fans"))
        >>> observation, _ = env.reset(seed=0)
        >>> round(float(observation[-1]), 2)
        0.3
    """

    def __new__(cls, env: Any = None) -> Any:
        """The wrapper of the right kind for `env`."""
        return VectorBeliefObservation(env) if isinstance(env, VectorEnv) else super().__new__(cls)

    def __init__(self, env: gym.Env) -> None:
        if not isinstance(env, gym.Env) or not isinstance(market := getattr(env.unwrapped, "market", None), Market):
            raise InputError("env: BeliefObservation wraps a PerishableSupply environment")
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._tracker = _BeliefTracker(market, env.observation_space, env.action_space)
        self.observation_space = belief_space(market)

    @property
    def observation_transform(self) -> AppendBeliefs:
        """The same change for a batch, by which a policy that was trained under this wrapper is scored."""
        return self._tracker.append

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        """Begin an episode, with the prior.

        Args:
            seed: passed on to the environment.
            options: passed on to the environment.

        Returns:
            The observation with the prior appended, and the environment's `info`.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        return self._tracker.see(observation[None], True)[0], info

    def step(self, action: Any) -> tuple[Floats, SupportsFloat, bool, bool, dict[str, Any]]:
        """Step, and weigh what happened.

        Args:
            action: passed on to the environment.

        Returns:
            What the environment returns, with the posterior appended to the observation.
        """
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._tracker.acted(action)
        return self._tracker.see(observation[None])[0], reward, terminated, truncated, info


class VectorBeliefObservation(VectorWrapper):
    """`BeliefObservation` for the native vector environment, `SyncVectorEnv` and `AsyncVectorEnv`.

    It works with every autoreset mode, and extends `info["final_obs"]` too.

    Args:
        env: a vector of `PerishableSupply-v0` environments that are all told the same market, with raw observations.

    Raises:
        InputError: they are other environments or are told different markets, or a wrapper has changed what the
            posterior must read.
    """

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        base: Any = env.unwrapped
        if hasattr(base, "market"):
            market = base.market
        elif hasattr(base, "call") and all(base.call("has_wrapper_attr", "market")):
            market, *others = base.get_attr("market")
            if any(other.told.to_dict(names=False) != market.told.to_dict(names=False) for other in others):
                raise InputError("env: its markets differ; wrap each environment in BeliefObservation")
        else:
            raise InputError("env: VectorBeliefObservation wraps a vector of PerishableSupply environments")
        self._tracker = _BeliefTracker(market, env.single_observation_space, env.single_action_space)
        self.single_observation_space = belief_space(market)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    @property
    def observation_transform(self) -> AppendBeliefs:
        """The same change for a batch, by which a policy that was trained under this wrapper is scored."""
        return self._tracker.append

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        """Begin episodes with the prior: everywhere, or where `options["reset_mask"]` is true.

        Args:
            seed: passed on to the environment.
            options: passed on to the environment.

        Returns:
            The observations, each with its posterior appended, and the environment's `info`.
        """
        observations, info = self.env.reset(seed=seed, options=options)
        return self._tracker.see(observations), info

    def step(self, actions: Any) -> tuple[Floats, Any, Any, Any, dict[str, Any]]:
        """Step, and weigh what happened.

        Args:
            actions: one for each sub-environment, passed on as they are.

        Returns:
            What the environment returns, with each row's posterior appended to its observation.
        """
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        self._tracker.acted(actions)
        if "final_obs" in info:
            ended = info["_final_obs"]
            final = info["final_obs"]
            last = observations.copy()
            last[ended] = np.stack(final[ended]) if final.dtype == object else final[ended]
            seen = self._tracker.see(last) * ended[:, None]
            if final.dtype == object:
                final = final.copy()
                for i in np.flatnonzero(ended):
                    final[i] = seen[i]
            info = info | {"final_obs": final if final.dtype == object else seen}
        return self._tracker.see(observations), rewards, terminated, truncated, info
