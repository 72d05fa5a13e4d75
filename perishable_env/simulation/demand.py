"""An offer beyond the paper's model: the price that a rate posts, and what the true market's buyers make of it.

An action asks for an acceptance rate. The told market turns that rate into a price in money; if its values are
hidden, it uses their blend. The true market's buyer then compares their value with that price.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from perishable_env.markets.curve import Curve, Curves, curve_at, demand_at, stack, top_at, value_at
from perishable_env.markets.ladder import Ladder, lottery_at
from perishable_env.markets.market import Market, per_season
from perishable_env.simulation.randomness import price_coin
from perishable_env.support.arrays import Floats
from perishable_env.support.compiled import inline, kernel

_BANDS = 64
_LEAST, _MOST = range(2)


class DemandTables(NamedTuple):
    """A market's prices and payoffs, in the form that kernels read. For a plain market it is None."""

    ladder: Ladder
    """The told market's prices, by rate."""
    candidates: Curves
    """The values that the true market's buyers may have."""
    bands: Floats
    """Entry (candidate, j): the least and the most that a buyer may pay whose rank is in band j of `_BANDS`."""
    gain: Curve
    """The told market's expected reward, by rate."""
    posts_prices: bool
    """Whether the price in money matters, and not only its rate."""
    is_revenue: bool
    """Whether a sale earns the price, and not the buyer's value."""
    judged_by_price: bool
    """Whether the true values may differ from the told ones, so that the rate does not say who buys."""
    salvage: float


@per_season
def demand_tables(market: Market) -> DemandTables | None:
    """The told market's prices, and the true market's buyers."""
    if market.is_plain:
        return None
    true_values = market.true_market.values
    is_revenue = market.objective == "revenue"
    judged_by_price = true_values.is_hidden or true_values is not market.values
    bands = np.full((len(true_values.candidates), _BANDS + 1, 2), -1.0)  # The last is for steps without a buyer.
    if judged_by_price:
        edges = np.array([candidate.isf(np.arange(1, _BANDS) / _BANDS) for candidate in true_values.candidates])
        bands[:, :-2, _LEAST] = edges * (1 - 1e-6)
        bands[:, 0, _MOST] = np.inf
        bands[:, 1:-1, _MOST] = edges * (1 + 1e-6)
    return DemandTables(
        ladder=market.gain.ladder,
        candidates=stack([candidate.curve for candidate in true_values.candidates]),
        bands=bands,
        gain=market.gain.curve,
        posts_prices=is_revenue or judged_by_price or market.is_hidden,
        is_revenue=is_revenue,
        judged_by_price=judged_by_price,
        salvage=market.salvage,
    )


@inline
def posted_price(demand: DemandTables, told: Curve, rate: float, key: np.uint64, step: int) -> tuple[float, float]:
    """The price that an acceptance rate posts, and that price's own rate among the `told` values."""
    high, high_rate, low, low_rate = lottery_at(demand.ladder, told, rate)
    if not (demand.is_revenue or demand.judged_by_price):
        return low, rate  # Under welfare, buyers whose known value equals the price are told apart by rank.
    if high_rate == low_rate:  # There is no lottery.
        return low, low_rate
    is_higher = price_coin(key, step) * (low_rate - high_rate) >= rate - high_rate
    return high if is_higher else low, high_rate if is_higher else low_rate


@inline
def true_rate(demand: DemandTables, candidate: int, price: float, rate: float) -> float:
    """The share of a candidate's buyers who take a posted price, whose rate in the told market is given."""
    return demand_at(curve_at(demand.candidates, candidate), price)[0] if demand.judged_by_price else rate


@inline
def surely_buys(demand: DemandTables, candidate: Any, price: float, rank: float) -> tuple[bool, bool]:
    """From a small table: whether the buyer surely takes the price, and whether it takes `buyer_value` to tell."""
    band = np.uint64((rank if rank < 1 else 1.0) * _BANDS)
    surely = price <= demand.bands[candidate, band, _LEAST]
    return surely, (price <= demand.bands[candidate, band, _MOST]) != surely


@inline
def buyer_value(demand: DemandTables, candidate: int, rank: float) -> float:
    """The value of a candidate's buyer of this rank."""
    return value_at(curve_at(demand.candidates, candidate), rank)


@inline
def expected_sale(demand: DemandTables, told: Curve, candidate: int, rate: float) -> tuple[float, float]:
    """For an offer at the told market's rate: the chance that a candidate's buyer takes it, and its expected reward."""
    if not demand.judged_by_price:
        return rate, top_at(demand.gain, rate)
    high, high_rate, low, low_rate = lottery_at(demand.ladder, told, rate)
    chance = 0.0
    gain = 0.0
    for is_high in range(1 + (high_rate < low_rate)):  # The lower price, and then any lottery's higher one.
        price = high if is_high else low
        share = (low_rate - rate) / (low_rate - high_rate) if is_high else 1.0
        sells, welfare = demand_at(curve_at(demand.candidates, candidate), price)
        earns = (sells * price if demand.is_revenue and sells > 0 else welfare) - sells * demand.salvage
        chance += share * (sells - chance)
        gain += share * (earns - gain)
    return chance, gain


@kernel
def _expected_sales(demand: DemandTables, told: Curve, candidate: int, rates: Floats, gains: Floats) -> None:
    for i in range(len(rates)):
        rates[i], gains[i] = expected_sale(demand, told, candidate, rates[i])


def expected_sales(market: Market, candidate: int, rate: ArrayLike) -> tuple[Floats, Floats]:
    """For offers at the told market's rates: the share of a true candidate's buyers who accept, and the gain."""
    rates = np.array(np.clip(rate, 0.0, market.gain.highest_rate), np.float64, order="C")
    if (demand := demand_tables(market)) is None or not demand.judged_by_price:
        return rates, market.gain(rates)
    gains = np.empty_like(rates)
    _expected_sales(demand, market.values.curve, candidate, rates.reshape(-1), gains.reshape(-1))
    return rates, gains
