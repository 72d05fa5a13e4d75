"""The optimal online policy."""

from perishable_baselines.pricing import PricingPolicy
from perishable_env.exact.optimal import solve
from perishable_env.markets.storage import MarketLike
from perishable_env.support.arrays import Floats, Ints


class Optimal(PricingPolicy):
    """Plays the exact solver's prices. Raises `TooLargeError` for a market past the solver's budget."""

    stationary = True

    def __init__(self, market: MarketLike) -> None:
        super().__init__(market)
        self.solution = solve(self.market)

    def price(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """The least loss of future welfare from selling an item, and that item's group."""
        return self.solution.offer(step, stock)
