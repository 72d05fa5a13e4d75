"""The optimal online policy."""

from typing import Any

from perishable_baselines.learning.acting import act_on_beliefs
from perishable_baselines.pricing import PricingPolicy
from perishable_env.beliefs.tracking import Trail
from perishable_env.exact.optimal import BeliefSolution, solve
from perishable_env.markets.storage import MarketLike
from perishable_env.support.arrays import Floats, Ints


class Optimal(PricingPolicy):
    """Plays the exact solver's prices: in a hidden market of two candidates, by the posterior.

    Raises `TooLargeError` for a market past the solver's budget, and `NotApplicableError` for more candidates.
    """

    stationary = True

    def __init__(self, market: MarketLike) -> None:
        super().__init__(market)
        self.solution = solve(self.market)
        self.markov = not self.market.is_hidden

    def price(self, step: Ints, stock: Ints, coming: Ints | None = None) -> tuple[Floats, Ints]:
        """The best price for the item that the future misses least, and that item's group, before any evidence."""
        return self.solution.offer(step, stock, coming)

    def offer_on_beliefs(self, trail: Trail) -> tuple[Floats, Ints]:
        """The rates and groups in a hidden market."""
        assert isinstance(self.solution, BeliefSolution)
        price, group = self.solution.offer(trail.step, trail.stock, trail.coming, trail.chances)
        return self.market.values.rate(price), group

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Floats, Any]:
        """The action for an observation, or the actions for a batch, and in a hidden market the next state."""
        if self.market.is_hidden:
            return act_on_beliefs(self.market, self.offer_on_beliefs, observation, state, episode_start)
        return super().predict(observation)
