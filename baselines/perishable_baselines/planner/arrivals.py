"""Items that are still to come, as the programs see them.

A dated delivery joins the rest at its date. Items that arrive at random give a program two more axes: how many of
its own are still to come, and how many of the rest. No price moves those numbers, so a few nodes around their
means cover them. A program's node j is the pair (j // nodes of the rest, j % nodes of the rest).
"""

from typing import NamedTuple

import numpy as np

from perishable_baselines.planner.grid import OWN, REST, Grid
from perishable_env.exact.binomial import binomial_row
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel


class Arrivals(NamedTuple):
    """What arrives at the end of each period. All but `delivered` are by `row_of` and by side, `OWN` or `REST`."""

    delivered: Ints
    low: Ints
    gap: Ints
    """Node k of a side stands for `low + k * gap` items still to come."""
    expected: Floats
    chance: Floats
    """For each node: how many of those are expected, and the chance of arriving among those that may."""


def make_arrivals(market: Market, grid: Grid) -> Arrivals:
    """The arrivals on this grid."""
    time = grid.time
    rows = grid.rows + np.arange(len(grid.rows))
    delivered = np.rint((time.pending[:-1] * time.arriving) @ (market.counts * time.is_dated)).astype(np.int64)
    low = np.zeros((rows[-1], 2), np.int64)
    gap = np.ones((rows[-1], 2), np.int64)
    expected, chance = np.zeros((2, rows[-1], 2, grid.nodes.max()))
    random = np.flatnonzero(~time.is_dated)
    arriving = np.pad(time.arriving, ((0, 1), (0, 0)))
    for g in range(len(grid.own)):
        here = slice(rows[g], rows[g + 1])
        periods = slice(grid.first[g], grid.end[g] + 1)
        for side, groups in ((OWN, random[random == g]), (REST, random[random != g])):
            if len(groups):
                flow = market.counts[groups], time.pending[periods, groups], arriving[periods, groups]
                nodes = slice(grid.nodes[g, side])
                low[here, side], gap[here, side], expected[here, side, nodes], chance[here, side, nodes] = _nodes(
                    *flow, nodes.stop
                )
    return Arrivals(delivered, low, gap, expected, chance)


def _nodes(counts: Ints, pending: Floats, arriving: Floats, nodes: int) -> tuple[Ints, Ints, Floats, Floats]:
    """One side's part of `Arrivals`, from its groups' chances: (periods, groups)."""
    means = counts * pending
    variances = counts * pending * (1 - pending)
    mean = means.sum(axis=1)
    variance = variances.sum(axis=1)
    gap = np.ceil(np.minimum(6 * variance**0.5, counts.sum()) / nodes).astype(np.int64).clip(1)
    low = np.minimum(np.rint(mean - gap * (nodes - 1) / 2).astype(np.int64), counts.sum() - gap * (nodes - 1)).clip(0)
    expected, chance = np.zeros((2, len(mean), nodes))
    for k in range(nodes):
        # A surprise in the total falls on the groups by their variances. A lone node stands for the mean.
        total = low + k * gap if nodes > 1 else mean
        coming = means + variances / np.maximum(variance, 1e-300)[:, None] * (total - mean)[:, None]
        coming = np.minimum(np.maximum(coming, 1e-6 * means), counts)
        flows = coming / np.maximum(coming.sum(axis=1), 1e-300)[:, None] * total[:, None] * arriving
        expected[:, k] = flows.sum(axis=1)
        chance[:, k] = np.minimum((flows * arriving).sum(axis=1) / np.maximum(expected[:, k], 1e-300), 1)
    return low, gap, expected, chance


@inline
def row_of(grid: Grid, g: int, n: int) -> int:
    """Program g's row for period n. It has one for the period after its last, too."""
    return grid.rows[g] + g + n - grid.first[g]


@inline
def coming_at(grid: Grid, arrivals: Arrivals, g: int, n: int, side: int, node: int) -> int:
    """The items still to come that a side's node stands for."""
    return arrivals.low[row_of(grid, g, n), side] + node * arrivals.gap[row_of(grid, g, n), side]


@inline
def node_place(grid: Grid, arrivals: Arrivals, g: int, n: int, side: int, coming: int) -> float:
    """The other way round: the fractional node of so many items."""
    row = row_of(grid, g, n)
    return min(max((coming - arrivals.low[row, side]) / arrivals.gap[row, side], 0.0), grid.nodes[g, side] - 1.0)


@kernel
def add_shifted(
    levels: Ints, places: Floats, source: Floats, own: int, rest: int, weight: float, target: Floats
) -> None:
    """To each state's `target`, add `weight` times the `source` at so many more items of its own and of the rest."""
    most = len(places) - 1
    (height, width) = source.shape
    for x in range(target.shape[0]):
        down = min(places[min(levels[x] + own, most)], height - 1.0)
        near = source[int(down)]
        far = source[min(int(down) + 1, height - 1)]
        beyond = down - int(down)
        for y in range(target.shape[1]):
            across = min(places[min(levels[y] + rest, most)], width - 1.0)
            left = int(across)
            right = min(int(across) + 1, width - 1)
            low = near[left] + (across - left) * (near[right] - near[left])
            high = far[left] + (across - left) * (far[right] - far[left])
            target[x, y] += weight * (low + beyond * (high - low))


@kernel
def _outcomes(mean: float, chance: float, row: Floats, out: Floats) -> int:
    """Write the likely numbers of arrivals into `out[0]` and their weights into `out[1]`. Returns how many."""
    variance = mean * (1 - chance)
    size = 0
    if not mean > 1e-12:
        out[0, 0] = 0
        out[1, 0] = 1
        return 1
    if variance > 4:
        for point in (mean - np.sqrt(variance), mean + np.sqrt(variance)):
            for arrived in range(int(point), int(point) + 2):
                out[0, size] = arrived
                out[1, size] = 0.5 * (1 - abs(arrived - point))
                size += 1
        return size
    at_risk = min(mean / chance, len(row) - 3.0)
    for trials in range(int(at_risk), int(at_risk) + 2):
        if (1 - abs(trials - at_risk)) > 1e-12:
            first, end = binomial_row(trials, chance, row)
            while row[end - 1] < 1e-5 * min(mean, 1.0):  # The unlikely tail is folded in, and costs no pass.
                end -= 1
                row[end - 1] += row[end]
            for arrived in range(first, end):
                out[0, size] = arrived
                out[1, size] = (1 - abs(trials - at_risk)) * row[arrived]
                size += 1
    return size


@kernel
def admit(
    grid: Grid, arrivals: Arrivals, places: Floats, g: int, n: int, side: int, later: Floats, rows: Floats, out: Floats
) -> None:
    """Program g's values before one side's arrivals at the end of period n, from the `later` ones."""
    row = row_of(grid, g, n)
    nodes = grid.nodes[g, side]
    stride = grid.nodes[g, REST] if side == OWN else 1
    out[:] = 0.0
    for k in range(nodes):
        for i in range(_outcomes(arrivals.expected[row, side, k], arrivals.chance[row, side, k], rows[0], rows[1:])):
            arrived = int(rows[1, i])
            node = node_place(grid, arrivals, g, n + 1, side, coming_at(grid, arrivals, g, n, side, k) - arrived)
            own, rest = (arrived, 0) if side == OWN else (0, arrived + arrivals.delivered[n])
            for to in range(int(node), int(node) + 2):
                weight = rows[2, i] * (1 - abs(to - node))
                for j in range(len(out) if weight > 1e-15 else 0):
                    if j // stride % nodes == k:
                        add_shifted(grid.levels, places, later[j + (to - k) * stride], own, rest, weight, out[j])
