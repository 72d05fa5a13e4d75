"""The paper's algorithms choose their rates in a market's plain twin. Here those become rates of the market."""

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats


def own_rates(market: Market, twin_rates: Floats | float) -> Floats:
    """The share of the buyers who come that sells as fast, but no faster than the gain's peak."""
    return np.minimum(twin_rates / market.traffic.at(1), market.gain.peak)


def on_hull(market: Market, rates: Floats, rng: np.random.Generator) -> Floats:
    """Where the gain lies below its hull, draw one of the two ends of that stretch, with the same mean rate."""
    if market.objective == "welfare":  # Its gain is concave.
        return rates
    low, high = market.gain.stretch(rates)
    return np.where(low + rng.random(len(rates)) * (high - low) < rates, high, low)
