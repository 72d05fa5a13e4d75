"""Solved programs as a policy."""

import numpy as np

from perishable_baselines.planner.grid import Grid, level_places
from perishable_baselines.planner.programs import OWN, REST
from perishable_baselines.pricing import PricingPolicy
from perishable_env.markets.market import Market
from perishable_env.simulation.observations import check_state
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel


@inline
def _margin(grid: Grid, table: Floats, g: int, x: float, y: float, kind: int) -> float:
    """Group g's margin between the levels of its own stock and of the rest."""
    width = grid.rest[g]
    near = grid.starts[g] + int(x) * width + int(y)
    far, right = near + width * (int(x) + 1 < grid.own[g]), int(int(y) + 1 < width)
    low = table[near, kind] + (y - int(y)) * (table[near + right, kind] - table[near, kind])
    high = table[far, kind] + (y - int(y)) * (table[far + right, kind] - table[far, kind])
    return low + (x - int(x)) * (high - low)


@kernel
def _cheapest(
    grid: Grid, places: Floats, margins: Floats, tilt: float, period: Ints, stock: Ints, prices: Floats, groups: Ints
) -> None:
    for i in range(len(period)):
        total, table, best = 0, margins[period[i]], np.inf
        for g in range(stock.shape[1]):
            total += stock[i, g]
        prices[i], groups[i] = np.inf, 0
        for g in range(stock.shape[1]):
            if stock[i, g] > 0:
                x, y = places[1, stock[i, g]], places[0, total - stock[i, g]]
                score = _margin(grid, table, g, x, y, OWN)
                prices[i] = min(prices[i], max(score, 0.0))
                if tilt:
                    score -= tilt * _margin(grid, table, g, x, y, REST)
                if score < best:
                    best, groups[i] = score, g


class Plan(PricingPolicy):
    """Posts the least margin among groups in stock, and hands over that group.

    With a `tilt`, groups are compared after taking off that share of each program's margin for the rest.
    That cancels part of any bias that one program has in all its values.
    """

    def __init__(self, market: Market, grid: Grid, margins: Floats, tilt: float = 0.0) -> None:
        super().__init__(market)
        self._grid, self._tables = grid, (level_places(grid), margins, tilt)

    def price(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """The prices in money and the groups, for steps (n,) and stocks (n, groups)."""
        check_state(self.market, step, stock)
        period = np.searchsorted(self._grid.edges[1:-1], step)
        prices, groups = np.empty(len(step)), np.empty(len(step), np.int64)
        _cheapest(self._grid, *self._tables, period, np.array(stock, np.int64, order="C"), prices, groups)
        return prices, groups
