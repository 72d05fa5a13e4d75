"""Each group's dynamic program, on (its own stock, the total of the rest), and the prices that follow."""

from typing import NamedTuple

import numpy as np

from perishable_baselines.planner.grid import Grid
from perishable_env.arrays import Floats, Ints
from perishable_env.compiled import inline, kernel
from perishable_env.exact.binomial import binomial_row
from perishable_env.markets.curve import Curve, demand_at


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
def _sell(curve: Curve, steps: int, gap: int, after: float, below_after: float, below: float) -> tuple[float, float]:
    """A period's gain from selling down towards the level `gap` items below, and its average price.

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
    return steps * (top - rate * price), price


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
                    own, price = _sell(curve, steps, levels[x] - levels[x - 1], after[x, y], after[x - 1, y], values[x - 1, y])
                if y > 0:
                    other, _ = _sell(curve, steps, levels[y] - levels[y - 1], after[x, y], after[x, y - 1], values[x, y - 1])
                values[x, y] = after[x, y] + max(own, other)
                if x > 0:
                    early = 0.5 - 0.5 / steps
                    price = (1 - early) * (after[x, y] - after[x - 1, y]) + early * (values[x, y] - values[x - 1, y])
                    margins[n, grid.starts[g] + x * rest_levels + y] = price / (levels[x] - levels[x - 1])


def solve_programs(grid: Grid, rest: Rest, curve: Curve) -> Floats:
    """For each period and program state, the welfare lost by selling one item of the program's group."""
    margins = np.zeros((len(grid.loss), grid.starts[-1]))
    row, chances = np.empty(grid.levels[-1] + 2), np.empty(len(grid.levels))
    for g, shape in enumerate(zip(grid.own, grid.rest, strict=True)):
        _solve_group(grid, rest, curve, g, np.zeros((3, *shape)), row, chances, margins)
    return margins


def level_places(grid: Grid) -> Floats:
    """For every stock, its fractional level: as the rest (row 0), and as a margin's own stock (row 1).

    A margin is a difference between two levels, so it belongs midway between them.
    """
    stocks, numbers = np.arange(grid.levels[-1] + 1), np.arange(len(grid.levels))
    middles = (grid.levels[:-1] + grid.levels[1:] + 1) / 2
    return np.array([np.interp(stocks, grid.levels, numbers), np.interp(stocks, middles, numbers[1:])])


@kernel
def _cheapest(grid: Grid, places: Floats, margins: Floats, period: Ints, stock: Ints, prices: Floats, groups: Ints) -> None:
    for i in range(len(period)):
        total, table = 0, margins[period[i]]
        for g in range(stock.shape[1]):
            total += stock[i, g]
        prices[i], groups[i] = np.inf, 0
        for g in range(stock.shape[1]):
            if stock[i, g] == 0:
                continue
            x, y, width = places[1, stock[i, g]], places[0, total - stock[i, g]], grid.rest[g]
            near = grid.starts[g] + int(x) * width + int(y)
            far = near + width * (int(x) + 1 < grid.own[g])
            right, across = int(int(y) + 1 < width), y - int(y)
            low = table[near] + across * (table[near + right] - table[near])
            high = table[far] + across * (table[far + right] - table[far])
            price = low + (x - int(x)) * (high - low)
            if price < prices[i]:
                prices[i], groups[i] = price, g


def cheapest_item(grid: Grid, places: Floats, margins: Floats, period: Ints, stock: Ints) -> tuple[Floats, Ints]:
    """The least margin among groups in stock, and its group."""
    prices, groups = np.empty(len(period)), np.empty(len(period), np.int64)
    _cheapest(grid, places, margins, period, np.ascontiguousarray(stock, np.int64), prices, groups)
    return prices, groups
