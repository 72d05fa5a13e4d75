"""Reading what lay between a learner and the market: from the wrappers, or failing them from the spaces.

Stable-Baselines3's classes are known by name, so that this package need not import it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from perishable_env.beliefs.tracking import AppendBeliefs, belief_space
from perishable_env.markets.market import Market
from perishable_env.policies import transforms
from perishable_env.policies.policy import doubt
from perishable_env.policies.transforms import Normalise, Rescale, Stack, Transform
from perishable_env.simulation.actions import action_space
from perishable_env.simulation.observations import observation_space, opening_observation
from perishable_env.support.arrays import Array
from perishable_env.support.errors import NotApplicableError, brief
from perishable_env.wrappers.discrete import Menu, action_menu
from perishable_env.wrappers.inspection import (
    class_names,
    detached,
    inner_env,
    is_remote,
    remote_wrapper_names,
    spaces_of,
)
from perishable_env.wrappers.tally_counts import HIGHEST_ENTRY, AppendTally

_PASSIVE = {
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "ActionMasker", "TimeLimit", "OrderEnforcing"),
    *("PassiveEnvChecker", "Autoreset", "RecordEpisodeStatistics", "RecordVideo", "RenderCollection"),
    *("HumanRendering", "DictInfoToList", "NumpyToTorch", "RewardWrapper", "VectorRewardWrapper", "NormalizeReward"),
    *("TransformReward", "ClipReward", "ProphetRegret", "VectorProphetRegret", "ShapedRewards"),
}
"""Wrappers that leave observations and actions as they are."""
_ACTIVE = {"ObservationWrapper", "ActionWrapper", "VectorObservationWrapper", "VectorActionWrapper"}
_ACTIVE |= {"RepeatAction", "MaxAndSkipObservation"}
_SHOWN_BY_SPACES = {"DiscreteActions", "RescaleAction", "ClipAction", "BeliefObservation", "SalesTally"}


@dataclass
class Wrapping:
    """The changes to observations and to actions, each in the order in which they are made."""

    market: Market
    observations: list[Transform] = field(default_factory=list)
    actions: list[Callable[[Any], Array]] = field(default_factory=list)
    inner_observations: spaces.Space | None = None
    """The observation space below the wrappers that were read, if there is one."""
    inner_actions: spaces.Space | None = None
    """The action space there."""
    outer_observations: spaces.Space | None = None
    """The observation space above the wrappers, where the learner is."""
    outer_actions: spaces.Space | None = None
    """The action space there."""
    undeclared: list[str] = field(default_factory=list)
    """The names of the wrappers that run a user's code, which may keep memory that is not in any state."""

    def read(self, env: Any, core: Any = None) -> None:
        """Take in an environment's wrappers. `core` stands in for the environments inside a `VecEnv`."""
        if env is not None:
            self.outer_observations, self.outer_actions = spaces_of(env)
        while env is not None:
            self.inner_observations, self.inner_actions = spaces_of(env)
            inner = inner_env(env)
            if isinstance(env, gym.Wrapper | gym.vector.VectorWrapper) or "VecEnvWrapper" in class_names(env):
                self._read_wrapper(env, inner)
            elif core is not None:
                inner = core
                core = None
            elif is_remote(env):
                _check_remote(env)
            env = inner

    def _read_wrapper(self, wrapper: Any, inner: Any) -> None:
        kinds = class_names(wrapper)
        name = type(wrapper).__name__
        seen, chosen = spaces_of(wrapper)
        seen_below, chosen_below = spaces_of(wrapper if inner is None else inner)
        if hasattr(type(wrapper), "observation_transform"):
            self._observe(wrapper.observation_transform)
        elif kinds & {"VecNormalize", "NormalizeObservation"}:
            self._observe(Normalise.of(wrapper))
        elif "VecFrameStack" in kinds and len(seen.shape) == 1:
            self._observe(Stack(seen.shape[0] // seen_below.shape[0], seen.shape))
        elif "FrameStackObservation" in kinds:
            padding = None if wrapper.padding_type == "reset" else wrapper.padding_value
            self._observe(Stack(wrapper.stack_size, seen.shape, padding))
        elif "FlattenObservation" in kinds and isinstance(seen_below, spaces.Box):
            self._observe(transforms.Flatten())
        elif kinds & {"DiscreteActions", "VectorDiscreteActions"}:
            self.actions.append(Menu(wrapper.menu))
        elif kinds & {"RescaleAction", "ClipAction"}:
            self.actions.append(Rescale(chosen, chosen_below))
        elif _only_maps(wrapper, gym.ObservationWrapper) and isinstance(seen, spaces.Box):
            self._observe(transforms.EachObservation(detached(wrapper, self.market).observation))
            self.undeclared.append(name)
        elif _only_maps(wrapper, gym.ActionWrapper):
            self.actions.append(transforms.EachAction(detached(wrapper, self.market).action))
            self.undeclared.append(name)
        elif type(wrapper) is gym.wrappers.vector.TransformObservation:
            self._observe(transforms.AllObservations(wrapper.func))
            self.undeclared.append(name)
        elif type(wrapper) is gym.wrappers.vector.TransformAction:
            self.actions.append(wrapper.func)
            self.undeclared.append(name)
        elif kinds & _PASSIVE:
            return
        elif (seen, chosen) == (seen_below, chosen_below) and not kinds & _ACTIVE:
            doubt(
                f"it was trained under {name}, which is not applied. If that changes only rewards or `info`, all is "
                "well, and `as_policy(..., env=)` with an environment without it ends this warning."
            )
        else:
            raise NotApplicableError(
                f"policy: it was trained under {name}, which cannot be applied apart from its environment. Write "
                "a class whose `predict` does the same to raw observations."
            )

    def _observe(self, transform: Transform | None) -> None:
        if transform is not None:
            self.observations.insert(0, transform)

    def complete(self, statistics: Normalise | None, transfer: bool) -> None:
        """Add what the spaces show of wrappers that are gone, and refuse spaces that are not the market's."""
        market = self.market
        if self.inner_observations is not None:
            self._complete_observations(statistics is not None, transfer)
        if statistics is not None:
            self._insert_statistics(statistics)
        box = action_space(market)
        groups = len(market.groups)
        chosen = self.inner_actions
        self.outer_actions = chosen if self.outer_actions is None else self.outer_actions
        if isinstance(chosen, spaces.Discrete) and chosen.start == 0 and chosen.n % groups == 0 and chosen.n > groups:
            self.actions.append(Menu(action_menu(market, int(chosen.n) // groups)))
        elif isinstance(chosen, spaces.Box) and chosen.shape == box.shape:
            self.actions += [] if chosen == box else [Rescale(chosen, box)]
        elif chosen is not None:
            raise misfit(market, f"it acts in {brief(chosen)}, and the market takes {box}")

    def _complete_observations(self, normalised: bool, transfer: bool) -> None:
        market = self.market
        box = observation_space(market)
        seen = self.inner_observations
        if not isinstance(seen, spaces.Box) or len(seen.shape) != 1:
            raise misfit(market, f"it observes {brief(seen)}. If wrappers made that, pass them as `env`")
        tally = _tally_shown_by(market, seen)
        believes = _shows_beliefs(market, seen.high[seen.high != HIGHEST_ENTRY])
        box = belief_space(market) if believes else box
        box = box if tally is None else tally.space(box)
        frames = max(seen.shape[0] // box.shape[0], 1)
        # These are the bounds that VecFrameStack gives. Other stacks pad differently, so they are not guessed.
        low = np.repeat(box.low, frames)
        high = np.repeat(box.high, frames)
        if seen.shape != high.shape:
            raise misfit(market, f"it observes {seen.shape[0]} numbers, and the market gives {box.shape[0]}")
        if not seen.is_bounded():
            if not normalised or frames > 1:
                raise misfit(market, "its observations have no bounds. Pass its `env`, or its `statistics`")
        elif not (np.allclose(seen.low, low) and np.allclose(seen.high, high)) and not transfer:
            raise misfit(
                market,
                "its observations have other bounds. If it was trained on another market, --transfer (in Python, "
                "`as_policy(..., transfer=True)`) plays it anyway; if wrappers changed them, pass those as `env`",
            )
        if frames > 1:
            self._observe(Stack(frames, seen.shape))
        self._observe(tally)
        if believes:
            self._observe(AppendBeliefs(market))

    def _insert_statistics(self, statistics: Normalise) -> None:
        """Put them in the place of the wrappers' own statistics, or else where observations have their shape."""
        shape = np.shape(statistics.moments.mean)
        changes = self.observations
        for i, change in enumerate(changes):
            if isinstance(change, Normalise) and np.shape(change.moments.mean) == shape:
                changes[i] = statistics
                return
        observations = opening_observation(self.market)[None]
        shapes = [observations.shape[1:]]
        for change in changes:
            observations, _ = change(observations, None, np.ones(1, np.bool_))
            shapes.append(observations.shape[1:])
        if shape not in shapes:
            raise NotApplicableError(f"statistics: they have the shape {shape}, and the observations {shapes[-1]}")
        changes.insert(max(i for i, each in enumerate(shapes) if each == shape), statistics)


def _tally_shown_by(market: Market, seen: spaces.Box) -> AppendTally | None:
    """The tally of a `SalesTally`, if these bounds are those that it gives, perhaps under a frame stack."""
    frames = np.count_nonzero(seen.high == seen.high[0])  # No other entry has the bound of the step.
    groups = len(market.groups)
    bands = (np.count_nonzero(seen.high == HIGHEST_ENTRY) // frames - groups) // 2
    return AppendTally(groups, int(bands)) if bands >= 2 else None


def _shows_beliefs(market: Market, bounds: Array) -> bool:
    """Whether these are the upper bounds that `BeliefObservation` gives, or else a size that nothing else explains."""
    high = belief_space(market).high
    raw = observation_space(market).shape[0]
    frames, rest = divmod(len(bounds), len(high))
    if len(high) == raw or rest:
        return False
    return bool(len(bounds) % raw or np.allclose(bounds, np.repeat(high, frames)))


def _only_maps(wrapper: Any, base: type[gym.Wrapper]) -> bool:
    """Whether it is of this kind, and has no `step` or `reset` of its own."""
    return isinstance(wrapper, base) and (type(wrapper).step, type(wrapper).reset) == (base.step, base.reset)


def _check_remote(env: Any) -> None:
    """Refuse environments in other processes, unless their wrappers' names show that the spaces tell all."""
    remedy = "Pass one environment with the same wrappers: `as_policy(model, market, env=make_env())`"
    if env.closed:
        raise NotApplicableError(
            f"policy: its environments ran in other processes, and now that they are closed their wrappers cannot be "
            f"read. {remedy}, or call `as_policy` before `env.close()`."
        )
    if unread := [name for name in remote_wrapper_names(env) if name not in _PASSIVE | _SHOWN_BY_SPACES]:
        raise NotApplicableError(
            f"policy: it was trained under {unread[0]} in another process, where that cannot be read. {remedy}."
        )


def misfit(market: Market, reason: str) -> NotApplicableError:
    """The refusal of a model that was made for other spaces."""
    return NotApplicableError(f"policy: the model's spaces do not fit the market {market.name!r}: {reason}")
