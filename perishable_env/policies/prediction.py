"""Asking any policy for a batch of actions, whether or not it takes batches."""

from typing import Any

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.policies.policy import Policy
from perishable_env.simulation.actions import action_size, as_actions
from perishable_env.simulation.observations import encode_observation
from perishable_env.support.arrays import Flags, Floats
from perishable_env.support.errors import InputError, NotApplicableError, brief


def _supply(market: Market) -> list[tuple[int, dict[str, Any]]]:
    return [(group.count, group.horizon.spec) for group in market.groups]


class Predictor:
    """A policy, with its answers checked against a market's action space."""

    def __init__(self, policy: Policy, market: Market) -> None:
        if not callable(getattr(policy, "predict", None)):
            raise InputError(f"policy: must have a `predict` method, but it is {brief(policy)}")
        # Observations are scaled by the supply, so our own policies would misread another market's.
        home = getattr(policy, "market", None) if hasattr(policy, "markov") else None
        if isinstance(home, Market) and home is not market and _supply(home) != _supply(market):
            raise NotApplicableError(f"policy: it was made for the items of {home.name!r}, not of {market.name!r}")
        self.policy, self.market = policy, market
        self._size = action_size(market)

    def takes_batches(self, rows: int) -> bool:
        """Whether the policy answers this many first observations with as many actions."""
        observations = encode_observation(self.market, np.ones(rows, np.int64), self.market.counts)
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
        try:
            return self.together(observations, None, starts)
        except Exception:
            each = [self.alone(row[None], None, start[None]) for row, start in zip(observations, starts, strict=True)]
        return np.concatenate([action for action, _ in each]), next((s for _, s in each if s is not None), None)

    def _predict(self, observation: Floats, state: Any, starts: Flags, shape: tuple[int, ...]) -> tuple[Floats, Any]:
        answer = self.policy.predict(observation, state=state, episode_start=starts, deterministic=True)
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise InputError(f"policy: `predict` must return (action, state), not {brief(answer)}")
        return as_actions(answer[0], shape), answer[1]
