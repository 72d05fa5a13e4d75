"""Each group's dynamic program, on (its own stock, the total of the rest)."""

from typing import NamedTuple

import numpy as np

from perishable_baselines.planner.grid import Grid
from perishable_env.exact.binomial import binomial_row
from perishable_env.markets.curve import Curve, demand_at
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel

OWN, REST = range(2)


class Rest(NamedTuple):
    """How the rest of the stock decays, by (period, group, level of the rest)."""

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
def _sell(curve: Curve, steps: int, gap: int, after: float, below_after: float, below: float) -> float:
    """A period's gain from selling down towards the level `gap` items below.

    The price moves during a long period, so it is taken between its values at the two ends: midway, or
    nearer the start where so much is sold that midway would be unstable. For one step this is exact.
    """
    price = (after - below_after) / gap
    rate, top = demand_at(curve, price)
    if steps > 1 and rate > 0:
        early = max(0.5 - 0.5 / steps, 1 - gap / (steps * rate))
        known, reach = (1 - early) * price + early * (after - below) / gap, early * steps / gap
        for _ in range(20):
            previous, price = price, (known + reach * top) / (1 + reach * rate)
            rate, top = demand_at(curve, price)
            if abs(price - previous) <= 1e-4 * price:
                break
    return steps * (top - rate * price)


@kernel
def _solve_group(
    grid: Grid, rest: Rest, curve: Curve, g: int, work: Floats, row: Floats, chances: Floats, margins: Floats
) -> None:
    values, halfway, after = work[0], work[1], work[2]
    levels, rest_levels = grid.levels, grid.rest[g]
    for n in range(len(grid.loss) - 1, -1, -1):
        # Once the group is gone, only the rest is left to plan for.
        own_levels = 1 if n > 0 and grid.loss[n - 1, g] == 1 else grid.own[g]
        for y in range(rest_levels):
            _departures(levels, y, rest.loss[n, g, y], rest.chance[n, g, y], row, chances)
            halfway[:, y] = 0.0
            for to in range(y + 1):
                if chances[to] > 0:
                    for x in range(own_levels):
                        halfway[x, y] += chances[to] * values[x, to]
        for x in range(own_levels):
            _departures(levels, x, grid.loss[n, g], grid.loss[n, g], row, chances)
            after[x] = 0.0
            for to in range(x + 1):
                if chances[to] > 0:
                    for y in range(rest_levels):
                        after[x, y] += chances[to] * halfway[to, y]

        steps = grid.edges[n + 1] - grid.edges[n]
        for x in range(own_levels):
            for y in range(rest_levels):
                own = other = 0.0
                if x > 0:
                    own = _sell(curve, steps, levels[x] - levels[x - 1], after[x, y], after[x - 1, y], values[x - 1, y])
                if y > 0:
                    other = _sell(
                        curve, steps, levels[y] - levels[y - 1], after[x, y], after[x, y - 1], values[x, y - 1]
                    )
                values[x, y] = after[x, y] + max(own, other)

        # Margins are taken halfway through the period.
        for x in range(own_levels):
            for y in range(rest_levels):
                after[x, y] += (0.5 - 0.5 / steps) * (values[x, y] - after[x, y])
                at = grid.starts[g] + x * rest_levels + y
                if x > 0:
                    margins[n, at, OWN] = (after[x, y] - after[x - 1, y]) / (levels[x] - levels[x - 1])
                if y > 0:
                    margins[n, at, REST] = (after[x, y] - after[x, y - 1]) / (levels[y] - levels[y - 1])


def solve_programs(grid: Grid, rest: Rest, curve: Curve) -> Floats:
    """For each period and program state, the welfare lost by selling an `OWN` item, or one of the `REST`."""
    margins = np.zeros((len(grid.loss), grid.starts[-1], 2))
    row, chances = np.empty(grid.levels[-1] + 2), np.empty(len(grid.levels))
    for g, shape in enumerate(zip(grid.own, grid.rest, strict=True)):
        _solve_group(grid, rest, curve, g, np.zeros((3, *shape)), row, chances, margins)
    return margins
