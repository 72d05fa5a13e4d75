"""What the rest of the stock is made of: the link between the groups' programs."""

import numpy as np

from perishable_baselines.planner.grid import Grid, level_places
from perishable_baselines.planner.programs import Rest
from perishable_env.exact.payoff import Offers
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats, Ints


def forecast_rest(market: Market, grid: Grid, offer: Offers, spread: float) -> Rest:
    """Play a policy on the grid, and see how fast the rest decays at each of its levels.

    Paths sell up to exp(spread) times faster or slower than the policy. So a lower level of the rest shows
    what is left after selling from it, which is what the programs ask, and not only after bad luck.
    """
    time = grid.time
    groups = len(market.groups)
    levels = int(grid.rest.max())
    rest = Rest(*np.zeros((2, grid.rows[-1], levels)))
    if groups == 1:
        return rest
    rng = np.random.default_rng(0)
    nearest = np.rint(level_places(grid)[0]).astype(np.int64).clip(0, levels - 1)
    # Levels that no path visits borrow from the nearest that one does.
    closeness = 1 / (1 + 30 * np.subtract.outer(np.arange(levels), np.arange(levels)) ** 4.0)
    count = int(np.clip((8e6 if market.has_arrivals else 2e6) / (groups * len(time.loss)), 32, 400))
    stock = np.tile(market.counts, (count, 1))
    speed_factor = np.exp(np.linspace(-spread, spread, count))
    coming = rng.binomial(stock, time.pending[0]) if market.has_arrivals else 0 * stock
    stock -= coming

    for n, loss in enumerate(time.loss):
        running = (stock + coming).any(axis=1)
        stock = stock[running]
        coming = coming[running]
        speed_factor = speed_factor[running]
        _sell_through(grid, n, stock, coming, speed_factor, offer, rng)
        programs = np.flatnonzero((grid.first <= n) & (n < grid.end))
        # The unsold market stands in, with a tiny weight, for when every path has sold out.
        paths = np.vstack([stock, market.counts * time.there[n]])
        total, leaving, squares = (_others(paths * loss**power)[:, programs] for power in range(3))
        weight = np.append(np.ones(len(stock)), 1e-9)[:, None] / np.maximum(total, 1e-300) * (total > 0)
        cell = (nearest[np.ceil(total - 1e-9).astype(np.int64)] + levels * np.arange(len(programs))).ravel()
        seen, lost, squared = (
            np.bincount(cell, (weight * each).ravel(), len(programs) * levels).reshape(-1, levels) @ closeness
            for each in (total, leaving, squares)
        )
        rows = grid.rows[programs] + n - grid.first[programs]
        rest.loss[rows] = share = np.minimum(np.divide(lost, seen, out=np.ones_like(lost), where=seen > 0), 1)
        rest.chance[rows] = np.clip(np.divide(squared, lost, out=np.ones_like(lost), where=lost > 0), share, 1)
        stock = stock - rng.binomial(stock, loss)
        if market.has_arrivals:
            arrived = rng.binomial(coming, time.arriving[n])
            stock = stock + arrived
            coming = coming - arrived
    return rest


def _others(amounts: Floats) -> Floats:
    """For each program, the sum over the other groups: added up from both sides, so none is lost to rounding."""
    before, after = np.zeros((2, len(amounts), amounts.shape[1] + 1))
    before[:, 1:] = amounts.cumsum(axis=1)
    after[:, :-2] = amounts[:, :0:-1].cumsum(axis=1)[:, ::-1]
    return before + after


def _sell_through(
    grid: Grid, n: int, stock: Ints, coming: Ints, speed_factor: Floats, offer: Offers, rng: np.random.Generator
) -> None:
    """Sell through period n, in stretches short enough for the chosen group to last."""
    first, end = grid.time.edges[n : n + 2]
    rows = np.arange(len(stock))
    now = first
    traffic = min(grid.time.buyers[n] / (end - first), 1)
    while now < end and len(stock) and traffic:
        # Paths learn of arrivals only between periods, so while any are due, the clock stays at the first step.
        rates, groups = offer(np.full(len(stock), first + 1 if coming.any() else now + 1), stock, coming)
        rates = np.minimum(rates * speed_factor, 1) * traffic
        held = stock[rows, groups]
        pace = (rates / np.maximum(held, 1)).mean()
        steps = min(end - now, max(int(0.5 / (pace + 1e-12)), (end - first) // 16, 1))
        stock[rows, groups] -= np.minimum(rng.binomial(steps, rates), held)
        now += steps
