"""The one way in for whatever is scored: a policy, a trained model, a function or a torch module."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from perishable_env.markets.market import Market, per_market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.policies.functions import Function
from perishable_env.policies.models import Model, is_model, lost_statistics
from perishable_env.policies.policy import Policy, PolicyLike, doubt
from perishable_env.policies.transforms import Normalise
from perishable_env.policies.wrapping import Wrapping, misfit
from perishable_env.simulation.actions import action_size
from perishable_env.simulation.batch import Batch
from perishable_env.simulation.observations import STEP, as_observations
from perishable_env.simulation.randomness import TUNING, series_key
from perishable_env.support.arrays import Array, Flags, Floats
from perishable_env.support.errors import InputError, brief, whole_number


def as_policy(
    policy: PolicyLike,
    market: MarketLike = "grocery",
    *,
    env: Any = None,
    statistics: Any = None,
    prices: int | None = None,
    markov: bool | None = None,
    transfer: bool = False,
) -> Policy:
    """A policy from the market's raw observations to its actions. Every score is taken through this.

    A Stable-Baselines3 model gets the wrappers of its own environment, or those that its spaces show. Any other
    object with `predict` is returned as it is, unless a keyword asks for more.

    Args:
        policy: a `Policy`, a Stable-Baselines3 or sb3-contrib model, or a function or torch module from an
            observation, or a batch of them, to actions.
        market: the market to price.
        env: an environment wrapped as in training, single or vector. It is read, and never stepped.
        statistics: the `VecNormalize` or `NormalizeObservation` of training, in place of any in the environment.
        prices: it chooses from the menu of `DiscreteActions(env, prices)`.
        markov: True asks for exact figures where they are affordable. It is checked.
        transfer: accept a model from another market, whose observations have the same shape and other bounds.

    Raises:
        NotApplicableError: its spaces are not the market's, or one of its wrappers cannot be applied.
    """
    thing: Any = policy
    if getattr(thing, "__name__", None) == "predict" and hasattr(thing, "__self__"):
        thing = thing.__self__
    predicts = callable(getattr(thing, "predict", None))
    if isinstance(thing, type):
        raise InputError(f"policy: {thing.__name__} is a class; pass an instance of it")
    if not predicts and not callable(thing):
        raise InputError(f"policy: must be a function, or have a `predict` method, but it is {brief(thing)}")
    if predicts and not is_model(thing) and all(each is None for each in (env, statistics, prices, markov)):
        return thing

    market, wrapping = load_market(market), Wrapping()
    if is_model(thing):
        _read_model(wrapping, thing, env, market, transfer)
    else:
        wrapping.read(env)
    if prices is not None and wrapping.chosen is None:
        wrapping.chosen = spaces.Discrete(whole_number("prices", prices, 2) * len(market.groups))
    wrapping.reach(market, None if statistics is None else Normalise.of(statistics), transfer)
    if prices is not None and wrapping.outer_actions != spaces.Discrete(prices * len(market.groups)):
        raise InputError(f"prices: it is {prices}, but the policy acts in {wrapping.outer_actions}")

    if is_model(thing):
        if (sign := lost_statistics(thing, wrapping) if statistics is None else None) is not None:
            doubt(
                f"its VecNormalize statistics seem to be lost ({sign}), and its score on raw observations is not "
                "the one that it was trained to. Pass them as `statistics=` to `as_policy`, `save_agent` or `load`, "
                "or save them beside its zip as vecnormalize.pkl."
            )
        return Adapted(Model(thing), wrapping, market, markov)
    return Adapted(_Predicts(thing) if predicts else _function(thing, wrapping, market), wrapping, market, markov)


def _read_model(wrapping: Wrapping, model: Any, env: Any, market: Market, transfer: bool) -> None:
    own = getattr(model, "env", None)
    if own is not None and (env is None or isinstance(env, gym.Env)):
        wrapping.read(own, core=env)
    elif env is not None:
        wrapping.read(env)
    else:
        wrapping.seen, wrapping.chosen = model.observation_space, model.action_space
        return
    seen, trained = wrapping.outer_observations, model.observation_space
    if wrapping.outer_actions != model.action_space or getattr(seen, "shape", None) != trained.shape:
        raise misfit(market, f"it observes {trained.shape} and acts in {model.action_space}, unlike its environment")
    if seen != trained and not transfer:
        raise misfit(market, "its observations have other bounds than its environment's; --transfer plays it anyway")


def _function(function: Any, wrapping: Wrapping, market: Market) -> Function:
    samples, space = sample_observations(market), wrapping.outer_actions
    for change in wrapping.observations:
        samples, _ = change(samples, None, np.ones(len(samples), np.bool_))
    if isinstance(space, spaces.Discrete):
        return Function(function, samples, int(space.n), discrete=True)
    return Function(function, samples, action_size(market) if space is None else spaces.flatdim(space), discrete=False)


@per_market
def sample_observations(market: Market) -> Floats:
    """Some observations that occur: an episode's first, and then others in no order."""
    batch, rng = Batch(market, 8), np.random.default_rng(0)
    batch.seek(slice(None), series_key(TUNING, 0), np.arange(8))
    seen, out = [batch.begin()], batch.blank_transition()
    while len(seen) < 64 and not batch.world.over.all():
        batch.step(rng.uniform(-0.5, 0.5, (8, batch.action_size)).astype(np.float32), out)
        seen.append(out.observations[~batch.world.over])
    return np.vstack([seen[0][0], rng.choice(np.concatenate(seen), 255)])


class _Predicts:
    """Any other object with `predict`, which must take batches."""

    independent_rows = False

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    def __call__(self, observations: Array, state: Any, starts: Flags, deterministic: bool) -> tuple[Any, Any]:
        return self.policy.predict(observations, state=state, episode_start=starts, deterministic=deterministic)


class Adapted:
    """A learner between the wrappers that it was trained under. Get one from `as_policy`."""

    def __init__(
        self, learner: Model | Function | _Predicts, wrapping: Wrapping, market: Market, markov: bool | None
    ) -> None:
        self.learner, self.wrapping, self.market, self.markov = learner, wrapping, market, markov
        self.independent_rows = learner.independent_rows

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Array, Any]:
        """The action for a raw observation, or the actions for a batch, and the state for the next call."""
        given = as_observations(self.market, observation)
        rows = given.reshape(-1, given.shape[-1])
        starts = (rows[:, STEP] == 0) | np.asarray(episode_start, np.bool_).ravel()
        memories = [None] * (len(self.wrapping.observations) + 1) if state is None else list(state)
        for i, change in enumerate(self.wrapping.observations):
            rows, memories[i] = change(rows, memories[i], starts)
        actions, memories[-1] = self.learner(rows, memories[-1], starts, deterministic)
        for convert in self.wrapping.actions:
            actions = convert(actions)
        for i, change in enumerate(self.wrapping.observations):
            memories[i] = change.acted(memories[i], actions) if hasattr(change, "acted") else memories[i]
        state = None if all(memory is None for memory in memories) else tuple(memories)
        return np.reshape(actions, (*given.shape[:-1], -1)), state
