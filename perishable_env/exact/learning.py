"""The optimal seller who must learn which of two markets it is in: a dynamic program on a grid of beliefs."""

from typing import NamedTuple

import numpy as np

from perishable_env.beliefs.evidence import layout
from perishable_env.beliefs.menu import PriceMenu, price_menu
from perishable_env.exact.binomial import row_length
from perishable_env.exact.learning_sweeps import Stencils, choose_offers, sell_by_cost, stencils, watch_departures
from perishable_env.exact.states import MAX_STATES, MAX_WORK, Flows, StateTable, check_budget, flows_of, state_table
from perishable_env.exact.transitions import opening_value, retreat
from perishable_env.markets.market import Market
from perishable_env.markets.views import settled, truths
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import NotApplicableError

GRIDS = (513, 257, 129)
"""The points of the grid: the most that take no more than `_QUICK`, or else the fewest."""
_QUICK = 5e8
_SMOOTH_PRICES, _LEAP, _ROUGH_PRICES = 320, 8, 1024


class Program(NamedTuple):
    """The solved program. A belief is the chance of the second candidate."""

    table: StateTable
    later: Floats
    """Entry (state, point of the grid): the value after the step's sale."""
    payoff: float
    menu: PriceMenu | None
    """The offers, where the demand is hidden,"""
    choices: Ints
    """and, like `later`, the best of them."""
    traffic: Floats
    """Entry (t - 1, candidate)."""

    def read(self, at: Ints, belief: Floats) -> Floats:
        """`later` of these states at any beliefs."""
        return _read(self.later, at, belief)

    def outcomes(self, step: Ints, offer: Ints, belief: Floats) -> tuple[Floats, Floats, Floats]:
        """An offer's gain; and, on a last axis for no sale and a sale, their chances and the beliefs after them."""
        assert self.menu is not None
        return _outcomes(self.menu, self.traffic[step - 1], offer, belief)


def _read(values: Floats, at: Ints, belief: Floats) -> Floats:
    last = values.shape[1] - 1
    first, weights = stencils(belief, last + 1)
    points = last - np.abs(last - np.abs(first[..., None].astype(np.int64) + np.arange(-1, 3)))
    return np.einsum("...k,...k->...", values[at[..., None], points], weights)


def _outcomes(menu: PriceMenu, traffic: Floats, offer: Ints, belief: Floats) -> tuple[Floats, Floats, Floats]:
    first, second = (1 - belief) * traffic[..., 0], belief * traffic[..., 1]
    gain = first * menu.gains[0, offer] + second * menu.gains[-1, offer]
    first, second = first * menu.chances[0, offer], second * menu.chances[-1, offer]
    joint = np.stack([belief - second, second], axis=-1)
    chances = np.stack([1 - belief - first, first], axis=-1) + joint
    return gain, chances, joint / np.maximum(chances, 1e-300)


def _with_beliefs(table: StateTable, points: int) -> StateTable:
    """The table with the belief as one more axis, the fastest, which `retreat` carries along untouched."""
    strides = np.column_stack([table.strides * points, np.ones(len(table.strides), np.int64)])
    counts, entries = np.append(table.counts, points - 1), np.append(table.entries, 0)
    return table._replace(counts=counts, entries=entries, strides=strides, sizes=table.sizes * points)


def _grid(market: Market, table: StateTable, flows: list[Flows], offers: int, tried: int) -> Floats:
    """The finest grid that is quick, or a refusal if even the coarsest is past the budget."""
    states, traffic = int(table.starts[-1]), np.array([flow.traffic for flow in flows])
    work = table.work + 8.0 * tried * states + 150.0 * offers * (1 + np.diff(traffic).any(axis=0).sum())
    for g, group in enumerate(market.groups):
        for flow in flows if group.horizon.is_hidden else ():
            rows = row_length(group.count, flow.hazard[: len(table.sizes), g]) * (table.strides[table.epochs, g] > 0)
            work += float(rows @ (4.0 * table.sizes + 20 * group.count))
    points = next((size for size in GRIDS if size * work <= _QUICK), GRIDS[-1])
    check_budget(market, points * states, MAX_STATES, "states")
    check_budget(market, int(points * work + 1e5 * len(table.sizes)), MAX_WORK, "multiplications")
    return np.sin(np.linspace(0, np.pi / 2, points)) ** 2


def solve_program(market: Market) -> Program:
    """Solve a market with two candidates. Raises `TooLargeError` at once past the budget."""
    if (count := market.candidate_count) != 2:
        size = f"{count:,}" if count < 10**12 else f"10^{len(str(count)) - 1}"
        raise NotApplicableError(
            f"the optimum of a seller who must learn is known only for two candidates, and {market.name!r} has {size}"
        )
    table, groups = state_table(market, False, GRIDS[-1]), len(market.groups)
    both = [flows_of(settled(market, truth), len(table.sizes)) for truth, _ in truths(market)]
    traffic = np.column_stack([each.traffic for each in both])
    watched = next((g for g, group in enumerate(market.groups) if group.horizon.is_hidden), None)
    is_smooth = not market.gain.ladder.lottery.any()
    menu = price_menu(market, _SMOOTH_PRICES if is_smooth else _ROUGH_PRICES) if watched is None else None
    offers, leap = 0 if menu is None else len(menu.rates), _LEAP if is_smooth else 1
    grid = _grid(market, table, both, offers, offers // leap + leap)

    flows, wide = both[0], _with_beliefs(table, len(grid))
    if watched is not None:  # That group's departures are left to `watch_departures`.
        flows = flows._replace(hazard=flows.hazard * (np.arange(groups) != watched))
        flows.hazard.flags.writeable = False
    later = np.zeros((table.starts[-1], len(grid)))
    choices = np.zeros((len(later) * (menu is not None), len(grid)), np.int16)
    values, spare = np.zeros((2, table.sizes.max(), len(grid)))
    rows, room, priced = np.empty((2, market.items + 1)), np.empty((2, len(grid) + 2)), None
    for t in range(len(table.sizes) - 1, -1, -1):
        retreat(wide, flows, t, values.ravel(), spare.ravel(), rows[0])
        states, now = slice(*table.starts[t : t + 2]), values[: table.sizes[t]]
        axes = table.counts, table.strides[table.epochs[t], :groups]
        later[states] = now
        if menu is None:
            if watched is not None and (stride := int(axes[1][watched])):
                hazards = np.array([each.hazard[t, watched] for each in both])
                watch_departures(market.groups[watched].count, stride, hazards, grid, now, later[states], rows, room)
                now[:] = later[states]
            sell_by_cost(*axes, market.gain.virtual.curve, traffic[t, 0], later[states], now, room)
            continue
        if priced != tuple(traffic[t]):
            priced = tuple(traffic[t])
            gains, chances, beliefs = _outcomes(menu, traffic[t], np.arange(offers), grid[:, None])
            first, weights = stencils(beliefs, len(grid))
            outcomes = Stencils(first, weights * chances[..., None])
        choose_offers(*axes, gains, outcomes, leap, later[states], now, choices[states], room)

    opening = _read(values, np.arange(table.sizes[0]), layout(market).prior[1])
    return Program(table, later, opening_value(table, flows, opening, rows[0]), menu, choices, traffic)
