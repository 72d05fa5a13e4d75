"""The paper's algorithms choose their rates in a market's plain twin. Here those become rates of the market."""

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats


def own_rates(market: Market, twin_rates: Floats | float) -> Floats:
    """The share of the buyers who come that sells as fast, but no faster than the gain's peak."""
    return np.minimum(twin_rates / market.traffic.at(1), market.gain.peak)


def on_hull(market: Market, rates: Floats, rng: np.random.Generator) -> Floats:
    """Where the gain lies below its hull, draw one of the two ends of that stretch, with the same mean rate."""
    low, high = ends_of(market, rates)
    rows = np.flatnonzero(low < high)
    drawn = low.copy()
    drawn[rows] = np.where(rng.uniform(low[rows], high[rows]) < rates[rows], high[rows], low[rows])
    return drawn


def ends_of(market: Market, rates: Floats) -> tuple[Floats, Floats]:
    """The two rates to draw between: the same twice where no draw is needed, as always under welfare."""
    return (rates, rates) if market.objective == "welfare" else market.gain.stretch(rates)
