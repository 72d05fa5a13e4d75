"""Looking into an environment of Gymnasium or Stable-Baselines3, single or vector, without stepping it.

Stable-Baselines3's classes are known by name, so that this package need not import it.
"""

import copy
import re
from typing import Any

import gymnasium as gym
import numpy as np

from perishable_env.markets.market import Market
from perishable_env.support.errors import InputError, NotApplicableError, brief


def class_names(thing: Any) -> set[str]:
    """The names of its class and of all that class's bases."""
    return {kind.__name__ for kind in type(thing).__mro__}


def spaces_of(env: Any) -> tuple[Any, Any]:
    """The observation space and the action space of one of its episodes."""
    if isinstance(env, gym.vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    if not isinstance(env, gym.Env) and "VecEnv" not in class_names(env):
        raise InputError(f"env: must be a Gymnasium environment or a VecEnv, not {brief(env)}")
    return env.observation_space, env.action_space


def inner_env(env: Any) -> Any:
    """What it wraps, or the first of the environments that it holds; None at the bottom."""
    own = getattr(env, "__dict__", {})  # Wrappers pass unknown attributes on, so only the object's own count.
    return own["envs"][0] if "envs" in own else own.get("venv", own.get("env"))


def is_remote(env: Any) -> bool:
    """Whether its sub-environments run in other processes."""
    return "SubprocVecEnv" in class_names(env) or isinstance(env, gym.vector.AsyncVectorEnv)


def _call_remote(env: Any, method: str, *arguments: Any) -> Any:
    return (env.call if hasattr(env, "call") else env.env_method)(method, *arguments)[0]


def remote_wrapper_names(env: Any) -> list[str]:
    """The wrappers in the first subprocess. Only names are asked for: sending a closure would kill the process."""
    text = _call_remote(env, "__str__")
    return re.findall(r"<(\w+)(?=<)", text.partition("<PerishableSupplyEnv")[0] + "<")


def market_of_env(env: Any) -> Market | None:
    """The market at the bottom of an environment's wrappers; None if there is none, or it is out of reach."""
    if env is None:
        return None
    while (inner := inner_env(env)) is not None:
        env = inner
    if not is_remote(env):
        market = getattr(env, "market", None)
    elif not env.closed and _call_remote(env, "has_wrapper_attr", "market"):
        market = _call_remote(env, "get_wrapper_attr", "market")
    else:
        market = None
    return market if isinstance(market, Market) else None


class _StandIn:
    """Takes the place of the environment inside a wrapper. It has only what stays the same from step to step."""

    def __init__(self, wrapper: Any, market: Market) -> None:
        self.observation_space, self.action_space = spaces_of(wrapper.env)
        self.market = market
        self.np_random = np.random.default_rng(0)
        self._wrapper_name = type(wrapper).__name__

    @property
    def unwrapped(self) -> "_StandIn":
        return self

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self, name)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        raise NotApplicableError(
            f"policy: it was trained under {self._wrapper_name}, which reads `{name}` from the environment inside it. "
            "A policy is shown only observations, so write a class whose `predict` works that out from them."
        )


def detached(wrapper: Any, market: Market) -> Any:
    """A copy of a wrapper that is cut off from its environment, which is not stepped and would give stale answers."""
    twin = copy.copy(wrapper)
    twin.env = _StandIn(wrapper, market)
    return twin
