"""What wrappers did to observations and actions in training, as functions of a batch.

Every array here has one row for each episode, on its first axis.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from gymnasium import spaces

from perishable_env.support.arrays import Array, Flags, Floats
from perishable_env.support.errors import InputError, brief


class Transform(Protocol):
    """One change to observations. A wrapper of any kind may offer its own as `observation_transform`.

    One that must know what was done also has `acted(memory, actions)`, which is given the market's own actions and
    returns the memory.
    """

    def __call__(self, observations: Array, memory: Any, starts: Flags) -> tuple[Array, Any]:
        """The changed observations, and what to remember: None, an array, or a tuple of those.

        `memory` is what the last call returned, or None at first. `starts` marks the rows that begin an episode.
        """
        ...


class Normalise(NamedTuple):
    """`VecNormalize` or `NormalizeObservation`, which here learns nothing from what it sees."""

    moments: Any
    """The wrapper's own running `mean` and `var`, so that they keep up with a model that trains on."""
    epsilon: float
    limit: float

    @classmethod
    def of(cls, wrapper: Any) -> "Normalise | None":
        """What this wrapper does to observations, if anything."""
        if not getattr(wrapper, "norm_obs", True):
            return None
        if not hasattr(getattr(wrapper, "obs_rms", None), "var"):
            raise InputError(f"statistics: must be a VecNormalize or a NormalizeObservation, not {brief(wrapper)}")
        return cls(wrapper.obs_rms, wrapper.epsilon, getattr(wrapper, "clip_obs", np.inf))

    def __call__(self, observations: Array, memory: Any, starts: Flags) -> tuple[Floats, None]:
        scaled = (observations - self.moments.mean) / np.sqrt(self.moments.var + self.epsilon)
        return np.clip(scaled, -self.limit, self.limit).astype(np.float32), None


class Stack(NamedTuple):
    """The last few observations, oldest first."""

    frames: int
    shape: tuple[int, ...]
    """The shape in which they are handed on."""
    padding: Array | float | None = 0.0
    """What stands for the steps before the first; None for the first observation."""

    def __call__(self, observations: Array, memory: Any, starts: Flags) -> tuple[Array, Array]:
        stack = np.empty((len(observations), self.frames, *observations.shape[1:]), observations.dtype)
        fresh = slice(None) if memory is None else starts
        if memory is not None:
            stack[:, :-1] = memory[:, 1:]
        stack[fresh] = observations[fresh, None] if self.padding is None else self.padding
        stack[:, -1] = observations
        return stack.reshape(len(stack), *self.shape), stack


class Flatten:
    """Each observation as one vector."""

    def __call__(self, observations: Array, memory: Any, starts: Flags) -> tuple[Array, None]:
        return observations.reshape(len(observations), -1), None


class EachObservation(NamedTuple):
    """A wrapper's own `observation` method."""

    change: Callable[[Array], Any]

    def __call__(self, observations: Array, memory: Any, starts: Flags) -> tuple[Array, None]:
        return np.array([self.change(row) for row in observations.copy()]), None


class AllObservations(NamedTuple):
    """A vector wrapper's own function."""

    change: Callable[[Array], Any]

    def __call__(self, observations: Array, memory: Any, starts: Flags) -> tuple[Array, None]:
        return np.asarray(self.change(observations.copy())), None


@dataclass(frozen=True)
class Rescale:
    """From one box of actions to another, as `RescaleAction` does. An entry without bounds is only clipped."""

    outer: spaces.Box
    inner: spaces.Box

    def line(self) -> tuple[Floats, Floats]:
        """The slope and the intercept."""
        slope = np.ones(self.inner.shape)
        intercept = np.zeros(self.inner.shape)
        held = np.isfinite(self.outer.high - self.outer.low) & np.isfinite(self.inner.high - self.inner.low)
        slope[held] = (self.inner.high - self.inner.low)[held] / (self.outer.high - self.outer.low)[held]
        intercept[held] = self.inner.low[held] - slope[held] * self.outer.low[held]
        return slope, intercept

    def __call__(self, actions: Array) -> Floats:
        slope, intercept = self.line()
        return np.clip(actions * slope + intercept, self.inner.low, self.inner.high).astype(np.float32)


@dataclass(frozen=True)
class EachAction:
    """A wrapper's own `action` method."""

    change: Callable[[Any], Any]

    def __call__(self, actions: Array) -> Array:
        return np.array([self.change(row) for row in actions])
