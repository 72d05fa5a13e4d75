"""The optimal seller of a known market."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from perishable_env.exact.states import Flows, StateTable, flows_of, state_table
from perishable_env.exact.sweeps import sweep_optimal, sweep_stationary
from perishable_env.exact.transitions import opening_state
from perishable_env.markets.gain import Gain
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.simulation.extra_features import coming_of
from perishable_env.simulation.observations import check_state
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import InputError, NotApplicableError
from perishable_env.support.progress import progress_bar

_WORK_TO_A_REPORT = 5e8


def optimise(table: StateTable, flows: Flows, gain: Gain, stationary: bool, continuation: Floats) -> float:
    """One season's best expected payoff. Every state's value after its step's sale goes in `continuation`."""
    virtual = gain.virtual.curve
    row = np.empty(table.counts.max() + 1)
    if stationary:
        layers = np.zeros((len(table.counts) + 1, len(continuation)))
        none = np.empty(0)
        sweep_stationary(table, flows, virtual, none, none, np.empty(0, np.int64), layers, row)
        continuation[:] = layers[-1]
        return float(layers[0, -1])
    values, spare = np.zeros((2, table.sizes.max()))
    edges = np.searchsorted(table.starts, np.linspace(table.starts[-1], 0, 2 + int(table.work / _WORK_TO_A_REPORT)))
    with progress_bar("Solving", len(edges) > 2) as progress:
        for done, (end, first) in enumerate(pairwise(edges)):
            progress(done, len(edges) - 1, None)
            sweep_optimal(table, flows, virtual, first, end, values, spare, row, continuation)
    return float(values[opening_state(table, flows, values, row)])


@per_market
def _solve_season(market: Market) -> tuple[StateTable, Floats, float]:
    """The table, the values after the sale, and the payoff of a known market of one season."""
    table = state_table(market, market.is_memoryless)
    continuation = np.zeros(table.starts[-1])
    return (
        table,
        continuation,
        optimise(table, flows_of(market, table), market.gain, market.is_memoryless, continuation),
    )


def load_solvable(given: MarketLike) -> Market:
    """Load a market, or raise `NotApplicableError` if it has a truth."""
    market = load_market(given)
    if market.has_truth:
        raise NotApplicableError(
            f"{market.name!r} has a [truth] that its seller is not told, so no policy is known to be optimal. "
            "Its ceiling is `informed`; `market.told` and `market.true_market` can each be solved"
        )
    return market


class Solution:
    """The optimal online policy of a known market. Get one from `solve`.

    Its methods take one state or a batch of them. In the shapes below, `...` is the batch's shape.

    Args:
        market: a scenario name, a path, a dict or a `Market`.

    Raises:
        NotApplicableError: the market is hidden, or has a truth.
        TooLargeError: at once, if it is past the budget.

    Attributes:
        market: the market that was solved.
        payoff: the expected payoff over all seasons.
        welfare: the same as `payoff`, whatever the objective.
        states: the size of one season's table.
    """

    def __init__(self, market: MarketLike) -> None:
        self.market = load_solvable(market)
        if self.market.is_hidden:
            raise NotApplicableError(f"{self.market.name!r} is hidden, so its seller must learn; use `solve`")
        self._table, self._continuation, self._season_payoff = _solve_season(self.market.one_season)
        self.states = len(self._continuation)
        self.payoff = self.welfare = self.market.seasons * self._season_payoff

    def margins(
        self, step: ArrayLike, stock: ArrayLike, coming: ArrayLike | None = None, *, season: ArrayLike = 0
    ) -> Floats:
        """The future payoff that is lost by selling an item of each group now: its opportunity cost.

        Args:
            step: the step within the season, from 1. Shape (...).
            stock: each group's items in stock. Shape (..., groups).
            coming: each group's items still to come, like `stock`. Only random arrivals need it.
            season: how many seasons are over. Shape (...). In a known market it changes no margin.

        Returns:
            Money, in the shape (..., groups). It is infinite for a group with no item that can be there in this step.

        Raises:
            InputError: the state is outside the market's steps, counts or seasons.
        """
        at, strides, _ = self._locate(step, stock, coming, season)
        lost = self._continuation[at][..., None] - self._continuation[at[..., None] - strides]
        return np.where(strides > 0, np.maximum(lost, 0.0), np.inf)

    def value(
        self, step: ArrayLike, stock: ArrayLike, coming: ArrayLike | None = None, *, season: ArrayLike = 0
    ) -> Floats:
        """The optimal expected payoff from this step on, later seasons included.

        Args:
            step: the step within the season, from 1. Shape (...).
            stock: each group's items in stock. Shape (..., groups).
            coming: each group's items still to come, like `stock`. Only random arrivals need it.
            season: how many seasons are over. Shape (...).

        Returns:
            Money, in the shape (...).

        Raises:
            InputError: the state is outside the market's steps, counts or seasons.
        """
        at, _, seasons = self._locate(step, stock, coming, season)
        later = self._continuation[at] + (self.market.seasons - 1 - seasons) * self._season_payoff
        return later + offer_surplus(self.market, step, self.margins(step, stock, coming).min(axis=-1))

    def offer(
        self, step: ArrayLike, stock: ArrayLike, coming: ArrayLike | None = None, *, season: ArrayLike = 0
    ) -> tuple[Floats, Ints]:
        """The best offer.

        Args:
            step: the step within the season, from 1. Shape (...).
            stock: each group's items in stock. Shape (..., groups).
            coming: each group's items still to come, like `stock`. Only random arrivals need it.
            season: how many seasons are over. Shape (...). In a known market it changes no offer.

        Returns:
            The price in money, infinite if no offer pays, and the group to hand over. Each has the shape (...).

        Raises:
            InputError: the state is outside the market's steps, counts or seasons.
        """
        margins = self.margins(step, stock, coming, season=season)
        return self.market.gain.best_price(margins.min(axis=-1)), margins.argmin(axis=-1)

    def _locate(
        self, step: ArrayLike, stock: ArrayLike, coming: ArrayLike | None, season: ArrayLike
    ) -> tuple[Ints, Ints, Ints]:
        """`StateTable.locate` of a checked state, and its season. The end of an episode counts to the last season."""
        steps = np.asarray(step)
        held = np.asarray(stock)
        seasons = np.asarray(season)
        check_state(self.market, steps, held)
        if seasons.dtype.kind not in "iu" or ((seasons < 0) | (seasons > self.market.seasons)).any():
            raise InputError(f"season: must be the number of seasons that are over, from 0 to {self.market.seasons:,}")
        awaited = coming_of(self.market, steps, held, coming) if self.market.has_random_arrivals else held
        return *self._table.locate(steps, held, awaited), np.minimum(seasons, self.market.seasons - 1)


def offer_surplus(market: Market, step: ArrayLike, cost: Floats) -> Floats:
    """What the best offer adds to keeping an item of this cost."""
    rate = market.gain.best_rate(cost)
    return market.traffic.at(step) * (market.gain.virtual.top(rate) - rate * np.where(rate > 0, cost, 0.0))
