"""The coarse grid over time and stock on which the planner's programs run."""

from typing import NamedTuple

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats, Ints

_CELLS = 6e6
"""The budget for periods times the programs' states; the grid coarsens until it fits."""


class Grid(NamedTuple):
    """Time in periods and stock in levels, both single steps and items where that matters most."""

    edges: Ints
    """Period n covers the steps above `edges[n]`, up to `edges[n + 1]`."""
    loss: Floats
    """Entry (n, g): the chance that an item of group g that enters period n leaves during it."""
    levels: Ints
    """The stocks 0, 1, 2, ..., thinning out in a geometric series."""
    own: Ints
    """How many levels cover each group's stock,"""
    rest: Ints
    """and the total of all other groups."""
    starts: Ints
    """Where each group's `own * rest` states start in a period's table; then the table's size."""


def make_grid(market: Market) -> Grid:
    """The finest grid within the budget."""
    urgency, coarseness = _urgency(market), 0.01
    while True:
        edges = _edges(urgency / min(coarseness, 0.5))
        levels = [0]
        while levels[-1] < market.items:
            levels.append(min(levels[-1] + max(1, int(2 * coarseness * levels[-1])), market.items))
        own = np.searchsorted(levels, market.counts) + 1
        rest = np.searchsorted(levels, market.items - market.counts) + 1
        thinning = (own * own + rest * rest).sum() / 16
        if len(edges) * ((own * rest).sum() + thinning) <= _CELLS or coarseness > 0.5:
            break
        coarseness *= 1.15
    entering, leaving = market.survival[edges[:-1]], market.survival[edges[1:]]
    loss = 1 - np.divide(leaving, entering, out=np.zeros_like(leaving), where=entering > 0)
    return Grid(edges, loss, np.array(levels), own, rest, np.append(0, np.cumsum(own * rest)))


def _urgency(market: Market) -> Floats:
    """How fast things change at each step: the largest 1 / life, or hazard, of a group that may be there."""
    urgency = np.zeros(market.last_step)
    for group in market.groups:
        horizon = group.horizon
        pace = np.maximum(1 / horizon.life[:-1], horizon.hazard[:-1])
        presence = np.clip(30 * group.count * horizon.survival[:-1], 1e-3, 1) ** 0.5
        urgency[: horizon.last] = np.maximum(urgency[: horizon.last], pace * presence)
    return urgency


def _edges(periods_per_step: Floats) -> Ints:
    """Counted back from the end, so that a period ends exactly where a deadline does."""
    progress = np.floor(np.cumsum(np.minimum(periods_per_step, 1)[::-1]) + 1e-6)[::-1]
    return np.concatenate([[0], 1 + np.flatnonzero(np.diff(progress)), [len(progress)]])


def level_places(grid: Grid) -> Floats:
    """For every stock, its fractional level: as the rest (row 0), and as a margin's own stock (row 1).

    A margin is a difference between two levels, so it belongs midway between them.
    """
    stocks, numbers = np.arange(grid.levels[-1] + 1), np.arange(len(grid.levels))
    middles = (grid.levels[:-1] + grid.levels[1:] + 1) / 2
    return np.array([np.interp(stocks, grid.levels, numbers), np.interp(stocks, middles, numbers[1:])])
