"""Solved programs as a policy."""

from typing import NamedTuple

import numpy as np

from perishable_baselines.planner.arrivals import Arrivals, node_place
from perishable_baselines.planner.grid import OWN, REST, Grid, level_places
from perishable_env.markets.market import Market
from perishable_env.policies.policy import MarkovPolicy
from perishable_env.simulation.extra_features import coming_of
from perishable_env.simulation.observations import check_state
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel


class Costs(NamedTuple):
    """What a sale costs in some states, in future payoff."""

    margins: Floats
    """For each group; infinite where it has no stock."""
    least: Floats
    group: Ints
    """The group to hand over."""


@inline
def _between(table: Floats, at: int, height: int, width: int, x: float, y: float, kind: int) -> float:
    x = min(x, height - 1.0)
    y = min(y, width - 1.0)
    near = at + int(x) * width + int(y)
    far = near + width * (int(x) + 1 < height)
    right = int(int(y) + 1 < width)
    low = table[near, kind] + (y - int(y)) * (table[near + right, kind] - table[near, kind])
    high = table[far, kind] + (y - int(y)) * (table[far + right, kind] - table[far, kind])
    return low + (x - int(x)) * (high - low)


@inline
def _margin(
    grid: Grid, table: Floats, g: int, n: int, nodes: tuple[float, float], x: float, y: float, kind: int
) -> float:
    """Program g's margin in period n, between the nodes and the levels."""
    height = grid.own[g]
    width = grid.rest[g]
    (mine, theirs) = nodes
    margin = 0.0
    for a in range(int(mine), int(np.ceil(mine)) + 1):
        for b in range(int(theirs), int(np.ceil(theirs)) + 1):
            node = ((n - grid.first[g]) * grid.nodes[g, OWN] + a) * grid.nodes[g, REST] + b
            weight = (1 - abs(a - mine)) * (1 - abs(b - theirs))
            at = grid.starts[g] + node * height * width
            margin += weight * _between(table, at, height, width, x, y, kind)
    return margin


@kernel
def _look_up(
    grid: Grid,
    arrivals: Arrivals,
    places: Floats,
    table: Floats,
    tilt: float,
    period: Ints,
    stock: Ints,
    coming: Ints,
    out: Costs,
) -> None:
    whole = stock.shape[1]
    is_random = coming.shape[1] > 0
    for i in range(len(period)):
        n = period[i]
        total = 0
        awaited = 0
        best = np.inf
        nodes = (0.0, 0.0)
        for g in range(coming.shape[1]):
            awaited += coming[i, g]
        for g in range(whole):
            total += stock[i, g]
        out.least[i] = np.inf
        out.group[i] = 0
        for g in range(whole):
            out.margins[i, g] = np.inf
            if stock[i, g] == 0 or n < grid.first[g]:
                continue
            if n < grid.end[g]:
                if is_random:
                    mine = node_place(grid, arrivals, g, n, OWN, coming[i, g])
                    nodes = mine, node_place(grid, arrivals, g, n, REST, awaited - coming[i, g])
                x = places[1, stock[i, g]]
                y = places[0, total - stock[i, g]]
                margin = _margin(grid, table, g, n, nodes, x, y, OWN)
                score = margin - tilt * _margin(grid, table, g, n, nodes, x, y, REST) if tilt else margin
            else:  # An item that has outlived its program is worth what any is, if it stays.
                nodes = 0.0, node_place(grid, arrivals, whole, n, REST, awaited)
                others = _margin(grid, table, whole, n, nodes, 0.0, places[1, total], REST)
                margin = others * (1 - grid.time.loss[n, g])
                score = margin - tilt * others
            out.margins[i, g] = max(margin, 0.0)
            out.least[i] = min(out.least[i], out.margins[i, g])
            if score < best:
                best = score
                out.group[i] = g


class Plan(MarkovPolicy):
    """Prices by the least margin among groups in stock, and hands over that group.

    With a `tilt`, groups are compared after taking off that share of each program's margin for the rest.
    That cancels part of any bias that one program has in all its values.
    """

    def __init__(self, market: Market, grid: Grid, arrivals: Arrivals, margins: Floats, tilt: float = 0.0) -> None:
        super().__init__(market)
        self._time = grid.time
        self._tables = (grid, arrivals, level_places(grid), margins, tilt)

    def costs(self, step: Ints, stock: Ints, coming: Ints | None) -> Costs:
        """The costs for steps (n,), and stocks and what is still to come (n, groups)."""
        check_state(self.market, step, stock)
        period = np.searchsorted(self._time.edges[1:-1], step)
        awaited = np.zeros((len(step), 0), np.int64)
        if self.market.has_random_arrivals:
            awaited = np.array(coming_of(self.market, step, stock, coming) * ~self._time.is_dated, np.int64, order="C")
        out = Costs(np.empty(stock.shape), np.empty(len(step)), np.empty(len(step), np.int64))
        _look_up(*self._tables, period, np.array(stock, np.int64, order="C"), awaited, out)
        return out

    def offer(self, step: Ints, stock: Ints, coming: Ints | None = None) -> tuple[Floats, Ints]:
        """The best rate at the least cost."""
        costs = self.costs(step, stock, coming)
        return self.market.gain.best_rate(costs.least), costs.group
