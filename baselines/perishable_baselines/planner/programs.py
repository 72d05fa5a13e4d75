"""Each group's dynamic program, on its own stock, the total of the rest, and what is to come of both."""

from typing import NamedTuple

import numpy as np

from perishable_baselines.planner.arrivals import Arrivals, add_shifted, admit, coming_at, node_place, row_of
from perishable_baselines.planner.grid import OWN, REST, Grid, level_places
from perishable_env.exact.binomial import binomial_row
from perishable_env.markets.curve import Curve, demand_at
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel


class Rest(NamedTuple):
    """How the rest of the stock decays, by (row of a program's period, level of the rest)."""

    loss: Floats
    """The share of it that leaves in the period."""
    chance: Floats
    """The chance of leaving among its items that are at risk. Near 1, the losses are certain."""


@inline
def _spread(levels: Ints, stock: float, weight: float, top: int, out: Floats) -> None:
    """Share a weight between the two levels around a stock."""
    while top > 1 and levels[top - 1] > stock:
        top -= 1
    above = (stock - levels[top - 1]) / (levels[top] - levels[top - 1])
    out[top] += weight * above
    out[top - 1] += weight * (1 - above)


@kernel
def _departures(levels: Ints, level: int, loss: float, chance: float, row: Floats, out: Floats) -> None:
    """The distribution over levels after a period, with the mean and variance of the true departures."""
    out[: level + 1] = 0.0
    stock = levels[level]
    at_risk = min(stock * loss / chance, stock) if loss > 0 else 0.0
    variance = at_risk * chance * (1 - chance)
    if at_risk == 0:
        out[level] = 1.0
    elif variance > 9:
        for sign in (-1, 1):
            _spread(levels, stock - at_risk * chance + sign * np.sqrt(variance), 0.5, level, out)
    else:
        for trials in range(int(at_risk), min(int(at_risk) + 1, stock) + 1):
            first, end = binomial_row(trials, chance, row)
            for gone in range(first, end):
                weight = (1 - abs(trials - at_risk)) * row[gone]
                if weight > 1e-12:
                    _spread(levels, stock - gone, weight, level, out)


@inline
def _sell(curve: Curve, buyers: float, steps: float, gap: int, after: float, below_after: float, below: float) -> float:
    """A period's gain from selling down towards the level `gap` items below.

    The price moves during a long period, so it is taken between its values at the two ends: midway, or
    nearer the start where so much is sold that midway would be unstable. For one step this is exact.
    """
    price = (after - below_after) / gap
    rate, top = demand_at(curve, price)
    if steps > 1 and rate > 0:
        early = max(0.5 - 0.5 / steps, 1 - gap / (buyers * rate))
        known = (1 - early) * price + early * (after - below) / gap
        reach = early * buyers / gap
        for _ in range(20):
            previous = price
            price = (known + reach * top) / (1 + reach * rate)
            rate, top = demand_at(curve, price)
            if abs(price - previous) <= 1e-4 * price:
                break
    return buyers * (top - rate * price)


@kernel
def _thin(
    grid: Grid, rest: Rest, g: int, n: int, values: Floats, halfway: Floats, row: Floats, chances: Floats
) -> None:
    """Average program g's values over period n's departures, in place."""
    nodes, own_levels, rest_levels = values.shape
    at = grid.rows[g] + n - grid.first[g]
    for y in range(rest_levels):
        _departures(grid.levels, y, rest.loss[at, y], rest.chance[at, y], row, chances)
        halfway[:, :, y] = 0.0
        for to in range(y + 1):
            if chances[to] > 0:
                for j in range(nodes):
                    for x in range(own_levels):
                        halfway[j, x, y] += chances[to] * values[j, x, to]
    for x in range(own_levels):
        loss = grid.time.loss[n, g] if x else 0.0
        if x and grid.time.leave_together[g]:
            chances[:x] = 0.0
            chances[0] = loss
            chances[x] = 1 - loss
        else:
            _departures(grid.levels, x, loss, loss, row, chances)
        values[:, x] = 0.0
        for to in range(x + 1):
            if chances[to] > 0:
                for j in range(nodes):
                    for y in range(rest_levels):
                        values[j, x, y] += chances[to] * halfway[j, to, y]


@kernel
def _trade(grid: Grid, curve: Curve, n: int, after: Floats, values: Floats, margins: Floats) -> None:
    """The values before period n's sales, from those `after` them, and the margins halfway through."""
    levels = grid.levels
    buyers = grid.time.buyers[n]
    steps = grid.time.steps[n]
    (own_levels, rest_levels) = after.shape
    for x in range(own_levels):
        for y in range(rest_levels):
            own = other = 0.0
            if x > 0:
                gap = levels[x] - levels[x - 1]
                own = _sell(curve, buyers, steps, gap, after[x, y], after[x - 1, y], values[x - 1, y])
            if y > 0:
                gap = levels[y] - levels[y - 1]
                other = _sell(curve, buyers, steps, gap, after[x, y], after[x, y - 1], values[x, y - 1])
            values[x, y] = after[x, y] + max(own, other)

    for x in range(own_levels):
        for y in range(rest_levels):
            after[x, y] += (0.5 - 0.5 / steps) * (values[x, y] - after[x, y])
            if x > 0:
                margins[x * rest_levels + y, OWN] = (after[x, y] - after[x - 1, y]) / (levels[x] - levels[x - 1])
            if y > 0:
                margins[x * rest_levels + y, REST] = (after[x, y] - after[x, y - 1]) / (levels[y] - levels[y - 1])


@kernel
def _take_over(grid: Grid, arrivals: Arrivals, places: Floats, g: int, whole: Floats, values: Floats) -> None:
    """Program g's values at its end: those of the `whole` stock, of which what is left of its own is then a part."""
    last = len(grid.own) - 1
    n = grid.end[g]
    for j in range(len(values)):
        mine, theirs = divmod(j, grid.nodes[g, REST])
        coming = coming_at(grid, arrivals, g, n, OWN, mine) + coming_at(grid, arrivals, g, n, REST, theirs)
        node = node_place(grid, arrivals, last, n, REST, coming)
        for to in range(int(node), min(int(node) + 2, grid.nodes[last, REST])):
            later = whole[n - grid.first[last], to]
            for x in range(grid.own[g]):
                add_shifted(grid.levels, places, later, 0, grid.levels[x], 1 - abs(to - node), values[j, x : x + 1])


@kernel
def _solve(
    grid: Grid,
    arrivals: Arrivals,
    rest: Rest,
    curve: Curve,
    places: Floats,
    g: int,
    whole: Floats,
    work: Floats,
    rows: Floats,
    margins: Floats,
) -> None:
    """Sweep program g back from its end. The last program writes its values to `whole`, and the others start there."""
    values = work[0]
    halfway = work[1]
    after = work[2]
    size = grid.own[g] * grid.rest[g]
    is_last = g == len(grid.own) - 1
    _take_over(grid, arrivals, places, g, whole, values)
    for n in range(grid.end[g] - 1, grid.first[g] - 1, -1):
        for side in range(2):
            is_random = grid.nodes[g, side] > 1 or arrivals.expected[row_of(grid, g, n), side, 0] > 0
            if is_random or (side == REST and arrivals.delivered[n] > 0):
                admit(grid, arrivals, places, g, n, side, values, rows, after)
                values, after = after, values
        values, after = after, values
        _thin(grid, rest, g, n, after, halfway, rows[0], rows[1])
        for j in range(len(values)):
            at = grid.starts[g] + ((n - grid.first[g]) * len(values) + j) * size
            _trade(grid, curve, n, after[j], values[j], margins[at : at + size])
            for y in range(grid.rest[g] if is_last else 0):
                whole[n - grid.first[g], j, 0, y] = values[j, 0, y]


def solve_programs(grid: Grid, arrivals: Arrivals, rest: Rest, curve: Curve) -> Floats:
    """For each program, period and state, the payoff lost by selling an `OWN` item, or one of the `REST`."""
    margins = np.zeros((grid.starts[-1], 2))
    places = level_places(grid)[0]
    whole = np.zeros((grid.end[-1] - grid.first[-1] + 1, grid.nodes[-1, REST], 1, grid.rest[-1]))
    rows = np.empty((3, 2 * grid.levels[-1] + 200))  # Room for two rows of binomial chances, however few the items.
    for g in reversed(range(len(grid.own))):
        work = np.zeros((3, grid.nodes[g].prod(), grid.own[g], grid.rest[g]))
        _solve(grid, arrivals, rest, curve, places, g, whole, work, rows, margins)
    return margins
