"""From a state and a posterior to an offer, for any hidden market."""

from typing import NamedTuple

import numpy as np

from perishable_baselines.learning.demands import Demands
from perishable_baselines.learning.exploration import Exploration, LaterSeasons, choose_offers
from perishable_baselines.learning.opportunity_costs import NEGLIGIBLE, CostModel, ExactCosts
from perishable_baselines.learning.planned_costs import PlannedCosts
from perishable_env.beliefs.evidence import Layout, layout
from perishable_env.beliefs.price_grid import price_grid
from perishable_env.exact.states import state_table
from perishable_env.markets.curve import stack
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.traffic import traffic_table
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import TooLargeError

PRICES = 128
"""About the most prices that are compared."""
_MOST_SOLVED = 1024
_MOST_WORK = 1e10
"""Up to so many markets that one could be, and so many multiplications, all are solved exactly."""
_CELLS = 2**17
"""Rows are priced in runs whose costs take so many numbers, which stay in the processor's cache."""


class Shelves(NamedTuple):
    """A batch of states, with a row each."""

    step: Ints
    stock: Ints
    coming: Ints
    seasons_left: Ints
    """The seasons after the present one."""


class Pricer:
    """Makes offers under any chances of a set of candidates. The sellers who learn share it.

    Args:
        market: the market of one season.
        demands: the candidates for the demand.
        costs: what the stock is worth under each of them.
        tables: how a row of chances is laid out.
    """

    def __init__(self, market: Market, demands: Demands, costs: CostModel, tables: Layout) -> None:
        self.market = market
        self.demands = demands
        self.costs = costs
        self._count = max(int(tables.starts[1]), 1)
        self.later = self._later_seasons(tables)

    def rates(self, shelves: Shelves, chances: Floats, exploration: Exploration) -> tuple[Floats, Ints]:
        """Each row's acceptance rate and group."""
        if self._count == 1:  # No price teaches anything, so any price may be posted, on the grid or not.
            costs = self.costs(shelves.step, shelves.stock, shelves.coming, chances).costs[:, :, 0]
            costs = np.where(shelves.stock > 0, costs, np.inf)
            return self.market.gain.best_rate(costs.min(axis=1)), costs.argmin(axis=1)
        offers, groups = self.offers(shelves, chances, exploration)
        return self.demands.grid.rates[offers], groups

    def offers(self, shelves: Shelves, chances: Floats, exploration: Exploration) -> tuple[Ints, Ints]:
        """Each row's offer, by its number on the grid, and its group."""
        size = max(_CELLS // (self._count * len(self.market.groups)), 16)
        offers = np.empty(len(chances), np.int64)
        groups = np.empty(len(chances), np.int64)
        for first in range(0, len(chances), size):
            rows = slice(first, first + size)
            step = shelves.step[rows]
            stock = shelves.stock[rows]
            worth = self.costs(step, stock, shelves.coming[rows], chances[rows])
            seasons_left = shelves.seasons_left[rows].astype(np.float64)
            offers[rows], groups[rows] = choose_offers(
                self.demands, exploration, self.later, seasons_left, step, stock, chances[rows], worth
            )
        return offers, groups

    def _later_seasons(self, tables: Layout) -> LaterSeasons:
        """What each demand makes of the first step in which the shelves are half as full as they get."""
        market = self.market
        on_shelves = market.expected_alive
        step = int(np.argmax(on_shelves >= on_shelves.max() / 2)) + 1
        there = np.array([group.survival.take(step - 1, mode="clip") for group in market.groups])
        pending = np.array([group.pending.take(step - 1, mode="clip") for group in market.groups])
        stock = np.ceil(market.counts * there - 1e-9).astype(np.int64)
        coming = np.minimum(np.rint(market.counts * pending).astype(np.int64), market.counts - stock)
        chances = tables.prior.copy()
        chances[: tables.starts[1]] = 1.0  # So that none is skipped as negligible.
        worth = self.costs(np.array([step]), stock[None], coming[None], chances[None])
        costs = worth.costs[0, stock > 0].min(axis=0)

        grid = self.demands.grid
        values = np.arange(self._count) // len(self.demands.traffic)
        best = 1 + (grid.gains[values, 1:] - costs[:, None] * grid.chances[values, 1:]).argmax(axis=1)
        lowest = 0.1 * grid.gains[values].max(axis=1) + 1e-300  # Under welfare, the best price can be 0.
        return LaterSeasons(worth.continuation[0], np.log(np.maximum(grid.prices[best], lowest)))


@per_market
def pricer(market: Market) -> Pricer:
    """The pricer of a hidden market's own candidates. The market is a told one."""
    season = market.one_season
    planned = _with_few_prices(season)
    demands = demands_of(planned)
    if _can_solve_all(planned):
        return Pricer(season, demands, ExactCosts(planned), layout(season))
    return Pricer(season, demands, planned_costs(planned.with_seasons(market.seasons), demands), layout(season))


def demands_of(market: Market) -> Demands:
    """A market's own candidates for the demand."""
    return Demands(
        grid=price_grid(market, PRICES),
        values=stack([candidate.curve for candidate in market.values.candidates]),
        virtual=stack([gain.virtual.curve for gain in market.gains]),
        traffic=traffic_table(market.traffic, market.last_step),
        negligible=NEGLIGIBLE,
    )


def planned_costs(market: Market, demands: Demands) -> PlannedCosts:
    """The planner's costs for a market's own candidates."""
    virtual = [gain.virtual.curve for gain in market.gains]
    prior = np.outer(market.values.weights, market.traffic.weights).ravel()
    return PlannedCosts(market, demands, virtual, market.traffic.candidates, prior, layout(market).starts)


def _with_few_prices(market: Market) -> Market:
    """The market with a long price list cut down to the prices that are compared. A price's rate stays the same."""
    if market.prices is None or len(market.prices) <= PRICES or not market.values.is_hidden:
        return market
    prices = {*price_grid(market, PRICES).prices[1:].tolist(), float(market.gain.best_price(0.0))}
    return Market(
        market.values,
        market.groups,
        market.name,
        objective=market.objective,
        salvage=market.salvage,
        prices=sorted(prices),
        traffic=market.traffic,
    )


def _can_solve_all(market: Market) -> bool:
    if (count := market.candidate_count) > _MOST_SOLVED:
        return False
    try:
        return count * state_table(market, market.is_memoryless, count).work <= _MOST_WORK
    except TooLargeError:
        return False
