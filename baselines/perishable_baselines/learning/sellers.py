"""Three sellers who keep the exact posterior, and differ in what they do with it."""

from itertools import pairwise
from typing import Any

import numpy as np

from perishable_baselines.learning.acting import act_on_beliefs
from perishable_baselines.learning.adviser import adviser
from perishable_baselines.optimal import Optimal
from perishable_baselines.planner.policy import Planner
from perishable_baselines.randomised import RandomisedPolicy
from perishable_env.beliefs.evidence import layout
from perishable_env.beliefs.tracking import Trail
from perishable_env.evaluation.budgets import is_affordable
from perishable_env.exact.stages import any_alive
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.support.arrays import Floats, Ints


class Learner:
    """A seller who acts on the posterior. A subclass writes `offer_on_beliefs`.

    A known market leaves nothing to learn, so there it is `Optimal`, or `Planner` if that would be slow.
    """

    def __init__(self, market: MarketLike) -> None:
        self.market = market = load_market(market)
        self.markov = not market.is_hidden
        self._tables = [slice(*ends) for ends in pairwise(layout(market).starts) if ends[0] < ends[1]]
        if market.is_hidden:
            self._adviser = adviser(market)
        else:
            self._known = Optimal(market) if is_affordable(market, market.is_memoryless) else Planner(market)

    def offer_on_beliefs(self, trail: Trail) -> tuple[Floats, Ints]:
        """The acceptance rates and groups for a batch of states and their posteriors."""
        raise NotImplementedError

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Floats, Any]:
        """The action for an observation, or the actions for a batch, and the state for the next call."""
        if not self.market.is_hidden:
            return self._known.predict(observation)
        return act_on_beliefs(self.market, self.offer_on_beliefs, observation, state, episode_start)


class Bayes(Learner):
    """Weighs each candidate's gains and item costs by its chance, and adds the worth of what a price would teach.

    See `learning.choice` for the method.
    """

    def offer_on_beliefs(self, trail: Trail) -> tuple[Floats, Ints]:
        """The acceptance rates and groups for a batch of states and their posteriors."""
        return self._adviser.offer(trail, trail.chances, curious=True)


class Thompson(Learner, RandomisedPolicy):
    """In every step, draws a market from the posterior and makes the offer that is best there (Thompson, 1933)."""

    def __init__(self, market: MarketLike, seed: int | None = None) -> None:
        RandomisedPolicy.__init__(self, market, seed)
        Learner.__init__(self, self.market)

    def offer_on_beliefs(self, trail: Trail) -> tuple[Floats, Ints]:
        """The acceptance rates and groups for a batch of states and their posteriors."""
        drawn = np.zeros_like(trail.chances)
        for table in self._tables:
            reached = trail.chances[:, table].cumsum(axis=1)
            passed = (reached[:, :-1] <= self.rng.random((len(drawn), 1)) * reached[:, -1:]).sum(axis=1)
            drawn[np.arange(len(drawn)), table.start + passed] = 1.0
        return self._adviser.offer(trail, drawn, curious=False)


class ExploreFirst(Learner):
    """Tries prices, and then commits to the likeliest market for good.

    With n buyers to expect, the trial ends when the share n^(-1/3) of them has passed, or of the items has gone.
    Until then each candidate for the demand has an equal turn to set the price, from the richest to the poorest.
    """

    def __init__(self, market: MarketLike) -> None:
        super().__init__(market)
        market = self.market
        buyers = np.cumsum(any_alive(market) * market.traffic_by_step[:-1])
        share = max(buyers[-1], 8) ** (-1 / 3)
        self._progress, self._last_item = np.append(0.0, buyers) / (share * buyers[-1]), (1 - share) * market.items
        worths = [gain.virtual.mean for gain in market.gains]
        flows = [each.at(np.arange(1, market.last_step + 1)).mean() for each in market.traffic.candidates]
        self._trials = np.argsort(-np.outer(worths, flows).ravel(), kind="stable")

    def _settled(self, trail: Trail) -> tuple[Ints, Floats]:
        """The rows whose trial is over, and for those, certainty of the likeliest market."""
        left = (trail.stock + trail.coming).sum(axis=1)
        rows = np.flatnonzero((self._progress[trail.step - 1] >= 1) | (left <= self._last_item))
        sure = np.zeros((len(rows), trail.chances.shape[1]))
        for table in self._tables:
            sure[np.arange(len(rows)), table.start + trail.chances[rows, table].argmax(axis=1)] = 1.0
        return rows, sure

    def offer_on_beliefs(self, trail: Trail) -> tuple[Floats, Ints]:
        """The acceptance rates and groups for a batch of states and their posteriors."""
        chances, demands = trail.chances.copy(), layout(self.market).starts[1]
        turn = (self._progress[trail.step - 1] * len(self._trials)).astype(np.int64)
        chances[:, :demands] = self._trials.take(turn, mode="clip")[:, None] == np.arange(demands)
        rows, sure = self._settled(trail)
        chances[rows] = sure
        return self._adviser.offer(trail, chances, curious=False)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Floats, Any]:
        """The action for an observation, or the actions for a batch, and the state for the next call."""
        actions, trail = super().predict(observation, state, episode_start)
        if trail is not None:  # No evidence moves a posterior that is certain.
            rows, sure = self._settled(trail)
            trail.chances[rows], trail.logs[rows] = sure, np.where(sure > 0, 0.0, -np.inf)
        return actions, trail
