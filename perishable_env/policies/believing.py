"""Playing a policy that was made for observations with the posterior appended."""

import copy
from typing import Any, Self

import numpy as np

from perishable_env.beliefs.tracking import AppendBeliefs
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.policies.policy import Policy, episode_starts
from perishable_env.simulation.observations import as_observations
from perishable_env.support.arrays import Array


class OnBeliefs:
    """Takes raw observations, and hands `policy` batches of what `BeliefObservation` would have shown it.

    Args:
        policy: anything with `predict` that reads such observations, and answers with the market's own actions.
        market: a scenario name, a path, a dict or a `Market`. Of one with a truth, only the told side is used.
    """

    markov = False

    def __init__(self, policy: Policy, market: MarketLike) -> None:
        self.policy = policy
        self.market = load_market(market).told
        self.independent_rows = getattr(policy, "independent_rows", False)

    def reseeded(self, seed: int) -> Self:
        """A copy whose policy's draws, if it makes any, start afresh.

        Args:
            seed: what the draws depend on.

        Returns:
            The copy.
        """
        other = copy.copy(self)
        other.policy = self.policy.reseeded(seed) if hasattr(self.policy, "reseeded") else self.policy
        return other

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Array, Any]:
        """Update the posterior, and ask the policy.

        Args:
            observation: a raw observation, or a batch of them. It must be shown every step of an episode.
            state: what the previous call returned, or None at first.
            episode_start: for each row, whether it begins an episode.
            deterministic: passed on to the policy.

        Returns:
            The action or the batch of actions, and the state for the next call: the posterior's and the policy's.

        Raises:
            InputError: the observation is not one of the market's, or a step was left out.
        """
        given = as_observations(self.market, observation)
        append = AppendBeliefs(self.market)
        rows = given.reshape(-1, given.shape[-1])
        belief_state, inner = state or (None, None)
        starts = episode_starts(self.market, rows, episode_start)
        rows, belief_state = append(rows, belief_state, starts)
        actions, inner = self.policy.predict(rows, inner, starts, deterministic)
        return np.reshape(actions, (*given.shape[:-1], -1)), (append.acted(belief_state, actions), inner)

    def record_action(self, state: Any, actions: Array) -> Any:
        """The state as it would be after other actions than the policy's own, as when a shop's history is replayed.

        Args:
            state: what `predict` returned.
            actions: the market's own actions that were really taken, in the shape (episodes, action size).

        Returns:
            The state for the next call of `predict`.
        """
        belief_state, inner = state
        if hasattr(self.policy, "record_action"):
            inner = self.policy.record_action(inner, actions)
        return AppendBeliefs(self.market).acted(belief_state, actions), inner
