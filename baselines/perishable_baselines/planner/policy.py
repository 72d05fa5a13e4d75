"""The planner as a policy."""

import numpy as np

from perishable_baselines.balance import Balance
from perishable_baselines.planner.forecast import forecast_rest
from perishable_baselines.planner.grid import make_grid
from perishable_baselines.planner.programs import cheapest_item, level_places, solve_programs
from perishable_env.arrays import Floats, Ints
from perishable_env.markets.storage import MarketLike
from perishable_env.policy import MarkovPolicy
from perishable_env.simulation.observations import check_state


class Planner(MarkovPolicy):
    """Prices a market of any size, in time polynomial in its groups.

    Each group has a dynamic program on two numbers: its own stock, and the total of the rest. That program
    needs to know how fast the rest decays, which depends on what has been sold from it. So the planner
    forecasts that under `Balance`, solves, forecasts again under its own prices, and solves again. It then
    sells the item whose program misses it least, at that loss.
    """

    def __init__(self, market: MarketLike) -> None:
        super().__init__(market)
        self._grid = make_grid(self.market)
        self._places = level_places(self._grid)
        offer = Balance(self.market).offer
        # With at most two groups the rest is one group, and there is nothing to forecast again.
        for _ in range(2 if len(self.market.groups) > 2 else 1):
            rest = forecast_rest(self.market, self._grid, offer)
            self._margins = solve_programs(self._grid, rest, self.market.values.curve)
            offer = self.offer

    def price(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """The prices in money and the groups, for steps (n,) and stocks (n, groups)."""
        check_state(self.market, step, stock)
        period = np.searchsorted(self._grid.edges[1:-1], step)
        return cheapest_item(self._grid, self._places, self._margins, period, stock)

    def offer(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """Sell the cheapest item to any buyer who is worth it."""
        price, group = self.price(step, stock)
        return self.market.values.rate(price), group
