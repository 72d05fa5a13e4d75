"""The optimal online seller."""

import numpy as np
from numpy.typing import ArrayLike

from perishable_env.exact.states import StateTable, flows_of, state_table
from perishable_env.exact.sweeps import sweep_optimal, sweep_stationary
from perishable_env.exact.transitions import opening_value
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.simulation.observations import check_state
from perishable_env.simulation.outlook import coming_of
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import NotApplicableError


def optimise(market: Market, table: StateTable, continuation: Floats) -> float:
    """A known market's best expected payoff. Every state's value after its step's sale goes in `continuation`."""
    flows, virtual, row = flows_of(market, len(table.sizes)), market.gain.virtual.curve, np.empty(market.items + 1)
    if len(table.sizes) == 1 and market.is_memoryless:
        layers, none = np.zeros((len(market.groups) + 1, len(continuation))), np.empty(0)
        sweep_stationary(table, flows, virtual, none, none, np.empty(0, np.int64), layers, row)
        continuation[:] = layers[-1]
        return float(layers[0, -1])
    values, spare = np.zeros((2, table.sizes.max()))
    sweep_optimal(table, flows, virtual, values, spare, row, continuation)
    return opening_value(table, flows, values, row)


class Solution:
    """The optimal online policy of a known market. Get one from `solve`.

    Its methods take a step and a stock, or batches of them, and with random arrivals what is still `coming`.

    Attributes:
        payoff: its expected payoff. `welfare` is the same, whatever the objective.
        states: the size of its table.
    """

    def __init__(self, market: Market) -> None:
        if market.is_hidden:
            raise NotApplicableError(f"the market {market.name!r} is hidden, so no table of stocks holds its optimum")
        self.market = market
        self._table = state_table(market, market.is_memoryless)
        self.states = int(self._table.starts[-1])
        self._continuation = np.zeros(self.states)
        self.payoff = self.welfare = optimise(market, self._table, self._continuation)

    def margins(self, step: ArrayLike, stock: ArrayLike, coming: ArrayLike | None = None) -> Floats:
        """The future payoff lost by selling an item of each group now; infinite where there is none.

        An item that cannot be there in this step counts as none.
        """
        at, strides = self._locate(step, stock, coming)
        lost = self._continuation[at][..., None] - self._continuation[at[..., None] - strides]
        return np.where(strides > 0, np.maximum(lost, 0.0), np.inf)

    def value(self, step: ArrayLike, stock: ArrayLike, coming: ArrayLike | None = None) -> Floats:
        """The optimal expected payoff from this step on."""
        cost, gain = self.margins(step, stock, coming).min(axis=-1), self.market.gain
        rate = gain.best_rate(cost)
        surplus = gain.virtual.top(rate) - rate * np.where(rate > 0, cost, 0.0)
        later = self._continuation[self._locate(step, stock, coming)[0]]
        return later + self.market.traffic.at(step) * surplus

    def _locate(self, step: ArrayLike, stock: ArrayLike, coming: ArrayLike | None) -> tuple[Ints, Ints]:
        steps, held = np.asarray(step), np.asarray(stock)
        check_state(self.market, steps, held)
        awaited = coming_of(self.market, steps, held, coming) if self.market.has_random_arrivals else held
        return self._table.locate(steps, held, awaited)

    def offer(self, step: ArrayLike, stock: ArrayLike, coming: ArrayLike | None = None) -> tuple[Floats, Ints]:
        """The price to post, in money, and the group to hand over. The price is infinite if no offer pays."""
        margins = self.margins(step, stock, coming)
        return self.market.gain.best_price(margins.min(axis=-1)), margins.argmin(axis=-1)


_solution = per_market(Solution)


def solve(market: MarketLike) -> Solution:
    """The optimal online policy and its payoff. Raises `TooLargeError` at once past the budget."""
    return _solution(load_market(market))
