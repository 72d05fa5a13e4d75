"""The coarse grid over time and stock on which the planner's programs run.

Each group has a program for the periods in which it is likely enough to be there. One more program, the last, has
no stock of its own, and its rest is the whole stock. It says what the future is worth when a group's program ends.
"""

from typing import NamedTuple

import numpy as np

from perishable_baselines.planner.timeline import Timeline, edges_of, make_timeline, urgency_of
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats, Ints

OWN, REST = range(2)

CELLS = 6e6
"""The usual budget for periods times the programs' states; the grid coarsens until it fits."""
_PERIOD = 1000
"""What the forecast of one period costs, in cells of the usual budget."""
_COARSEST = 0.5
"""Past this, stock is thinned no more, and periods grow only as far as memory demands."""
_UNLIKELY = 1e-4
"""In a season, a group's program ends when an item's chance of being there or still to come falls below this."""


class Grid(NamedTuple):
    """Time in periods and stock in levels, both single steps and items where that matters most."""

    time: Timeline
    levels: Ints
    """The stocks 0, 1, 2, ..., thinning out in a geometric series."""
    own: Ints
    """How many levels cover each program's own stock,"""
    rest: Ints
    """and the total of all other groups."""
    nodes: Ints
    """Entry (program, `OWN` or `REST`): how many numbers stand for the items still to arrive at random."""
    first: Ints
    end: Ints
    """Each program runs over the periods from `first` to `end - 1`."""
    rows: Ints
    """Where its periods start when all programs' are laid end to end; then their number."""
    starts: Ints
    """The same for its states in each period: nodes by nodes by own levels by levels of the rest."""


def make_grid(market: Market, budget: float = CELLS, urgency: Floats | None = None) -> Grid:
    """The finest grid within a budget of cells. Periods are short where the `urgency`, by default its own, is high."""
    urgency = urgency_of(market) if urgency is None else urgency
    coarseness = 0.01
    most_own = np.array([_most(group.count * group.survival.max(), group.count) for group in market.groups] + [0])
    most_rest = np.minimum(_most(market.expected_alive.max(), market.items), market.items - np.append(market.counts, 0))
    first_steps, last_steps = _windows(market)
    at_random = np.array([group.count * (not group.is_dated) for group in market.groups] + [0])
    most_coming = np.column_stack([at_random, at_random.sum() - at_random])
    breadth = np.where(most_coming.all(axis=1, keepdims=True), 0.4, 0.75)  # Two axes of nodes must be thinner.
    overhead = (_PERIOD if len(market.groups) > 1 else 20) * budget / CELLS
    while True:
        stretch = coarseness if coarseness > 1.15 * _COARSEST else min(coarseness, _COARSEST)
        edges = edges_of(urgency / stretch, first_steps)
        levels = _levels(market.items, min(coarseness, 1.15 * _COARSEST))
        own = np.searchsorted(levels, most_own) + 1
        rest = np.searchsorted(levels, most_rest) + 1
        nodes = np.minimum(most_coming + 1, 1 + 2 * (breadth / coarseness**0.5).astype(np.int64))
        first = np.searchsorted(edges, first_steps - 1)
        end = np.searchsorted(edges, last_steps)
        first = np.append(first, end.min())
        end = np.append(end, len(edges) - 1)
        cells = nodes.prod(axis=1) * (own * rest + (own * own + rest * rest) / 16)
        cost = (end - first) @ cells + overhead * len(edges) if market.has_arrivals else len(edges) * cells[:-1].sum()
        starts = np.append(0, np.cumsum((end - first) * nodes.prod(axis=1) * own * rest))
        fits = starts[-1] + overhead * len(edges) <= 3 * budget or coarseness > 1e7
        if cost <= budget or (coarseness > _COARSEST and fits):
            break
        coarseness *= 1.15 if coarseness < 1 else 1.5
    rows = np.append(0, np.cumsum(end - first))
    return Grid(make_timeline(market, edges), levels, own, rest, nodes, first, end, rows, starts)


def _most(expected: float, count: int) -> int:
    """A stock that is all but never passed, by so many items of which so many are expected."""
    return min(int(expected + 4 * expected**0.5 + 4), count)


def _windows(market: Market) -> tuple[Ints, Ints]:
    """The first and the last step of each group's program."""
    lasts = [group.last for group in market.groups]
    if market.has_arrivals and len(market.groups) > 1:
        lasts = [int(np.argmax(group.survival + group.pending < _UNLIKELY)) for group in market.groups]
    return np.array([group.first for group in market.groups]), np.array(lasts)


def _levels(items: int, coarseness: float) -> Ints:
    levels = [0]
    while levels[-1] < items:
        levels.append(min(levels[-1] + max(1, int(2 * coarseness * levels[-1])), items))
    return np.array(levels)


def level_places(grid: Grid) -> Floats:
    """For every stock, its fractional level: as the rest (row 0), and as a margin's own stock (row 1).

    A margin is a difference between two levels, so it belongs midway between them.
    """
    stocks = np.arange(grid.levels[-1] + 1)
    numbers = np.arange(len(grid.levels))
    middles = (grid.levels[:-1] + grid.levels[1:] + 1) / 2
    return np.array([np.interp(stocks, grid.levels, numbers), np.interp(stocks, middles, numbers[1:])])
