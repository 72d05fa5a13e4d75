"""The optimal online policy."""

from perishable_env.arrays import Floats, Ints
from perishable_env.exact.optimal import solve
from perishable_env.markets.storage import MarketLike
from perishable_env.policy import MarkovPolicy


class Optimal(MarkovPolicy):
    """Plays the exact solver's prices. Raises `TooLargeError` for a market past the solver's budget."""

    stationary = True

    def __init__(self, market: MarketLike) -> None:
        super().__init__(market)
        self.solution = solve(self.market)

    def offer(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """Sell the item whose loss costs least, to any buyer who is worth that."""
        price, group = self.solution.offer(step, stock)
        return self.market.values.rate(price), group
