"""Four sellers who keep the exact posterior, and differ in what they do with it."""

from itertools import pairwise
from typing import Any

import numpy as np

from perishable_baselines.learning.belief_policy import act_on_beliefs
from perishable_baselines.learning.exploration import GREEDY, Exploration
from perishable_baselines.learning.pricer import Shelves, pricer
from perishable_baselines.optimal import Optimal
from perishable_baselines.planner.policy import Planner
from perishable_baselines.randomised import RandomisedPolicy
from perishable_env.beliefs.evidence import layout
from perishable_env.beliefs.tracking import BeliefState
from perishable_env.evaluation.budgets import is_affordable
from perishable_env.exact.stages import any_alive
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.support.arrays import Floats, Ints

EXPLORATION = Exploration(information=1.25, depletion=0.75)
"""The weights that `Bayes` uses. They did a little better than 1 and 1 on tuning episodes."""


class Learner:
    """A seller who acts on the posterior, which runs on through the seasons. A subclass writes `offer_on_beliefs`.

    A known market leaves nothing to learn, so there it is `Optimal`, or `Planner` if that would be slow.

    Args:
        market: a scenario's name, a path, a dict or a `Market`. Only its told side is read.
    """

    def __init__(self, market: MarketLike) -> None:
        self.market = market = load_market(market).told
        self.markov = not market.is_hidden
        self._tables = [slice(first, end) for first, end in pairwise(layout(market).starts) if first < end]
        if market.is_hidden:
            self._pricer = pricer(market)
        else:
            can_solve = is_affordable(market.one_season, market.is_memoryless)
            self._known = Optimal(market) if can_solve else Planner(market)

    def offer_on_beliefs(self, trail: BeliefState) -> tuple[Floats, Ints]:
        """Choose the offers in a hidden market.

        Args:
            trail: a batch of n states with their posteriors, as `predict` returns it.

        Returns:
            The acceptance rates and the groups to hand over, each of shape (n,).
        """
        raise NotImplementedError

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Floats, Any]:
        """Choose the next offer.

        Args:
            observation: a raw observation, or a batch of them. It must see each one of an episode in turn.
            state: what the last call returned, or None at the start.
            episode_start: for each row, whether its episode begins here. The first step of all begins one anyway.
            deterministic: ignored. Any draws are part of the policy.

        Returns:
            The action, or a row of actions for each observation, and the state for the next call.

        Raises:
            InputError: the observation is not of this market, a step was left out, or the state was not passed back.
        """
        if not self.market.is_hidden:
            return self._known.predict(observation)
        return act_on_beliefs(self.market, self.offer_on_beliefs, observation, state, episode_start)

    def _offer(self, beliefs: BeliefState, chances: Floats, exploration: Exploration = GREEDY) -> tuple[Floats, Ints]:
        """The best offers in these states, under chances that need not be the posterior's."""
        seasons_left = np.maximum(self.market.seasons - 1 - beliefs.season, 0)
        return self._pricer.rates(
            Shelves(beliefs.step, beliefs.stock, beliefs.coming, seasons_left), chances, exploration
        )

    def _sure_of_likeliest(self, chances: Floats) -> Floats:
        """Chances that are all on each table's likeliest candidate; on the first, in a tie."""
        sure = np.zeros_like(chances)
        for table in self._tables:
            sure[np.arange(len(chances)), table.start + chances[:, table].argmax(axis=1)] = 1.0
        return sure


class Bayes(Learner):
    """Weighs each candidate's gains and opportunity costs by its chance, and adds the worth of what a price teaches.

    That worth counts the rest of this season and all later ones.

    Args:
        market: a scenario's name, a path, a dict or a `Market`. Only its told side is read.

    Examples:
        >>> import perishable_env as pe
        >>> action, state = Bayes("hidden-fans").predict(pe.encode_observation("hidden-fans", 1, [40]))
        >>> float(pe.action_to_price("hidden-fans", action))  # Only this price shows whether the fans are there.
        40.0
    """

    def offer_on_beliefs(self, trail: BeliefState) -> tuple[Floats, Ints]:
        """Choose the offers that earn and teach most.

        Args:
            trail: a batch of n states with their posteriors, as `predict` returns it.

        Returns:
            The acceptance rates and the groups to hand over, each of shape (n,).
        """
        return self._offer(trail, trail.chances, EXPLORATION)


class Likeliest(Learner):
    """In every step, makes the offer that is best in the likeliest market. This is called certainty equivalence.

    It never tries a price in order to learn. So it stops learning for good at a price that all candidates answer alike.

    Args:
        market: a scenario's name, a path, a dict or a `Market`. Only its told side is read.

    Examples:
        >>> import perishable_env as pe
        >>> action, state = Likeliest("hidden-fans").predict(pe.encode_observation("hidden-fans", 1, [40]))
        >>> float(pe.action_to_price("hidden-fans", action))  # Fans or none, 40% of the buyers pay this.
        10.0
    """

    def offer_on_beliefs(self, trail: BeliefState) -> tuple[Floats, Ints]:
        """Choose the offers that are best in the likeliest markets.

        Args:
            trail: a batch of n states with their posteriors, as `predict` returns it.

        Returns:
            The acceptance rates and the groups to hand over, each of shape (n,).
        """
        return self._offer(trail, self._sure_of_likeliest(trail.chances))


class Thompson(Learner, RandomisedPolicy):
    """In every step, draws a market from the posterior and makes the offer that is best there (Thompson, 1933).

    Args:
        market: a scenario's name, a path, a dict or a `Market`. Only its told side is read.
        seed: the seed of its draws. By default they differ from run to run.

    Raises:
        InputError: the seed is not a whole number, 0 or more.
    """

    def __init__(self, market: MarketLike, seed: int | None = None) -> None:
        RandomisedPolicy.__init__(self, market, seed)
        Learner.__init__(self, self.market)

    def offer_on_beliefs(self, trail: BeliefState) -> tuple[Floats, Ints]:
        """Choose the offers that are best in markets drawn from the posteriors.

        Args:
            trail: a batch of n states with their posteriors, as `predict` returns it.

        Returns:
            The acceptance rates and the groups to hand over, each of shape (n,).
        """
        drawn = np.zeros_like(trail.chances)
        for table in self._tables:
            reached = trail.chances[:, table].cumsum(axis=1)
            passed = (reached[:, :-1] <= self.rng.random((len(drawn), 1)) * reached[:, -1:]).sum(axis=1)
            drawn[np.arange(len(drawn)), table.start + passed] = 1.0
        return self._offer(trail, drawn)


class ExploreFirst(Learner):
    """Tries prices, and then commits to the likeliest market for good.

    With n buyers to expect in all seasons, the trial ends when the share n^(-1/3) of them has passed, or of the items
    has gone. Until then each candidate for the demand has an equal turn to set the price, from the richest to the
    poorest.

    Args:
        market: a scenario's name, a path, a dict or a `Market`. Only its told side is read.
    """

    def __init__(self, market: MarketLike) -> None:
        super().__init__(market)
        season = self.market.one_season
        buyers = np.cumsum(any_alive(season) * season.traffic_by_step[:-1])
        self._buyers_passed = np.append(0.0, buyers) / buyers[-1]
        self._trial_seasons = self.market.seasons * max(self.market.seasons * buyers[-1], 8) ** (-1 / 3)
        richness = self._pricer.demands.grid.gains.max(axis=1) if season.is_hidden else np.ones(1)
        flows = [each.at(np.arange(1, season.last_step + 1)).mean() for each in season.traffic.candidates]
        self._turns = np.argsort(-np.outer(richness, flows).ravel(), kind="stable")

    def offer_on_beliefs(self, trail: BeliefState) -> tuple[Floats, Ints]:
        """Choose the trial's offers, or after it those of the likeliest markets.

        Args:
            trail: a batch of n states with their posteriors, as `predict` returns it.

        Returns:
            The acceptance rates and the groups to hand over, each of shape (n,).
        """
        chances = trail.chances.copy()
        demands = layout(self.market).starts[1]
        turn = (self._trial_passed(trail) * len(self._turns)).astype(np.int64)
        chances[:, :demands] = self._turns.take(turn, mode="clip")[:, None] == np.arange(demands)
        rows = self._committed(trail)
        chances[rows] = self._sure_of_likeliest(trail.chances[rows])
        return self._offer(trail, chances)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Floats, Any]:
        """Choose the next offer. After the trial, the state is certain of one market, and no evidence moves it.

        Args:
            observation: a raw observation, or a batch of them. It must see each one of an episode in turn.
            state: what the last call returned, or None at the start.
            episode_start: for each row, whether its episode begins here. The first step of all begins one anyway.
            deterministic: ignored, as it makes no draws.

        Returns:
            The action, or a row of actions for each observation, and the state for the next call.

        Raises:
            InputError: the observation is not of this market, a step was left out, or the state was not passed back.
        """
        actions, beliefs = super().predict(observation, state, episode_start)
        if beliefs is not None:
            rows = self._committed(beliefs)
            sure = self._sure_of_likeliest(beliefs.chances[rows])
            beliefs.chances[rows] = sure
            beliefs.logs[rows] = np.where(sure > 0, 0.0, -np.inf)
        return actions, beliefs

    def _trial_passed(self, beliefs: BeliefState) -> Floats:
        """The share of the trial's buyers who have passed."""
        return (beliefs.season + self._buyers_passed[beliefs.step - 1]) / self._trial_seasons

    def _committed(self, beliefs: BeliefState) -> Ints:
        """The rows whose trial is over."""
        gone = 1 - (beliefs.stock + beliefs.coming).sum(axis=1) / self.market.items
        return np.flatnonzero((self._trial_passed(beliefs) >= 1) | (beliefs.season + gone >= self._trial_seasons))
