"""Stable-Baselines3's and sb3-contrib's models, which are recognised without importing either."""

import warnings
from typing import Any

import numpy as np

from perishable_env.policies.policy import PolicyWarning, doubt
from perishable_env.policies.transforms import Normalise, Stack
from perishable_env.policies.wrapping import Wrapping
from perishable_env.support.arrays import Array, Flags

_LIBRARIES = ("stable_baselines3.", "sb3_contrib.")


def is_model(thing: Any) -> bool:
    """Whether this is an algorithm, such as `PPO`, or the `policy` of one."""
    bases = {kind.__name__ for kind in type(thing).__mro__ if kind.__module__.startswith(_LIBRARIES)}
    return bool(bases & {"BaseAlgorithm", "BasePolicy"})


class Model:
    """A model's `predict`, with the rows of an LSTM's state moved to the first axis.

    It holds the network alone if it can, which unlike the model's environment and logger can be sent to a worker.

    Attributes:
        is_stock: whether `predict` is the library's own, which keeps all memory in its state.
    """

    def __init__(self, model: Any) -> None:
        self.network = getattr(model, "policy", model) if _is_stock(model) else model
        self.is_stock = _is_stock(self.network)

    def __call__(self, observations: Array, state: Any, starts: Flags, deterministic: bool) -> tuple[Array, Any]:
        actions, state = self.network.predict(observations, self._swapped(state), starts, deterministic)
        return actions, self._swapped(state)

    def _swapped(self, state: Any) -> Any:
        if state is None or not self.is_stock:
            return state
        return tuple(np.ascontiguousarray(array.swapaxes(0, 1)) for array in state)


def _is_stock(model: Any) -> bool:
    return getattr(model.predict, "__module__", "").startswith(_LIBRARIES)


def saw_raw_observations(model: Any) -> bool | None:
    """Whether the last observations that the model was given were raw; None if it kept none."""
    last = getattr(model, "_last_obs", None)
    space = model.observation_space
    if not isinstance(last, np.ndarray) or not model.num_timesteps:
        return None
    original = model._last_original_obs
    # ARS keeps only its first observations, which normalising leaves within the space.
    if isinstance(original, np.ndarray) and "ARS" in {kind.__name__ for kind in type(model).__mro__}:
        return np.array_equal(last[..., -original.shape[-1] :], original)
    return bool(space.low.min() <= last.min() and last.max() <= space.high.max())


class LostStatisticsWarning(PolicyWarning):
    """A model was trained on normalised observations, and the statistics are not at hand."""


def warn_of_lost_wrappers(model: Any, wrapping: Wrapping, has_env: bool) -> None:
    """Warn if the model may have been trained on other observations than it is about to be shown."""
    if not has_env and not hasattr(model, "num_timesteps"):
        doubt(
            "this is a model's network alone, whose wrappers cannot be seen, so it is scored as if it had none. That "
            "is wrong if it was trained under one such as VecNormalize. Pass the model itself, or "
            "`as_policy(model.policy, env=model.get_env())`."
        )
    elif (sign := _sign_of_lost_statistics(model, wrapping)) is not None:
        message = (
            f"policy: its VecNormalize statistics seem to be lost ({sign}), and its score on raw observations is not "
            "the one that it was trained to. Pass them as `statistics=` to `as_policy`, `save_agent` or `load`, "
            "or save them beside its zip as vecnormalize.pkl."
        )
        warnings.warn(message, LostStatisticsWarning, stacklevel=2)


def _sign_of_lost_statistics(model: Any, wrapping: Wrapping) -> str | None:
    """Any sign that the model was trained on normalised observations, and that the statistics are not here."""
    if not getattr(model, "num_timesteps", 0):
        return None
    if normalisers := [change for change in wrapping.observations if isinstance(change, Normalise)]:
        blank = any(getattr(each.moments, "count", 1) < 1 for each in normalisers)
        return "it has been trained, but its normalising wrapper has seen nothing" if blank else None
    raw = saw_raw_observations(model)
    if raw is False and all(isinstance(change, Stack) for change in wrapping.observations):
        return "the last observations that it saw were normalised"
    # An on-policy algorithm keeps `_last_original_obs` only under VecNormalize.
    was_wrapped = model._last_original_obs is not None and not hasattr(model, "replay_buffer")
    if raw is None and was_wrapped and model.get_vec_normalize_env() is None:
        return "it was trained under VecNormalize"
    return None
