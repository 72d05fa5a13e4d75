"""Playing a policy that was made for observations with the posterior appended."""

import copy
from typing import Any, Self

import numpy as np

from perishable_env.beliefs.tracking import AppendBeliefs
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.policies.policy import Policy
from perishable_env.simulation.observations import STEP, as_observations
from perishable_env.support.arrays import Array


class OnBeliefs:
    """Takes raw observations, and hands `policy` batches of what `BeliefObservation` would have shown it.

    `policy` must answer with the market's own actions. The state is the posterior's memory and then the policy's.
    """

    markov = False

    def __init__(self, policy: Policy, market: MarketLike) -> None:
        self.policy, self.market = policy, load_market(market)
        self.independent_rows = getattr(policy, "independent_rows", False)

    def reseeded(self, seed: int) -> Self:
        """A copy whose policy's draws, if it makes any, start afresh."""
        twin = copy.copy(self)
        twin.policy = self.policy.reseeded(seed) if hasattr(self.policy, "reseeded") else self.policy
        return twin

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Array, Any]:
        """The action for a raw observation, or the actions for a batch, and the state for the next call."""
        given, append = as_observations(self.market, observation), AppendBeliefs(self.market)
        rows, (trail, inner) = given.reshape(-1, given.shape[-1]), state or (None, None)
        starts = (rows[:, STEP] == 0) | np.asarray(episode_start, np.bool_).ravel()
        rows, trail = append(rows, trail, starts)
        actions, inner = self.policy.predict(rows, inner, starts, deterministic)
        return np.reshape(actions, (*given.shape[:-1], -1)), (append.acted(trail, actions), inner)
