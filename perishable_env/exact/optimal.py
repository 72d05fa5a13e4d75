"""The optimal online seller."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from perishable_env.beliefs.evidence import layout
from perishable_env.exact.learning import solve_program
from perishable_env.exact.learning_sweeps import stencils
from perishable_env.exact.states import StateTable, flows_of, state_table
from perishable_env.exact.sweeps import sweep_optimal, sweep_stationary
from perishable_env.exact.transitions import opening_value
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.simulation.observations import check_state
from perishable_env.simulation.outlook import coming_of
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import InputError
from perishable_env.support.progress import progress_bar

_WORK_TO_A_REPORT = 5e8


def optimise(market: Market, table: StateTable, continuation: Floats) -> float:
    """A known market's best expected payoff. Every state's value after its step's sale goes in `continuation`."""
    flows, virtual, row = flows_of(market, len(table.sizes)), market.gain.virtual.curve, np.empty(market.items + 1)
    if len(table.sizes) == 1 and market.is_memoryless:
        layers, none = np.zeros((len(market.groups) + 1, len(continuation))), np.empty(0)
        sweep_stationary(table, flows, virtual, none, none, np.empty(0, np.int64), layers, row)
        continuation[:] = layers[-1]
        return float(layers[0, -1])
    values, spare = np.zeros((2, table.sizes.max()))
    edges = np.searchsorted(table.starts, np.linspace(table.starts[-1], 0, 2 + int(table.work / _WORK_TO_A_REPORT)))
    with progress_bar("Solving", len(edges) > 2) as progress:
        for done, (end, first) in enumerate(pairwise(edges)):
            progress(done, len(edges) - 1, None)
            sweep_optimal(table, flows, virtual, first, end, values, spare, row, continuation)
    return opening_value(table, flows, values, row)


class Solution:
    """The optimal online policy of a known market. Get one from `solve`.

    Its methods take a step and a stock, or batches of them, and with random arrivals what is still `coming`.

    Attributes:
        payoff: its expected payoff. `welfare` is the same, whatever the objective.
        states: the size of its table.
    """

    def __init__(self, market: Market) -> None:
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
        later = self._continuation[self._locate(step, stock, coming)[0]]
        return later + _surplus(self.market, step, self.margins(step, stock, coming).min(axis=-1))

    def _locate(self, step: ArrayLike, stock: ArrayLike, coming: ArrayLike | None) -> tuple[Ints, Ints]:
        steps, held = np.asarray(step), np.asarray(stock)
        check_state(self.market, steps, held)
        awaited = coming_of(self.market, steps, held, coming) if self.market.has_random_arrivals else held
        return self._table.locate(steps, held, awaited)

    def offer(self, step: ArrayLike, stock: ArrayLike, coming: ArrayLike | None = None) -> tuple[Floats, Ints]:
        """The price to post, in money, and the group to hand over. The price is infinite if no offer pays."""
        margins = self.margins(step, stock, coming)
        return self.market.gain.best_price(margins.min(axis=-1)), margins.argmin(axis=-1)


class BeliefSolution(Solution):
    """The optimal policy of a seller who must learn which of two markets it is in. Get one from `solve`.

    Its methods also take a `belief`: both candidates' chances on the last axis, as in `Posterior.chances`. By
    default it is the prior. `states` counts each state once for every belief on the grid.
    """

    def __init__(self, market: Market) -> None:
        self.market, self._program = market, solve_program(market)
        self._table, self.states = self._program.table, self._program.later.size
        self.payoff = self.welfare = self._program.payoff

    def margins(
        self, step: ArrayLike, stock: ArrayLike, coming: ArrayLike | None = None, belief: ArrayLike | None = None
    ) -> Floats:
        """The future payoff lost by parting with an item of each group, if that taught nothing."""
        at, strides = self._locate(step, stock, coming)
        return self._margins(at, strides, self._second(belief))

    def value(
        self, step: ArrayLike, stock: ArrayLike, coming: ArrayLike | None = None, belief: ArrayLike | None = None
    ) -> Floats:
        """The optimal expected payoff from this step on."""
        return self._decide(step, stock, coming, belief)[2]

    def offer(
        self, step: ArrayLike, stock: ArrayLike, coming: ArrayLike | None = None, belief: ArrayLike | None = None
    ) -> tuple[Floats, Ints]:
        """The price to post, in money, and the group to hand over. The price is infinite if no offer pays."""
        return self._decide(step, stock, coming, belief)[:2]

    def _second(self, belief: ArrayLike | None) -> Floats:
        chances = layout(self.market).prior if belief is None else np.asarray(belief, np.float64)
        if chances.shape[-1:] != (2,) or not ((chances >= 0).all() and (abs(chances.sum(axis=-1) - 1) < 1e-5).all()):
            raise InputError("belief: must be the chances of the two candidates, which add up to 1")
        return chances[..., 1] / chances.sum(axis=-1)

    def _margins(self, at: Ints, strides: Ints, belief: Floats) -> Floats:
        read = self._program.read
        lost = read(at, belief)[..., None] - read(at[..., None] - strides, belief[..., None])
        return np.where(strides > 0, np.maximum(lost, 0.0), np.inf)

    def _decide(
        self, step: ArrayLike, stock: ArrayLike, coming: ArrayLike | None, belief: ArrayLike | None
    ) -> tuple[Floats, Ints, Floats]:
        (at, strides), program = self._locate(step, stock, coming), self._program
        at, second, steps = np.broadcast_arrays(at, self._second(belief), step)
        if program.menu is None:
            margins = self._margins(at, strides, second)
            cost = margins.min(axis=-1)
            value = program.read(at, second) + _surplus(self.market, steps, cost)
            return self.market.gain.best_price(cost), margins.argmin(axis=-1), value

        # The best offers at the two nearest beliefs on the grid, and the one between them, are weighed afresh.
        point = stencils(second, program.later.shape[1]).first
        low, high = program.choices[at, point], program.choices[at, point + 1]
        offers = np.stack([low, (low + high) // 2, high])
        gains, chances, beliefs = program.outcomes(steps, offers, second)
        sold = program.read(at[..., None] - strides, beliefs[..., 1:])
        sold = np.where(strides > 0, sold, -1.0)
        values = gains + chances[..., 0] * program.read(at, beliefs[..., 0]) + chances[..., 1] * sold.max(axis=-1)
        best = values.argmax(axis=0)
        return program.menu.prices[best.choose(offers)], best.choose(sold.argmax(axis=-1)), values.max(axis=0)


def _surplus(market: Market, step: ArrayLike, cost: Floats) -> Floats:
    """What the best offer adds to keeping an item of this cost."""
    rate = market.gain.best_rate(cost)
    return market.traffic.at(step) * (market.gain.virtual.top(rate) - rate * np.where(rate > 0, cost, 0.0))


@per_market
def _solution(market: Market) -> Solution:
    return BeliefSolution(market) if market.is_hidden else Solution(market)


def solve(market: MarketLike) -> Solution:
    """The optimal online policy and its payoff: a `BeliefSolution` if the market is hidden.

    Raises:
        TooLargeError: at once, if the market is past the budget.
        NotApplicableError: it could be more than two markets.
    """
    return _solution(load_market(market))
