"""The optimal online policy."""

from typing import Any

from perishable_baselines.learning.belief_policy import act_on_beliefs
from perishable_baselines.pricing import PricingPolicy
from perishable_env.beliefs.tracking import BeliefState
from perishable_env.exact.optimal import BeliefSolution, solve
from perishable_env.markets.storage import MarketLike
from perishable_env.support.arrays import Floats, Ints


class Optimal(PricingPolicy):
    """Plays the exact solver's prices. In a hidden market of two candidates they follow the posterior.

    It is optimal for the told market. Where the truth is another, it can be beaten.

    Args:
        market: a scenario's name, a path, a dict or a `Market`. Only its told side is read.

    Raises:
        TooLargeError: the market is past the solver's budget.
        NotApplicableError: it could be more than two markets.

    Attributes:
        solution: what `solve` gives for the told market.
    """

    stationary = True

    def __init__(self, market: MarketLike) -> None:
        super().__init__(market)
        self.solution = solve(self.market)
        self.markov = not self.market.is_hidden

    def price(self, step: Ints, stock: Ints, coming: Ints | None = None) -> tuple[Floats, Ints]:
        """Choose the item that the future misses least, and the best price for it, before any evidence.

        Args:
            step: the steps, counted from 1, in the shape (n,).
            stock: each group's items, in the shape (n, groups).
            coming: each group's items that are still to come, like `stock`. Only random arrivals need it.

        Returns:
            The prices in money, which are infinite where no offer pays, and the groups to hand over. Each has the
            shape (n,).
        """
        return self.solution.offer(step, stock, coming)

    def offer_on_beliefs(self, trail: BeliefState) -> tuple[Floats, Ints]:
        """Choose the offers in a hidden market.

        Args:
            trail: a batch of n states with their posteriors, as `predict` returns it.

        Returns:
            The acceptance rates and the groups to hand over, each of shape (n,).
        """
        assert isinstance(self.solution, BeliefSolution)
        season = trail.season.clip(max=self.market.seasons - 1)  # An episode's last observation shows all as over.
        price, group = self.solution.offer(trail.step, trail.stock, trail.coming, trail.chances, season=season)
        return self.market.values.rate(price), group

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Floats, Any]:
        """Choose the next offer.

        Args:
            observation: a raw observation, or a batch of them. In a hidden market it must see each one in turn.
            state: what the last call returned, or None at the start. A known market needs none.
            episode_start: for each row, whether its episode begins here. The first step of all begins one anyway.
            deterministic: ignored, as it makes no draws.

        Returns:
            The action, or a row of actions for each observation, and the state for the next call.

        Raises:
            InputError: the observation is not of this market, a step was left out, or the state was not passed back.
        """
        if self.market.is_hidden:
            return act_on_beliefs(self.market, self.offer_on_beliefs, observation, state, episode_start)
        return super().predict(observation)
