"""Asking any policy for a batch of actions, whether or not it takes batches."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.policies.adapter import as_policy
from perishable_env.policies.policy import PolicyLike
from perishable_env.simulation.actions import action_size, as_actions
from perishable_env.simulation.observations import observation_size, opening_observation
from perishable_env.support.arrays import Flags, Floats
from perishable_env.support.errors import InputError, NotApplicableError, brief

Predict = Callable[[Floats, Any, Flags], tuple[Floats, Any]]


def _scales(market: Market) -> tuple[Any, ...]:
    """What sets the meaning of an observation and of an action."""
    return market.to_dict(names=False)["items"], observation_size(market), market.base_rate


class Predictor:
    """A policy, with its answers checked against a market's action space."""

    def __init__(self, policy: PolicyLike, market: Market) -> None:
        policy = as_policy(policy, market)
        # Observations are scaled by the supply, so our own policies would misread another market's.
        home = getattr(policy, "market", None) if hasattr(policy, "markov") else None
        if isinstance(home, Market) and home is not market and _scales(home) != _scales(market):
            raise NotApplicableError(
                f"policy: it was made for {home.name!r}, whose items or actions are not those of {market.name!r}"
            )
        self.policy, self.market = policy, market
        self._size = action_size(market)

    def takes_batches(self, rows: int) -> bool:
        """Whether the policy answers this many first observations with as many actions."""
        observations = np.tile(opening_observation(self.market), (rows, 1))
        try:
            self.together(observations, None, np.ones(rows, np.bool_))
        except Exception:  # If it is a fault and not a matter of shape, it comes up again in `alone`.
            return False
        return True

    def together(self, observations: Floats, state: Any, starts: Flags) -> tuple[Floats, Any]:
        """The actions for a batch, and the next state."""
        return self._predict(observations, state, starts, (len(observations), self._size))

    def alone(self, observations: Floats, state: Any, starts: Flags) -> tuple[Floats, Any]:
        """`together` for a batch of one, which the policy gets without its batch axis."""
        action, state = self._predict(observations[0], state, starts, (self._size,))
        return action[None], state

    def ask(self, observations: Floats, starts: Flags) -> tuple[Floats, Any]:
        """The actions for unrelated observations, and any state that the policy returned."""
        # A policy that takes one observation may answer a square batch in the right shape, and wrongly.
        if len(observations) != observations.shape[1] or self.takes_batches(len(observations) + 1):
            with suppress(Exception):
                return self.together(observations, None, starts)
        each = [self.alone(row[None], None, start[None]) for row, start in zip(observations, starts, strict=True)]
        return np.concatenate([action for action, _ in each]), next((s for _, s in each if s is not None), None)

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
    with suppress(TypeError, ValueError):
        numbers = np.asarray(actions)
        return bool(numbers.dtype.kind in "iu" and numbers.size == rows and numbers.max() > 1)
    return False
