"""An offer beyond the paper's model: the price that a rate posts, and what the true market's buyers make of it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from perishable_env.markets.curve import Curve, Curves, curve_at, demand_at, stack, top_at, value_at
from perishable_env.markets.ladder import Ladder, lottery_at
from perishable_env.markets.market import Market, per_market
from perishable_env.simulation.randomness import price_coin
from perishable_env.support.arrays import Floats
from perishable_env.support.compiled import inline, kernel

_BANDS = 64


class Till(NamedTuple):
    """A market's prices and payoffs, in the form that kernels read. For a plain market it is None."""

    ladder: Ladder
    candidates: Curves
    """The values that the buyers may have."""
    bands: Floats
    """Entry (candidate, j): the least and the most that a buyer may pay whose rank is in band j of `_BANDS`."""
    gain: Curve
    posts: bool
    """Whether the price in money matters, and not only its rate."""
    is_revenue: bool
    is_hidden: bool
    """Whether the values are."""
    salvage: float


@per_market
def till_of(market: Market) -> Till | None:
    """The market's till."""
    if market.is_plain:
        return None
    values, gain = market.values, market.gain
    candidates = stack([candidate.curve for candidate in values.candidates])
    edges = np.array([candidate.isf(np.arange(1, _BANDS) / _BANDS) for candidate in values.candidates])
    bands = np.full((len(edges), _BANDS + 1, 2), -1.0)  # The last band is for steps without a buyer.
    bands[:, :-2, 0], bands[:, 0, 1], bands[:, 1:-1, 1] = edges * (1 - 1e-6), np.inf, edges * (1 + 1e-6)
    is_revenue = market.objective == "revenue"
    flags = (is_revenue or market.is_hidden, is_revenue, values.is_hidden)
    return Till(gain.ladder, candidates, bands, gain.curve, *flags, market.salvage)


@inline
def post(till: Till, blend: Curve, rate: float, key: np.uint64, step: int) -> tuple[float, float]:
    """The price that is posted, and its rate in the blend."""
    high, high_rate, low, low_rate = lottery_at(till.ladder, blend, rate)
    if not (till.is_revenue or till.is_hidden):
        return low, rate  # Under welfare, buyers whose known value equals the price are told apart by rank.
    higher = price_coin(key, step) * (low_rate - high_rate) >= rate - high_rate
    return high if higher else low, high_rate if higher else low_rate


@inline
def true_rate(till: Till, truth: int, price: float, rate: float) -> float:
    """The share of the true market's buyers who take a posted price, whose rate in the blend is given."""
    return demand_at(curve_at(till.candidates, truth), price)[0] if till.is_hidden else rate


@inline
def glance(till: Till, truth: int, price: float, rank: float) -> tuple[bool, bool]:
    """From a small table: whether the buyer surely `pays`, and whether that is in doubt, as it seldom is."""
    band = np.uint64(min(rank, 1.0) * _BANDS)
    surely = price <= till.bands[truth, band, 0]
    return surely, (price <= till.bands[truth, band, 1]) != surely


@inline
def pays(till: Till, truth: int, price: float, rank: float) -> bool:
    """Whether the true market's buyer of this rank takes the price."""
    return price <= value_at(curve_at(till.candidates, truth), rank)


@inline
def takings(till: Till, truth: int, price: float, rank: float) -> float:
    """The reward for a sale at this price to the buyer of this rank."""
    return (price if till.is_revenue else value_at(curve_at(till.candidates, truth), rank)) - till.salvage


@inline
def _judged(till: Till, truth: int, price: float) -> tuple[float, float]:
    rate, top = demand_at(curve_at(till.candidates, truth), price)
    return rate, (rate * price if till.is_revenue and rate > 0 else top) - rate * till.salvage


@inline
def prospect(till: Till, blend: Curve, truth: int, rate: float) -> tuple[float, float]:
    """The chance that a buyer of the true market takes an offer at the blend's rate, and its expected reward."""
    if not till.is_hidden:
        return rate, top_at(till.gain, rate)
    high, high_rate, low, low_rate = lottery_at(till.ladder, blend, rate)
    chance, gain = _judged(till, truth, low)
    if high_rate < low_rate:
        share = (low_rate - rate) / (low_rate - high_rate)
        high_chance, high_gain = _judged(till, truth, high)
        chance, gain = chance + share * (high_chance - chance), gain + share * (high_gain - gain)
    return chance, gain


@kernel
def _prospects(till: Till, blend: Curve, truth: int, rates: Floats, gains: Floats) -> None:
    for i in range(len(rates)):
        rates[i], gains[i] = prospect(till, blend, truth, rates[i])


def prospects(market: Market, candidate: int, rate: ArrayLike) -> tuple[Floats, Floats]:
    """For offers at the blend's rates: the share of this candidate's buyers who accept, and the gain."""
    rates = np.array(np.clip(rate, 0.0, market.gain.highest_rate), np.float64, order="C")
    if (till := till_of(market)) is None or not till.is_hidden:
        return rates, market.gain(rates)
    gains = np.empty_like(rates)
    _prospects(till, market.values.curve, candidate, rates.reshape(-1), gains.reshape(-1))
    return rates, gains
