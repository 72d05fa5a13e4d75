"""The payoff of holding a price from one review to the next, for every price and state at once.

Values have the axes (candidate market, price, state at a review).
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from perishable_baselines.plans.problem import Problem
from perishable_env.exact.states import flows_of, state_table
from perishable_env.exact.sweeps import sweep_policy
from perishable_env.exact.transitions import opening_state
from perishable_env.markets.market import Market
from perishable_env.markets.views import candidate_combinations
from perishable_env.simulation.demand import expected_sales
from perishable_env.simulation.supply import VALUES
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import TooLargeError

_STATES_AT_ONCE = 2**17
_WORK_OF_A_CALL = 3e4
"""What a call from Python costs, in multiplications."""
_WORK_OF_A_STEP = 200
"""What a sweep spends on each step, however few states it has."""
_WORK_TO_CONVOLVE = 100
"""The multiplications for each level of stock."""
_NO_SELLOUT_BONUS = (0, 0.0)


class Size(NamedTuple):
    """What one price takes in one candidate market: the multiplications in a season, and the states at a review."""

    work: float
    states: int


class Periods(ABC):
    """The periods between a plan's reviews, which are counted by k from 0."""

    def __init__(self, problem: Problem) -> None:
        market = problem.market
        self.problem = problem
        self._candidates, weights = zip(*candidate_combinations(market), strict=True)
        self.weights = np.array(weights)
        """Each candidate market's chance."""
        rates = market.values.rate(problem.prices)
        sales = [expected_sales(market, number, rates) for number in range(len(market.values.weights))]
        self._sales = [sales[each[VALUES]] for each in self._candidates]
        """For each candidate market, the chance that a buyer takes each price, and the gain of offering it."""

    @staticmethod
    @abstractmethod
    def size(market: Market, steps: Ints) -> Size | None:
        """What the method takes for reviews at these steps, or None if it does not apply to the market."""

    @abstractmethod
    def final_values(self) -> Floats:
        """The values after the season, which are 0."""

    @abstractmethod
    def carry_back(self, k: int, values: Floats) -> None:
        """Turn the values at the next review into those at review k, for a price that is held in between."""

    @abstractmethod
    def totals(self, k: int) -> Ints:
        """The total stock in each state of review k; -1 for a state that cannot occur."""

    @abstractmethod
    def locate(self, k: int, stock: Ints, coming: Ints) -> Ints:
        """The states of review k that have these items in stock and to come, each of the shape (n, groups)."""

    @abstractmethod
    def payoff(self, values: Floats) -> float:
        """The season's payoff, from one price's values at the first review, in the shape (candidates, states)."""


class SweptPeriods(Periods):
    """For any market that the exact solver can hold: its sweep over the table of states, one step at a time."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        market = problem.market
        self._table = state_table(market, False)
        self._flows = [flows_of(market, self._table, each) for each in self._candidates]
        self._rows = self._table.row_of(problem.steps)
        self._firsts = np.append(self._table.starts[self._rows], self._table.starts[-1])
        self._spare = np.empty(self._table.sizes.max())
        self._row = np.empty(market.items + 1)

    @staticmethod
    def size(market: Market, steps: Ints) -> Size | None:
        try:
            table = state_table(market, False)
        except TooLargeError:
            return None
        work = table.work + _WORK_OF_A_STEP * len(table.sizes) + _WORK_OF_A_CALL * len(steps)
        return Size(work, int(table.sizes.max()))

    def final_values(self) -> Floats:
        return np.zeros((len(self.weights), len(self.problem.prices), len(self._spare)))

    def carry_back(self, k: int, values: Floats) -> None:
        table = self._table
        order = self.problem.orders[k]
        end = self._firsts[k + 1]
        for first in reversed(range(self._firsts[k], end, _STATES_AT_ONCE)):
            _, stock, _ = table.states(self.problem.market, first, min(first + _STATES_AT_ONCE, end))
            in_stock = stock[None, :, order] > 0
            groups = order[in_stock.argmax(axis=2)]
            on_sale = in_stock.any(axis=2).astype(np.float64)
            for flows, (chances, gains), by_price in zip(self._flows, self._sales, values, strict=True):
                for chance, gain, own in zip(chances, gains, by_price, strict=True):
                    offers = (chance * on_sale, gain * on_sale, groups)
                    sweep_policy(table, flows, first, *offers, _NO_SELLOUT_BONUS, own[None], self._spare, self._row)

    def totals(self, k: int) -> Ints:
        market = self.problem.market
        _, stock, coming = self._table.states(market, self._firsts[k], self._table.starts[self._rows[k] + 1])
        totals = stock.sum(axis=1)
        can_occur = (stock + coming <= market.counts).all(axis=1) & (totals <= self.problem.stock_limits(k).most)
        return np.where(can_occur, totals, -1)

    def locate(self, k: int, stock: Ints, coming: Ints) -> Ints:
        states, _ = self._table.locate(np.full(len(stock), self.problem.steps[k]), stock, coming)
        return states - self._firsts[k]

    def payoff(self, values: Floats) -> float:
        pairs = zip(self._flows, values.copy(), strict=True)
        return float(self.weights @ [own[opening_state(self._table, flows, own, self._row)] for flows, own in pairs])


class FixedLifePeriods(Periods):
    """For one delivery whose items all last to the same step, however many items and steps there are.

    Nothing but sales changes the stock x, so a period depends only on the number D of buyers who take its price:

        W(x) = E[m min(D, x) + V(x - min(D, x))] = m x + E[U(max(x - D, 0))],  with U(y) = V(y) - m y.

    Here m is what a sale earns, and V is the value at the next review. D is a sum of binomials, one for each level
    of traffic, and U(0) = 0. So the expectation is a convolution of U with each binomial in turn.
    """

    @staticmethod
    def size(market: Market, steps: Ints) -> Size | None:
        group = market.groups[0]
        if len(market.groups) > 1 or market.has_arrivals or group.horizon.is_hidden:
            return None
        if group.hazard[: group.last - 1].any():
            return None
        levels = max(
            sum(len(np.unique(traffic.at(_steps_of(market, steps, k)))) for k in range(len(steps)))
            for traffic in market.traffic.candidates
        )
        return Size(levels * (_WORK_TO_CONVOLVE * (market.items + 1) + _WORK_OF_A_CALL), market.items + 1)

    def final_values(self) -> Floats:
        return np.zeros((len(self.weights), len(self.problem.prices), self.problem.market.items + 1))

    def carry_back(self, k: int, values: Floats) -> None:
        market = self.problem.market
        steps = _steps_of(market, self.problem.steps, k)
        stock = self.totals(k)
        for (_, traffic, _), (chances, gains), own in zip(self._candidates, self._sales, values, strict=True):
            per_sale = np.divide(gains, chances, out=np.zeros(len(gains)), where=chances > 0)
            if_all_sold = per_sale[:, None] * stock
            own -= if_all_sold
            busy = market.traffic.candidates[traffic].at(steps)
            for level, length in zip(*np.unique(busy[busy > 0], return_counts=True), strict=True):
                own[:] = _convolve(own, _binomial(length, level * chances, market.items))
            own += if_all_sold

    def totals(self, k: int) -> Ints:
        return np.arange(self.problem.market.items + 1)

    def locate(self, k: int, stock: Ints, coming: Ints) -> Ints:
        return stock[:, 0]

    def payoff(self, values: Floats) -> float:
        return float(self.weights @ values[:, -1])


def _steps_of(market: Market, reviews: Ints, k: int) -> Ints:
    """The steps from review k to the next, or to the end of the season."""
    return np.arange(reviews[k], reviews[k + 1] if k + 1 < len(reviews) else market.last_step + 1)


def _binomial(trials: int, chances: Floats, most: int) -> Floats:
    """For each chance of success, a row with the probabilities of 0, 1, ... successes, up to `most`."""
    hits = np.arange(min(trials, most) + 1)
    misses = trials - hits
    log_ways = special.gammaln(trials + 1) - special.gammaln(hits + 1) - special.gammaln(misses + 1)
    chance = np.minimum(chances, 1.0)[:, None]
    return np.exp(log_ways + special.xlogy(hits, chance) + special.xlog1py(misses, -chance))


def _convolve(rows: Floats, weights: Floats) -> Floats:
    """Each row's convolution with its row of weights, cut to the row's length."""
    length = fft.next_fast_len(rows.shape[1] + weights.shape[1], real=True)
    return fft.irfft(fft.rfft(rows, length) * fft.rfft(weights, length), length)[:, : rows.shape[1]]
