"""The optimal seller who must learn which of two markets it is in: a dynamic program on a grid of beliefs.

A belief is the chance of the second candidate. Seasons are solved from the last to the first: the value of a
season's opening, belief by belief, is the value of the previous season's end. Only those openings are stored for
every season. A season's table is worked out again from the next opening whenever it is needed and not at hand.
"""

from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from perishable_env.beliefs.evidence import layout
from perishable_env.beliefs.price_grid import PriceGrid, price_grid
from perishable_env.exact.binomial import row_length
from perishable_env.exact.candidates import MAX_WORK, count_text
from perishable_env.exact.learning_sweeps import (
    Stencils,
    average_hidden_departures,
    choose_offers,
    sell_by_cost,
    stencils,
)
from perishable_env.exact.states import MAX_STATES, Flows, StateTable, check_budget, flows_of, state_table
from perishable_env.exact.transitions import back_up_transitions, opening_state
from perishable_env.markets.market import Market
from perishable_env.markets.views import candidate_combinations
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import NotApplicableError
from perishable_env.support.progress import progress_bar

GRIDS = (513, 257, 129)
"""The points of the grid: the most for which a season takes no more than `_QUICK_WORK`, or else the fewest."""
_QUICK_WORK = 5e8
_MOST_WORK = 10 * MAX_WORK
"""For all seasons together."""
_WORK_OF_A_ROW = 1e5
"""What the Python around one row's kernels costs, in multiplications."""
_SMOOTH_PRICES = 320
_ROUGH_PRICES = 1024
"""The most prices that are compared, where the gain is smooth and where it has steps."""
_COARSE_SPACING = 8
_CELLS_KEPT = 2**21
"""Seasons' tables are kept up to this many cells in all, or as many as one batch of states needs."""


class OfferOutcomes(NamedTuple):
    """What may follow an offer. The last axis of `chances` and `beliefs` is for no sale and a sale."""

    gain: Floats
    chances: Floats
    beliefs: Floats


class BeliefProgram:
    """The dynamic program of a market with two candidates, solved.

    Attributes:
        table: one season's states.
        prices: the offers that are compared, where the demand is hidden. Otherwise None.
        grid: the beliefs.
        continuation: entry (state, point of the grid): the value after the step's sale, for the seasons at hand.
            `first_states` says where each season's states begin.
        choices: like `continuation`, the best of `prices`.
        payoff: the optimum over all seasons.
        most_seasons: how many different seasons `first_states` may be asked for at once.

    Raises:
        NotApplicableError: the market does not have two candidates.
        TooLargeError: at once, if it is past the budget.
    """

    def __init__(self, market: Market) -> None:
        if (count := market.candidate_count) != 2:
            raise NotApplicableError(
                "the optimum of a seller who must learn is known only for two candidates, "
                f"and {market.name!r} has {count_text(count)}"
            )
        self._market = market
        self.table = state_table(market, False, GRIDS[-1])
        self._flows = [flows_of(market.one_season, self.table, each) for each, _ in candidate_combinations(market)]
        self._traffic = np.column_stack([each.traffic for each in self._flows])
        self._hidden_group = next((g for g, group in enumerate(market.groups) if group.horizon.is_hidden), None)
        is_smooth = not market.gain.ladder.lottery.any()
        self._spacing = _COARSE_SPACING if is_smooth else 1
        self.prices: PriceGrid | None = None
        if self._hidden_group is None:
            self.prices = price_grid(market.one_season, _SMOOTH_PRICES if is_smooth else _ROUGH_PRICES)
        self.grid = self._choose_grid()
        self._latest_outcomes: tuple[tuple[float, ...], Floats, Stencils] | None = None

        cells = int(self.table.starts[-1]) * len(self.grid)
        self.most_seasons = min(MAX_STATES // cells, market.seasons)
        self._slots: OrderedDict[int, int] = OrderedDict()
        self._make_room(min(max(_CELLS_KEPT // cells, 1), market.seasons))
        self._openings = np.zeros((market.seasons + 1, len(self.grid)))
        with progress_bar("Solving", market.seasons > 1) as progress:
            for season in reversed(range(market.seasons)):
                self._openings[season] = self._solve_season(season)
                progress(market.seasons - season, market.seasons, None)
        self.payoff = float(_interpolate(self._openings, np.array(0), layout(market).prior[1]))

    def first_states(self, seasons: Ints) -> Ints:
        """Bring these seasons' tables to hand, and return where each begins in `continuation` and `choices`."""
        if self._market.seasons == 1:
            return np.zeros_like(seasons)
        wanted, places = np.unique(seasons, return_inverse=True)
        if len(wanted) > self._room:
            self._make_room(min(len(wanted) * 3 // 2, self.most_seasons))
        for season in self._slots.keys() & wanted.tolist():
            self._slots.move_to_end(season)
        for season in set(wanted.tolist()) - self._slots.keys():
            self._solve_season(season)
        slots = np.array([self._slots[season] for season in wanted.tolist()], np.int64)
        return slots[places] * self.table.starts[-1]

    def read(self, at: Ints, belief: Floats) -> Floats:
        """`continuation` of these states at any beliefs."""
        return _interpolate(self.continuation, at, belief)

    def outcomes(self, row: Ints | int, offer: Ints, belief: Floats) -> OfferOutcomes:
        """What may follow some of `prices` in these rows of the table, by Bayes' rule."""
        assert self.prices is not None
        first = (1 - belief) * self._traffic[row, 0]
        second = belief * self._traffic[row, 1]
        gain = first * self.prices.gains[0, offer] + second * self.prices.gains[-1, offer]
        first_sells = first * self.prices.chances[0, offer]
        second_sells = second * self.prices.chances[-1, offer]
        with_second = np.stack([belief - second_sells, second_sells], axis=-1)
        chances = np.stack([1 - belief - first_sells, first_sells], axis=-1) + with_second
        return OfferOutcomes(gain, chances, with_second / np.maximum(chances, 1e-300))

    def _choose_grid(self) -> Floats:
        """The finest grid that is quick, or a refusal if even the coarsest is past the budget."""
        market = self._market
        table = self.table
        states = int(table.starts[-1])
        offers = 0 if self.prices is None else len(self.prices.rates)
        tried = offers // self._spacing + self._spacing
        traffic_levels = 1 + np.diff(self._traffic, axis=0).any(axis=1).sum()
        work = table.work + 8.0 * tried * states + 150.0 * offers * traffic_levels
        if (g := self._hidden_group) is not None:
            count = market.groups[g].count
            for flows in self._flows:
                lengths = row_length(count, flows.hazard[:-1, g]) * (table.strides[table.epochs, g] > 0)
                work += float(lengths @ (4.0 * table.sizes + 20 * count))

        def total(points: int) -> int:
            return int(market.seasons * (points * work + _WORK_OF_A_ROW * len(table.sizes)))

        points = next((size for size in GRIDS if size * work <= _QUICK_WORK and total(size) <= MAX_WORK), GRIDS[-1])
        check_budget(market, points * states, MAX_STATES, "states")
        check_budget(market, total(points) // market.seasons, MAX_WORK, "multiplications")
        check_budget(market, total(points), _MOST_WORK, f"multiplications for its {market.seasons:,} seasons")
        return np.sin(np.linspace(0, np.pi / 2, points)) ** 2

    def _make_room(self, seasons: int) -> None:
        """Start afresh, with room for so many seasons' tables."""
        self._room = seasons
        self._slots.clear()
        states = seasons * int(self.table.starts[-1])
        self.continuation = np.zeros((states, len(self.grid)))
        self.choices = np.zeros((0 if self.prices is None else states, len(self.grid)), np.int16)

    def _solve_season(self, season: int) -> Floats:
        """Fill a free slot, or else the one unused for longest, with a season's table. Returns its opening values."""
        slot = len(self._slots) if len(self._slots) < self._room else self._slots.popitem(last=False)[1]
        table = self.table
        wide = _with_beliefs(table, len(self.grid))
        flows = self._known_flows()
        values, spare = np.empty((2, table.sizes.max(), len(self.grid)))
        values[:] = self._openings[season + 1]
        binomials = np.empty((2, self._market.items + 1))
        for t in reversed(range(len(table.sizes))):
            back_up_transitions(wide, flows, t, values.ravel(), spare.ravel(), binomials[0])
            states = slice(*(slot * table.starts[-1] + table.starts[t : t + 2]))
            self._back_up_sale(t, values[: table.sizes[t]], states, binomials)
        self._slots[season] = slot
        return values[opening_state(wide, flows, values.ravel(), binomials[0]) // len(self.grid)]

    def _known_flows(self) -> Flows:
        """The chances that both candidates share. A hidden horizon's departures teach, and are averaged apart."""
        flows = self._flows[0]
        hazard = flows.hazard * (np.arange(len(self._market.groups)) != self._hidden_group)
        hazard.flags.writeable = False
        return flows._replace(hazard=hazard)

    def _back_up_sale(self, t: int, values: Floats, states: slice, binomials: Floats) -> None:
        """Store row t's values after the sale, and turn `values` into those before it."""
        counts = self.table.counts
        strides = self.table.strides[self.table.epochs[t], : len(self._market.groups)]
        room = np.empty((2, len(self.grid) + 2))
        later = self.continuation[states]
        later[:] = values
        if (g := self._hidden_group) is None:
            gains, outcomes = self._outcomes_on_grid(t)
            self.choices[states] = 0
            choose_offers(counts, strides, gains, outcomes, self._spacing, later, values, self.choices[states], room)
            return
        if strides[g]:
            hazards = np.array([each.hazard[t, g] for each in self._flows])
            average_hidden_departures(counts[g], strides[g], hazards, self.grid, values, later, binomials, room)
            values[:] = later
        sell_by_cost(counts, strides, self._market.gain.virtual.curve, self._traffic[t, 0], later, values, room)

    def _outcomes_on_grid(self, t: int) -> tuple[Floats, Stencils]:
        """Every offer's gain and outcomes at every belief on the grid. They change only with the traffic."""
        assert self.prices is not None
        traffic = tuple(self._traffic[t])
        if self._latest_outcomes is None or self._latest_outcomes[0] != traffic:
            gains, chances, beliefs = self.outcomes(t, np.arange(len(self.prices.rates)), self.grid[:, None])
            first, weights = stencils(beliefs, len(self.grid))
            self._latest_outcomes = traffic, gains, Stencils(first, weights * chances[..., None])
        return self._latest_outcomes[1:]


def _interpolate(values: Floats, at: Ints, belief: Floats) -> Floats:
    """Rows `at` of values on the grid, read at any beliefs."""
    last = values.shape[1] - 1
    first, weights = stencils(belief, last + 1)
    points = last - np.abs(last - np.abs(first[..., None].astype(np.int64) + np.arange(-1, 3)))
    return np.einsum("...k,...k->...", values[at[..., None], points], weights)


def _with_beliefs(table: StateTable, points: int) -> StateTable:
    """The table with the belief as one more axis, the fastest, which `back_up_transitions` carries along untouched."""
    strides = np.column_stack([table.strides * points, np.ones(len(table.strides), np.int64)])
    counts = np.append(table.counts, points - 1)
    entries = np.append(table.entries, 0)
    return table._replace(counts=counts, entries=entries, strides=strides, sizes=table.sizes * points)
