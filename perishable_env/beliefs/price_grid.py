"""The offers among which a seller chooses who does not know the demand.

With known demand the best price follows from the item's cost. Here a price also teaches, so prices must be compared
one by one. A lottery is never better than the better of its two prices, and is left out.
"""

from typing import NamedTuple

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.simulation.demand import expected_sales
from perishable_env.support.arrays import Floats

_GUIDES = 32
"""The most candidates by which prices are spaced."""


class PriceGrid(NamedTuple):
    """Offers from the highest price down. The first is no offer."""

    prices: Floats
    rates: Floats
    """The share of the blend's buyers who take each, which is how an action names it."""
    chances: Floats
    """Entry (candidate for the values, offer): the share of the buyers who take it."""
    gains: Floats
    """Likewise, its expected reward."""


def price_grid(market: Market, size: int) -> PriceGrid:
    """Every price that may be posted, or about `size` of them, spaced so that no candidate's sales jump."""
    market = market.told
    ladder = market.gain.ladder
    is_discrete = bool(ladder.lottery[1:].all())
    rates = ladder.rates if is_discrete and len(ladder.rates) <= size else _spread(market, size, is_discrete)
    judged = [expected_sales(market, candidate, rates) for candidate in range(len(market.values.weights))]
    chances, gains = (np.array(side) for side in zip(*judged, strict=True))
    return PriceGrid(market.gain.price(rates), rates, chances, gains)


def spacing_scale(market: Market, rates: Floats) -> Floats:
    """Acceptance rates on the scale along which a grid's offers are evenly spaced.

    Rates count most near the usual one, which is how the action's scale spaces them, and near the end of a season.
    """
    accept = np.sqrt(rates)
    refuse = np.sqrt(1 - rates)
    usual = accept / (accept + refuse * np.sqrt(market.base_rate / (1 - market.base_rate)))
    return 2 * usual + accept / (accept + refuse)


def _spread(market: Market, size: int, is_discrete: bool) -> Floats:
    candidates = market.values.candidates
    ladder = market.gain.ladder
    guides = [candidates[k] for k in np.unique(np.linspace(0, len(candidates) - 1, _GUIDES).round().astype(int))]
    odds = np.geomspace(1e-4 * market.base_rate, 1e4, 8 * size // len(guides) + size)
    quantiles = [] if is_discrete else [values.isf(odds / (1 + odds)) for values in guides]
    prices = np.unique(np.concatenate([ladder.prices, *quantiles]))[::-1]

    shares = np.array([values.rate(prices) for values in guides])
    distance = np.append(0.0, np.diff(spacing_scale(market, shares), axis=1).max(axis=0).clip(0).cumsum())
    chosen = prices[np.searchsorted(distance[:-1], np.linspace(0, distance[-1], size))]
    # The best price is often the one that all of a candidate's buyers just accept.
    floors = [] if is_discrete else [values.isf(1.0) for values in guides]
    return np.unique(np.append(0.0, market.values.rate(np.append(chosen, floors))))
