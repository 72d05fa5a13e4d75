"""The optimal online seller."""

import numpy as np
from numpy.typing import ArrayLike

from perishable_env.exact.states import state_table
from perishable_env.exact.sweeps import sweep_optimal, sweep_stationary
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.simulation.observations import check_state
from perishable_env.support.arrays import Floats, Ints


class Solution:
    """The optimal online policy of a market. Get one from `solve`.

    Attributes:
        welfare: its expected welfare.
        states: the size of its table.
    """

    def __init__(self, market: Market) -> None:
        self.market = market
        self._table = table = state_table(market, market.is_memoryless)
        self.states = int(table.starts[-1])
        curve, row = market.values.curve, np.empty(market.items + 1)
        if market.is_memoryless:
            layers = np.zeros((len(market.groups) + 1, self.states))
            sweep_stationary(table, first_hazards(market), curve, np.empty(0), np.empty(0, np.int64), layers, row)
            values, self._continuation = layers[0], layers[-1].copy()
        else:
            values, self._continuation = np.zeros(table.sizes[0]), np.zeros(self.states)
            sweep_optimal(table, market.hazard, curve, values, row, self._continuation)
        self.welfare = float(values[-1])

    def margins(self, step: ArrayLike, stock: ArrayLike) -> Floats:
        """The future welfare lost by selling an item of each group now; infinite where there is none.

        An item that cannot have lasted until this step counts as none.
        """
        at, held = self._locate(step, stock)
        after_sale = self._continuation[at[..., None] - self._table.strides * (held > 0)]
        return np.where(held > 0, np.maximum(self._continuation[at][..., None] - after_sale, 0.0), np.inf)

    def value(self, step: ArrayLike, stock: ArrayLike) -> Floats:
        """The optimal expected welfare from this step on."""
        price = self.offer(step, stock)[0]
        rate = self.market.values.rate(price)
        gain = self.market.values.top(rate) - rate * np.where(rate > 0, price, 0.0)
        return self._continuation[self._locate(step, stock)[0]] + gain

    def _locate(self, step: ArrayLike, stock: ArrayLike) -> tuple[Ints, Ints]:
        steps, held, table = np.asarray(step), np.asarray(stock), self._table
        check_state(self.market, steps, held)
        now = np.minimum(steps, len(table.sizes)) - 1
        held = held * (table.strides < table.sizes[now][..., None])
        return table.starts[now] + (held * table.strides).sum(axis=-1), held

    def offer(self, step: ArrayLike, stock: ArrayLike) -> tuple[Floats, Ints]:
        """The price to post, in money, and the group to hand over."""
        margins = self.margins(step, stock)
        return margins.min(axis=-1), margins.argmin(axis=-1)


def first_hazards(market: Market) -> Floats:
    """Each group's hazard at step 1, without building the whole table."""
    return np.array([1 - group.horizon.survival[1] for group in market.groups])


_solution = per_market(Solution)


def solve(market: MarketLike) -> Solution:
    """The optimal online policy and its welfare. Raises `TooLargeError` at once past the budget."""
    return _solution(load_market(market))
