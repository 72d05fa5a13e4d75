"""Asking any policy for actions, and checking its answers against the market's action space."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.policies.adapter import Adapted, as_policy, sample_observations
from perishable_env.policies.functions import alike
from perishable_env.policies.policy import Policy, PolicyLike, episode_starts
from perishable_env.simulation.actions import action_size, as_actions
from perishable_env.simulation.observations import observation_size
from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.errors import InputError, NotApplicableError, brief

Predict = Callable[[Floats, Any, Flags], tuple[Floats, Any]]
"""From a batch of observations, the state and the rows that begin an episode, to actions and the next state."""

_OWN_PACKAGES = ("perishable_baselines.", "perishable_agents.", "perishable_shop.")


class StateShapeError(InputError):
    """A policy promised a state with a row for each episode, and returned another."""


def is_shipped(policy: Policy) -> bool:
    """Whether it is one of this project's policies, neither subclassed nor patched."""
    if not type(policy).__module__.startswith(_OWN_PACKAGES):
        return False
    return not {"predict", "offer", "price", "stationary"} & set(getattr(policy, "__dict__", ()))


def _scales(market: Market) -> tuple[Any, ...]:
    """What sets the meaning of an observation and of an action."""
    return market.to_dict(names=False)["items"], observation_size(market), market.base_rate


class Predictor:
    """A policy, with its answers checked against a market's action space.

    Attributes:
        market: the market in which it plays, with any truth. The policy is given only the told side.
        batch_axis: whether it needs a lone observation as a batch of one; None until that is known.
    """

    def __init__(self, policy: PolicyLike, market: Market) -> None:
        policy = as_policy(policy, market)
        # Observations are scaled by the supply, so our own policies would misread another market's.
        home = getattr(policy, "market", None) if hasattr(policy, "markov") else None
        if isinstance(home, Market) and home is not market.told and _scales(home) != _scales(market):
            raise NotApplicableError(
                f"policy: it was made for {home.name!r}, whose items or actions are not those of {market.name!r}"
            )
        self.policy = policy
        self.market = market
        self.batch_axis = True if isinstance(policy, Adapted) or is_shipped(policy) else None
        self._size = action_size(market)

    def together(self, observations: Floats, state: Any, starts: Flags) -> tuple[Floats, Any]:
        """The actions for a batch, and the next state."""
        return self._predict(observations, state, starts, (len(observations), self._size))

    def alone(self, observations: Floats, state: Any, starts: Flags) -> tuple[Floats, Any]:
        """`together` for a batch of one. The policy gets it without the batch axis, unless it needs that."""
        if self.batch_axis:
            return self.together(observations, state, starts)
        try:
            action, state = self._predict(observations[0], state, starts, (self._size,))
        except Exception as error:
            if self.batch_axis is None:
                with suppress(Exception):
                    answer = self.together(observations, state, starts)
                    self.batch_axis = True
                    return answer
            raise error
        self.batch_axis = False
        return action[None], state

    def end_episode(self, observations: Floats, state: Any) -> None:
        """Pass on the last observation of an episode that was played `alone`, for the policy's wrappers to see."""
        if isinstance(self.policy, Adapted):
            self.policy.end_episode(observations, state)

    def ask(self, observations: Floats, starts: Flags) -> tuple[Floats, Any]:
        """The actions of a policy without memory for unrelated observations, and any state that it returned."""
        if self._answers_batches:
            with suppress(Exception):  # It may have sized something for another batch.
                return self.together(observations, None, starts)
        return self._one_by_one(observations, starts)

    def _one_by_one(self, observations: Floats, starts: Flags) -> tuple[Floats, Any]:
        answers = [self.alone(row[None], None, start[None]) for row, start in zip(observations, starts, strict=True)]
        actions, states = zip(*answers, strict=True)
        return np.concatenate(actions), next((state for state in states if state is not None), None)

    @cached_property
    def _answers_batches(self) -> bool:
        """Whether a batch gets the answers that its rows get one by one."""
        if is_shipped(self.policy):
            return True
        samples = sample_observations(self.market.told)[:7]
        starts = episode_starts(self.market, samples)
        try:
            return alike(self.together(samples.copy(), None, starts)[0], self._one_by_one(samples.copy(), starts)[0])
        except Exception:  # If it is a fault and not a matter of shape, it comes up again row by row.
            return False

    def _predict(self, observation: Floats, state: Any, starts: Flags, shape: tuple[int, ...]) -> tuple[Floats, Any]:
        answer = self.policy.predict(observation, state=state, episode_start=starts, deterministic=True)
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise InputError(f"policy: `predict` must return (action, state), not {brief(answer)}")
        if _are_menu_rows(answer[0], len(starts)):
            raise InputError(
                f"policy: its action {brief(answer[0])} looks like a row of a menu, and is no price. If it was "
                "trained under `DiscreteActions`, pass `as_policy(policy, market, prices=N)`."
            )
        return as_actions(answer[0], shape), answer[1]


def _are_menu_rows(actions: Any, rows: int) -> bool:
    """Whether there is one whole number for each row, and some are past the highest price."""
    try:
        numbers = np.asarray(actions)
    except (TypeError, ValueError):
        return False
    return bool(numbers.dtype.kind in "iu" and numbers.size == rows and numbers.max() > 1)


def take_rows(state: Any, kept: Ints, rows: int) -> Any:
    """The part of a policy's state that belongs to the `kept` of its `rows` episodes."""
    if isinstance(state, tuple):
        parts = [take_rows(part, kept, rows) for part in state]
        return getattr(state, "_make", tuple)(parts)
    if state is not None and getattr(state, "shape", ())[:1] != (rows,):
        raise StateShapeError(
            "policy: with `independent_rows = True`, its state must be arrays with a row for each episode on the "
            f"first axis, and not {brief(state)}"
        )
    return None if state is None else state[kept]
