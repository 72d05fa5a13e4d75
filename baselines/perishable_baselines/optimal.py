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

    def price(self, step: Ints, stock: Ints, coming: Ints | None = None) -> tuple[Floats, Ints]:
        """The best price for the item that the future misses least, and that item's group."""
        return self.solution.offer(step, stock, coming)
