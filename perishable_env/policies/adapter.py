"""The one way in for whatever is scored: a policy, a trained model, a function or a torch module."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from perishable_env.markets.market import Market, per_market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.policies.functions import Function
from perishable_env.policies.models import Model, is_model, warn_of_lost_wrappers
from perishable_env.policies.policy import Policy, PolicyLike, episode_starts
from perishable_env.policies.transforms import Normalise
from perishable_env.policies.wrapping import Wrapping, misfit
from perishable_env.simulation.actions import action_size
from perishable_env.simulation.batch import Batch
from perishable_env.simulation.observations import as_observations
from perishable_env.simulation.randomness import TUNING, series_key
from perishable_env.support.arrays import Array, Flags, Floats
from perishable_env.support.errors import InputError, brief, whole_number
from perishable_env.wrappers.inspection import market_of_env


class _Default(str):
    """A market's name that the caller did not give."""


_UNSTATED = _Default("grocery")


def as_policy(
    policy: PolicyLike,
    market: MarketLike | None = _UNSTATED,
    *,
    env: Any = None,
    statistics: Any = None,
    prices: int | None = None,
    markov: bool | None = None,
    batched: bool | None = None,
    transfer: bool = False,
) -> Policy:
    """Make a policy from the market's raw observations to its actions. Every score is taken through this.

    A Stable-Baselines3 model gets the wrappers of its own environment, or those that its spaces show. Any other
    object with `predict` is returned as it is, unless a keyword asks for more.

    Args:
        policy: a `Policy`, a Stable-Baselines3 or sb3-contrib model, or a function or torch module from an
            observation, or a batch of them, to actions.
        market: the market to price, or its name, path or dict. By default it is that of `env`, or of the model's own
            environment. With neither, it is the market in which the policy is scored, and until then "grocery".
        env: an environment wrapped as in training, single or vector. It is read, and never stepped.
        statistics: the `VecNormalize` or `NormalizeObservation` of training, in place of any in the environment.
        prices: it chooses from the menu of `DiscreteActions(env, prices)`.
        markov: True promises that the action is a fixed function of the observation. Figures are then exact where
            that is affordable. It is checked.
        batched: True promises that a function takes a batch, and that neither it nor its wrappers keep memory
            outside `predict`'s state. Episodes are then played side by side, which is far quicker. It is checked.
            False plays anything one episode at a time.
        transfer: accept a model from another market, whose observations have the same shape and other bounds.

    Returns:
        An object with `predict`, which sees only the told side of the market.

    Raises:
        InputError: it is neither a function nor an object with `predict`.
        NotApplicableError: its spaces are not the market's, or one of its wrappers cannot be applied.

    Examples:
        >>> import perishable_env as pe
        >>> policy = pe.as_policy(lambda observations: 0.5 - observations[..., 4:5], "tight", batched=True)
        >>> pe.evaluate(policy, "tight", episodes=100).payoff > 0
        True
    """
    thing: Any = policy
    if getattr(thing, "__name__", None) == "predict" and hasattr(thing, "__self__"):
        thing = thing.__self__
    predicts = callable(getattr(thing, "predict", None))
    if isinstance(thing, type):
        raise InputError(f"policy: {thing.__name__} is a class; pass an instance of it")
    if not predicts and not callable(thing):
        raise InputError(f"policy: must be a function, or have a `predict` method, but it is {brief(thing)}")

    is_stated = market is not None and market is not _UNSTATED
    if isinstance(thing, _Unplaced) and is_stated:
        thing = thing.place(market)
    if predicts and not is_model(thing) and all(each is None for each in (env, statistics, prices)):
        if markov is None and batched is None:
            return thing
        if isinstance(thing, Adapted):
            return thing.declaring(markov, batched)

    chosen = market if is_stated else _implied_market(thing, env)
    options: dict[str, Any] = {"env": env, "statistics": statistics, "prices": prices, "transfer": transfer}
    if chosen is None and env is None and not (is_model(thing) and getattr(thing, "env", None) is not None):
        return _Unplaced(partial(as_policy, thing, markov=markov, batched=batched, **options))
    told = load_market(str(_UNSTATED) if chosen is None else chosen).told
    return _adapt(thing, told, **options).declaring(markov, batched)


def markov_if_stateless(policy: Policy) -> Policy:
    """The result of `as_policy`, declared Markov if all its memory would be in its state, and it has no state.

    Its figures can then be exact. Like any such declaration, this one is checked before it is relied on.
    """
    if not isinstance(policy, Adapted) or policy.markov is not None or not policy.independent_rows:
        return policy
    if policy.market.is_hidden:  # It sees the last price there, which no table of states holds.
        return policy
    _, state = policy.predict(sample_observations(policy.market)[0], deterministic=True)
    return policy.declaring(markov=True, batched=None) if state is None else policy


def _implied_market(thing: Any, env: Any) -> Market | None:
    """The market of the given environment, or else of the policy's own environment, or else the policy's own."""
    if (market := market_of_env(env)) is not None:
        return market
    if is_model(thing):
        return market_of_env(getattr(thing, "env", None))
    own = getattr(thing, "market", None)
    return own if isinstance(own, Market) else None


def _adapt(thing: Any, market: Market, env: Any, statistics: Any, prices: int | None, transfer: bool) -> "Adapted":
    wrapping = Wrapping(market)
    if is_model(thing):
        _read_model(wrapping, thing, env, transfer)
    else:
        wrapping.read(env)
    if prices is not None and wrapping.inner_actions is None:
        wrapping.inner_actions = spaces.Discrete(whole_number("prices", prices, 2) * len(market.groups))
    wrapping.complete(None if statistics is None else Normalise.of(statistics), transfer)
    space = wrapping.outer_actions
    if prices is not None and space != spaces.Discrete(prices * len(market.groups)):
        raise InputError(f"prices: it is {prices}, but the policy acts in {space}")

    if is_model(thing):
        if statistics is None:
            warn_of_lost_wrappers(thing, wrapping, has_env=env is not None)
        return Adapted(Model(thing), wrapping)
    if callable(getattr(thing, "predict", None)):
        return Adapted(_Predicts(thing), wrapping)
    if isinstance(space, spaces.Discrete):
        return Adapted(Function(thing, int(space.n), discrete=True), wrapping)
    return Adapted(Function(thing, action_size(market) if space is None else spaces.flatdim(space), False), wrapping)


def _read_model(wrapping: Wrapping, model: Any, env: Any, transfer: bool) -> None:
    own = getattr(model, "env", None)
    if own is not None and (env is None or isinstance(env, gym.Env)):
        wrapping.read(own, core=env)
    elif env is not None:
        wrapping.read(env)
    else:
        wrapping.inner_observations = model.observation_space
        wrapping.inner_actions = model.action_space
        return
    seen = wrapping.outer_observations
    trained = model.observation_space
    if wrapping.outer_actions != model.action_space or getattr(seen, "shape", None) != trained.shape:
        reason = f"it observes {trained.shape} and acts in {model.action_space}, unlike its environment"
        raise misfit(wrapping.market, reason)
    if seen != trained and not transfer:
        reason = "its observations have other bounds than its environment's; --transfer plays it anyway"
        raise misfit(wrapping.market, reason)


@per_market
def sample_observations(market: Market) -> Floats:
    """Some observations that occur: an episode's first, and then others in no order."""
    batch = Batch(market, 8)
    rng = np.random.default_rng(0)
    batch.seek(slice(None), series_key(TUNING, 0), np.arange(8))
    seen = [batch.begin()]
    out = batch.blank_transition()
    while len(seen) < 64 and not batch.world.over.all():
        batch.step(rng.uniform(-0.5, 0.5, (8, batch.action_size)).astype(np.float32), out)
        seen.append(out.observations[~batch.world.over])
    return np.vstack([seen[0][0], rng.choice(np.concatenate(seen), 255)])


class _Predicts:
    """Any other object with `predict`, which must take batches."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    def __call__(self, observations: Array, state: Any, starts: Flags, deterministic: bool) -> tuple[Any, Any]:
        return self.policy.predict(observations, state=state, episode_start=starts, deterministic=deterministic)


class Adapted:
    """A learner between the wrappers that it was trained under. Get one from `as_policy`.

    Attributes:
        markov, batched: what the user declared, or None.
    """

    def __init__(self, learner: Model | Function | _Predicts, wrapping: Wrapping) -> None:
        self.learner = learner
        self.wrapping = wrapping
        self.market = wrapping.market
        self.markov: bool | None = None
        self.batched: bool | None = None

    def declaring(self, markov: bool | None, batched: bool | None) -> "Adapted":
        """A copy with these declarations. None leaves one as it is."""
        twin = copy.copy(self)
        twin.learner = copy.copy(self.learner)
        twin.markov = self.markov if markov is None else markov
        twin.batched = self.batched if batched is None else batched
        if isinstance(twin.learner, Function):
            if twin.batched is not None:
                twin.learner.takes_batches = twin.batched
            elif twin.markov and not twin.learner.takes_batches:
                samples = sample_observations(self.market)
                twin.learner.try_batches(self._transformed(samples, None, np.ones(len(samples), np.bool_))[0])
        return twin

    @property
    def undeclared_part(self) -> str | None:
        """The user's code in it that has made no promise about memory, and so must be played one episode at a time."""
        if self.markov or self.batched:
            return None
        if isinstance(self.learner, Function) and not self.learner.memoryless:
            return "it"
        return next((f"its wrapper {name}" for name in self.wrapping.undeclared), None)

    @property
    def independent_rows(self) -> bool:
        """Whether all its memory is in the state, by its type or by the user's word."""
        if self.batched is not None:
            return self.batched
        if isinstance(self.learner, _Predicts) or self.wrapping.undeclared:
            return False
        return self.learner.is_stock if isinstance(self.learner, Model) else self.learner.memoryless

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Array, Any]:
        """The action for a raw observation, or the actions for a batch, and the state for the next call."""
        given = as_observations(self.market, observation)
        rows = given.reshape(-1, given.shape[-1])
        starts = episode_starts(self.market, rows, episode_start)
        rows, memories = self._transformed(rows, state, starts)
        actions, own_state = self.learner(rows, state and state[-1], starts, deterministic)
        for convert in self.wrapping.actions:
            actions = convert(actions)
        state = (*memories, own_state)
        state = None if all(memory is None for memory in state) else self.record_action(state, actions)
        return np.asarray(actions).reshape(*given.shape[:-1], -1), state

    def record_action(self, state: Any, actions: Array) -> Any:
        """The state, had these actions of the market been the answer to the last observations."""
        if state is None:
            return None
        pairs = zip(self.wrapping.observations, state, strict=False)
        memories = [change.acted(memory, actions) if hasattr(change, "acted") else memory for change, memory in pairs]
        return (*memories, state[-1])

    def end_episode(self, observations: Floats, state: Any) -> None:
        """Show the wrappers an episode's last observation, which they saw in training though the learner did not."""
        if self.wrapping.undeclared:
            self._transformed(observations, state, np.zeros(len(observations), np.bool_))

    def _transformed(self, rows: Array, state: Any, starts: Flags) -> tuple[Array, list[Any]]:
        """The observations as the learner sees them, and each transform's next memory."""
        memories = []
        for i, change in enumerate(self.wrapping.observations):
            rows, memory = change(rows, state and state[i], starts)
            memories.append(memory)
        return rows, memories


class _Unplaced:
    """What `as_policy` was given with no market. It is adapted to the market in which it is scored."""

    def __init__(self, place: Callable[..., Any]) -> None:
        self.place = place
        self._in_default_market: Policy | None = None

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Array, Any]:
        """Act in the default market."""
        self._in_default_market = self._in_default_market or self.place(str(_UNSTATED))
        return self._in_default_market.predict(observation, state, episode_start, deterministic)
