"""Reading what lay between a learner and the market: from the wrappers, or failing them from the spaces.

Stable-Baselines3's classes are known by name, so that this package need not import it.
"""

import copy
import re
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
from perishable_env.simulation.observations import observation_space
from perishable_env.support.arrays import Array
from perishable_env.support.errors import InputError, NotApplicableError, brief
from perishable_env.wrappers.discrete import Menu, action_menu

_PASSIVE = {
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "ActionMasker", "TimeLimit", "OrderEnforcing"),
    *("PassiveEnvChecker", "Autoreset", "RecordEpisodeStatistics", "RecordVideo", "RenderCollection"),
    *("HumanRendering", "DictInfoToList", "NumpyToTorch", "RewardWrapper", "VectorRewardWrapper", "NormalizeReward"),
    *("TransformReward", "ClipReward", "ProphetRegret", "VectorProphetRegret", "ShapedRewards"),
}
"""Wrappers that leave observations and actions as they are."""
_ACTIVE = {"ObservationWrapper", "ActionWrapper", "VectorObservationWrapper", "VectorActionWrapper"}
_ACTIVE |= {"RepeatAction", "MaxAndSkipObservation"}
_SHOWN_BY_SPACES = {"DiscreteActions", "RescaleAction", "ClipAction", "BeliefObservation"}


@dataclass
class Wrapping:
    """The changes to observations and to actions, each in the order in which they are made."""

    observations: list[Transform] = field(default_factory=list)
    actions: list[Callable[[Any], Array]] = field(default_factory=list)
    seen: spaces.Space | None = None
    """The observation space below the wrappers that were read, if there is one."""
    chosen: spaces.Space | None = None
    """The action space there."""
    outer_observations: spaces.Space | None = None
    """The observation space above the wrappers, where the learner is."""
    outer_actions: spaces.Space | None = None
    """The action space there."""

    def read(self, env: Any, core: Any = None) -> None:
        """Take in an environment's wrappers. `core` stands in for the environments inside a `VecEnv`."""
        if env is not None:
            self.outer_observations, self.outer_actions = _spaces(env)
        while env is not None:
            self.seen, self.chosen = _spaces(env)
            inner = _inner(env)
            if isinstance(env, gym.Wrapper | gym.vector.VectorWrapper) or "VecEnvWrapper" in _kinds(env):
                self._read_wrapper(env, inner)
            elif core is not None:
                inner, core = core, None
            elif "SubprocVecEnv" in _kinds(env) or isinstance(env, gym.vector.AsyncVectorEnv):
                _check_remote(env)
            env = inner

    def _read_wrapper(self, wrapper: Any, inner: Any) -> None:
        kinds, name = _kinds(wrapper), type(wrapper).__name__
        (seen, chosen), (seen_below, chosen_below) = _spaces(wrapper), _spaces(wrapper if inner is None else inner)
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
        elif _only_maps(wrapper, gym.ObservationWrapper, seen_below) and isinstance(seen, spaces.Box):
            self._observe(transforms.EachObservation(wrapper.observation))
        elif _only_maps(wrapper, gym.ActionWrapper, chosen):
            self.actions.append(transforms.EachAction(wrapper.action))
        elif type(wrapper) is gym.wrappers.vector.TransformObservation:
            self._observe(transforms.AllObservations(wrapper.func))
        elif type(wrapper) is gym.wrappers.vector.TransformAction:
            self.actions.append(wrapper.func)
        elif kinds & _PASSIVE:
            return
        elif (seen, chosen) == (seen_below, chosen_below) and not kinds & _ACTIVE:
            doubt(
                f"it was trained under {name}, which is not applied. If that changes only rewards or `info`, all is "
                "well, and `as_policy(..., env=)` with an environment without it ends this warning."
            )
        else:
            raise NotApplicableError(
                f"policy: it was trained under {name}, which cannot be applied to a batch of episodes. Write a "
                "class whose `predict` does the same to raw observations."
            )

    def _observe(self, transform: Transform | None) -> None:
        if transform is not None:
            self.observations.insert(0, transform)

    def reach(self, market: Market, statistics: Normalise | None, transfer: bool) -> None:
        """Add what the spaces show of wrappers that are gone, and refuse spaces that are not the market's."""
        if self.seen is not None:
            self._reach_observations(market, statistics is not None, transfer)
        if statistics is not None:
            self._place(statistics, market)
        box, groups, chosen = action_space(market), len(market.groups), self.chosen
        self.outer_actions = chosen if self.outer_actions is None else self.outer_actions
        if isinstance(chosen, spaces.Discrete) and chosen.start == 0 and chosen.n % groups == 0 and chosen.n > groups:
            self.actions.append(Menu(action_menu(market, int(chosen.n) // groups)))
        elif isinstance(chosen, spaces.Box) and chosen.shape == box.shape:
            self.actions += [] if chosen == box else [Rescale(chosen, box)]
        elif chosen is not None:
            raise misfit(market, f"it acts in {brief(chosen)}, and the market takes {box}")

    def _reach_observations(self, market: Market, normalised: bool, transfer: bool) -> None:
        box, seen = observation_space(market), self.seen
        if not isinstance(seen, spaces.Box) or len(seen.shape) != 1:
            raise misfit(market, f"it observes {brief(seen)}. If wrappers made that, pass them as `env`")
        believes = _shows_beliefs(market, seen)
        box = belief_space(market) if believes else box
        frames = max(seen.shape[0] // box.shape[0], 1)
        # These are the bounds that VecFrameStack gives. Other stacks pad differently, so they are not guessed.
        low, high = np.repeat(box.low, frames), np.repeat(box.high, frames)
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
        if believes:
            self._observe(AppendBeliefs(market))

    def _place(self, statistics: Normalise, market: Market) -> None:
        """In the place of the wrappers' own statistics, or else where observations have their shape."""
        shape, changes = np.shape(statistics.moments.mean), self.observations
        for i, change in enumerate(changes):
            if isinstance(change, Normalise) and np.shape(change.moments.mean) == shape:
                changes[i] = statistics
                return
        observations = observation_space(market).low[None]
        shapes = [observations.shape[1:]]
        for change in changes:
            observations, _ = change(observations, None, np.ones(1, np.bool_))
            shapes.append(observations.shape[1:])
        if shape not in shapes:
            raise NotApplicableError(f"statistics: they have the shape {shape}, and the observations {shapes[-1]}")
        changes.insert(max(i for i, each in enumerate(shapes) if each == shape), statistics)


def _shows_beliefs(market: Market, seen: spaces.Box) -> bool:
    """Whether these are the bounds that `BeliefObservation` gives, or else a size that nothing else explains."""
    high, raw = belief_space(market).high, observation_space(market).shape[0]
    frames, rest = divmod(seen.shape[0], len(high))
    if len(high) == raw or rest:
        return False
    return bool(seen.shape[0] % raw or np.allclose(seen.high, np.repeat(high, frames)))


def _kinds(thing: Any) -> set[str]:
    return {kind.__name__ for kind in type(thing).__mro__}


def _spaces(env: Any) -> tuple[Any, Any]:
    if isinstance(env, gym.vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    if not isinstance(env, gym.Env) and "VecEnv" not in _kinds(env):
        raise InputError(f"env: must be a Gymnasium environment or a VecEnv, not {brief(env)}")
    return env.observation_space, env.action_space


def _inner(env: Any) -> Any:
    """Wrappers pass unknown attributes on, so only the object's own count."""
    own = vars(env)
    return own["envs"][0] if "envs" in own else own.get("venv", own.get("env"))


def _only_maps(wrapper: Any, base: type[gym.Wrapper], inputs: spaces.Space) -> bool:
    """Whether it is of this kind and has no memory: no `step` or `reset` of its own, and answers that repeat."""
    if not isinstance(wrapper, base) or (type(wrapper).step, type(wrapper).reset) != (base.step, base.reset):
        return False
    change, inputs = getattr(wrapper, "action" if base is gym.ActionWrapper else "observation"), copy.deepcopy(inputs)
    inputs.seed(0)
    samples = [inputs.sample() for _ in range(4)]
    forwards, backwards = ([np.array(change(copy.copy(each))) for each in samples[::way]] for way in (1, -1))
    return np.array_equal(forwards, backwards[::-1], equal_nan=forwards[0].dtype.kind == "f")


def _check_remote(env: Any) -> None:
    """Wrappers in other processes can be asked only for their names: sending a closure would kill the process."""
    if env.closed:
        return
    text = env.call("__str__")[0] if hasattr(env, "call") else env.env_method("__str__", indices=0)[0]
    names = re.findall(r"<(\w+)(?=<)", text.partition("<PerishableSupplyEnv")[0] + "<")
    if unread := [name for name in names if name not in _PASSIVE | _SHOWN_BY_SPACES]:
        raise NotApplicableError(
            f"policy: it was trained under {unread[0]} in another process, where that cannot be read. Pass one "
            "environment with the same wrappers: `as_policy(model, market, env=make_env())`."
        )


def misfit(market: Market, reason: str) -> NotApplicableError:
    """The refusal of a model that was made for other spaces."""
    return NotApplicableError(f"policy: the model's spaces do not fit the market {market.name!r}: {reason}")
