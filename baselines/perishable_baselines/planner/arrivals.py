"""Items that are still to come, as the programs see them.

A dated delivery joins the rest at its date. Items that arrive at random add one axis to every program: how many
of them, of any group, are still to come. No price moves that number, so a few nodes around its mean cover it.
"""

from typing import NamedTuple

import numpy as np

from perishable_baselines.planner.grid import Grid
from perishable_env.exact.binomial import binomial_row
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel


class Arrivals(NamedTuple):
    """What arrives at the end of each period."""

    delivered: Ints
    low: Ints
    gap: Ints
    """In period n, node j stands for `low[n] + j * gap[n]` items still to come."""
    expected: Floats
    chance: Floats
    """Entry (n, j): how many of those are expected, and the chance of arriving among those that may."""
    shares: Floats
    """Entry (row of a program's period, j): the share of them that is the program's own."""


def make_arrivals(market: Market, grid: Grid) -> Arrivals:
    """The arrivals on this grid."""
    time = grid.time
    delivered = np.rint((time.pending[:-1] * time.arriving) @ (market.counts * time.is_dated)).astype(np.int64)
    random = np.flatnonzero(~time.is_dated)
    counts, pending = market.counts[random], time.pending[:, random]
    means, variances = counts * pending, counts * pending * (1 - pending)
    mean, variance, reach = means.sum(axis=1), variances.sum(axis=1), max(grid.nodes - 1, 1)
    gap = np.ceil(np.minimum(6 * variance**0.5, counts.sum()) / reach).astype(np.int64).clip(1)
    low = np.minimum(np.rint(mean - gap * reach / 2).astype(np.int64), counts.sum() - gap * reach).clip(0)

    expected, chance = np.zeros((2, len(delivered), grid.nodes))
    shares = np.zeros((grid.rows[-1], grid.nodes))
    for j in range(grid.nodes if len(random) else 0):
        # A surprise in the total falls on the groups by their variances.
        total = low + j * gap
        coming = means + variances * ((total - mean) / np.maximum(variance, 1e-300))[:, None]
        coming = np.minimum(np.maximum(coming, 1e-6 * means), counts)
        coming = (coming / np.maximum(coming.sum(axis=1), 1e-300)[:, None] * total[:, None])[:-1]
        flows = coming * time.arriving[:, random]
        expected[:, j] = flows.sum(axis=1)
        flows /= np.maximum(expected[:, j], 1e-300)[:, None]
        chance[:, j] = np.minimum((flows * time.arriving[:, random]).sum(axis=1), 1)
        for g, flow in zip(random, flows.T, strict=True):
            shares[grid.rows[g] : grid.rows[g + 1], j] = flow[grid.first[g] : grid.end[g]]
    return Arrivals(delivered, low, gap, expected, chance, shares)


@inline
def node_place(grid: Grid, arrivals: Arrivals, n: int, coming: float) -> float:
    """The fractional node of so many items still to come in period n."""
    return min(max((coming - arrivals.low[n]) / arrivals.gap[n], 0.0), grid.nodes - 1.0)


@kernel
def add_shifted(
    levels: Ints, places: Floats, source: Floats, own: int, rest: int, weight: float, target: Floats
) -> None:
    """To each state's `target`, add `weight` times the `source` at so many more items of its own and of the rest."""
    most, (height, width) = len(places) - 1, source.shape
    for x in range(target.shape[0]):
        down = min(places[min(levels[x] + own, most)], height - 1.0)
        near, far, beyond = source[int(down)], source[min(int(down) + 1, height - 1)], down - int(down)
        for y in range(target.shape[1]):
            across = min(places[min(levels[y] + rest, most)], width - 1.0)
            left, right = int(across), min(int(across) + 1, width - 1)
            low = near[left] + (across - left) * (near[right] - near[left])
            high = far[left] + (across - left) * (far[right] - far[left])
            target[x, y] += weight * (low + beyond * (high - low))


@kernel
def _add_outcome(
    grid: Grid,
    arrivals: Arrivals,
    places: Floats,
    n: int,
    j: int,
    share: float,
    arrived: int,
    weight: float,
    later: Floats,
    out: Floats,
) -> None:
    node, own = node_place(grid, arrivals, n + 1, arrivals.low[n] + j * arrivals.gap[n] - arrived), arrived * share
    for to in range(int(node), int(node) + 2):
        for mine in range(int(own), int(own) + 2):
            part = weight * (1 - abs(to - node)) * (1 - abs(mine - own))
            if part > 1e-15:
                rest = max(arrived - mine, 0) + arrivals.delivered[n]
                add_shifted(grid.levels, places, later[to], mine, rest, part, out)


@kernel
def admit(
    grid: Grid, arrivals: Arrivals, places: Floats, g: int, n: int, j: int, later: Floats, row: Floats, out: Floats
) -> None:
    """Program g's values at node j before the arrivals that end period n, from the `later` ones at every node."""
    out[:] = 0.0
    mean, chance = arrivals.expected[n, j], arrivals.chance[n, j]
    share, variance = arrivals.shares[grid.rows[g] + n - grid.first[g], j], mean * (1 - chance)
    if not mean > 1e-12:
        _add_outcome(grid, arrivals, places, n, j, share, 0, 1.0, later, out)
    elif variance > 4:
        for sign in (-1, 1):
            point = mean + sign * np.sqrt(variance)
            for arrived in range(int(point), int(point) + 2):
                weight = 0.5 * (1 - abs(arrived - point))
                _add_outcome(grid, arrivals, places, n, j, share, arrived, weight, later, out)
    else:
        at_risk = min(mean / chance + 1e-12, len(row) - 3.0)
        for trials in range(int(at_risk), int(at_risk) + 2):
            if (1 - abs(trials - at_risk)) < 1e-9:
                continue
            first, end = binomial_row(trials, chance, row)
            while row[end - 1] < 1e-5 * min(mean, 1.0):  # The unlikely tail is folded in, and costs no pass.
                end -= 1
                row[end - 1] += row[end]
            for arrived in range(first, end):
                weight = (1 - abs(trials - at_risk)) * row[arrived]
                _add_outcome(grid, arrivals, places, n, j, share, arrived, weight, later, out)
