"""What the rest of the stock is made of: the link between the groups' programs."""

from collections.abc import Callable

import numpy as np

from perishable_baselines.planner.grid import Grid, level_places
from perishable_baselines.planner.programs import Rest
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats, Ints

Offers = Callable[[Ints, Ints], tuple[Floats, Ints]]


def forecast_rest(market: Market, grid: Grid, offer: Offers, spread: float) -> Rest:
    """Play a policy on the grid, and see how fast the rest decays at each of its levels.

    Paths sell up to exp(spread) times faster or slower than the policy. So a lower level of the rest shows
    what is left after selling from it, which is what the programs ask, and not only after bad luck.
    """
    groups, levels = len(market.groups), int(grid.rest.max())
    rest = Rest(*np.zeros((2, len(grid.loss), groups, levels)))
    if groups == 1:
        return rest
    rng, nearest = np.random.default_rng(0), np.rint(level_places(grid)[0]).astype(np.int64)
    # Levels that no path visits borrow from the nearest that one does.
    closeness = 1 / (1 + 30 * np.subtract.outer(np.arange(levels), np.arange(levels)) ** 4.0)
    stock = np.tile(market.counts, (int(np.clip(2e6 / (groups * len(grid.loss)), 32, 400)), 1))
    haste = np.exp(np.linspace(-spread, spread, len(stock)))

    for n, loss in enumerate(grid.loss):
        running = stock.any(axis=1)
        stock, haste = stock[running], haste[running]
        _sell_through(stock, haste, grid.edges[n], grid.edges[n + 1], offer, rng)
        # The unsold market stands in, with a tiny weight, for when every path has sold out.
        paths = np.vstack([stock, market.counts * market.survival[grid.edges[n]]])
        total, leaving, squares = (_others(paths * loss**power) for power in range(3))
        weight = np.append(np.ones(len(stock)), 1e-9)[:, None] / np.maximum(total, 1e-300) * (total > 0)
        cell = (nearest[np.ceil(total - 1e-9).astype(np.int64)] + levels * np.arange(groups)).ravel()
        seen, lost, squared = (
            np.bincount(cell, (weight * each).ravel(), groups * levels).reshape(groups, levels) @ closeness
            for each in (total, leaving, squares)
        )
        rest.loss[n] = np.minimum(np.divide(lost, seen, out=np.ones_like(lost), where=seen > 0), 1)
        rest.chance[n] = np.clip(np.divide(squared, lost, out=np.ones_like(lost), where=lost > 0), rest.loss[n], 1)
        stock = stock - rng.binomial(stock, loss)
    return rest


def _others(amounts: Floats) -> Floats:
    """For each group, the sum over the others: added up from both sides, so that none is lost to rounding."""
    before, after = np.zeros_like(amounts), np.zeros_like(amounts)
    before[:, 1:], after[:, :-1] = amounts[:, :-1].cumsum(axis=1), amounts[:, :0:-1].cumsum(axis=1)[:, ::-1]
    return before + after


def _sell_through(stock: Ints, haste: Floats, first: int, end: int, offer: Offers, rng: np.random.Generator) -> None:
    """Sell through a period, in stretches short enough for the chosen group to last."""
    rows, now = np.arange(len(stock)), first
    while now < end and len(stock):
        rates, groups = offer(np.full(len(stock), now + 1), stock)
        rates, held = np.minimum(rates * haste, 1), stock[rows, groups]
        pace = (rates / np.maximum(held, 1)).mean()
        steps = min(end - now, max(int(0.5 / (pace + 1e-12)), (end - first) // 16, 1))
        stock[rows, groups] -= np.minimum(rng.binomial(steps, rates), held)
        now += steps
