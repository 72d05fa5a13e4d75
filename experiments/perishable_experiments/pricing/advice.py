"""What a fitted market's prices are expected to earn and to waste, beside the log's usual price.

The prices are chosen once, for the best fit. The same prices then meet each resampled fit, which gives the intervals.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from perishable_baselines.pricing import PricingPolicy
from perishable_baselines.shortest_life import shortest_life
from perishable_env import InputError, Market
from perishable_env.evaluation.budgets import episodes_for, is_affordable
from perishable_env.evaluation.rollout import play
from perishable_env.exact.payoff import totals_by_truth
from perishable_env.fitting.demand.result import Interval, middle_95
from perishable_env.simulation.randomness import TUNING, episode_keys, series_key
from perishable_env.simulation.supply import VALUES, truths_of
from perishable_env.support.arrays import Floats, Ints
from perishable_experiments.pricing.seller import find_seller

if TYPE_CHECKING:
    from perishable_env.fitting.fit import MarketFit

_EXACT_STATES = 1_500_000
_FEWEST = 39
"""The least and the greatest of so many resamples bound a 95% interval."""
_SAMPLED_STEPS = 1e7

Prices = Callable[[Ints, Ints], tuple[Floats, Ints]]


class Prospect(NamedTuple):
    """What one stock of the market is expected to bring, if the fitted model is right."""

    takings: Interval
    """Revenue, or in a welfare market the buyers' values."""
    wasted: Interval
    """Items that leave unsold."""
    net: Interval
    """The takings, plus the salvage of what is wasted."""


class Advice(NamedTuple):
    """The recommended prices against the usual one."""

    policy: str
    opening_price: float
    """The first that is recommended."""
    usual_price: float
    recommended: Prospect
    usual: Prospect
    change: Prospect
    resamples: int
    is_exact: bool
    """If not, episodes were sampled, and their noise widens the intervals."""


class _Posting(PricingPolicy):
    """Posts prices that were chosen elsewhere."""

    def __init__(self, market: Market, prices: Prices) -> None:
        super().__init__(market)
        self._prices = prices

    def price(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        return self._prices(step, stock)


def advise(fit: "MarketFit") -> Advice:
    """Compare `perishable price`'s prices for a market that was fitted to offers or sales with the log's usual one."""
    if (shop := fit.shop) is None:
        raise InputError("fit: it has no usual price, since it was not fitted to offers or sales")
    known = shop.known()
    seller = find_seller(known)

    def recommended(step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        prices, _, groups = seller.prices(step, stock, np.zeros_like(stock))
        return prices, groups

    def usual(step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        return np.full(len(step), shop.usual), shortest_life(known, step, stock)

    demands = np.vstack([shop.fit.demand, shop.fit.resamples])
    if not is_affordable(shop.blend(demands), known.is_memoryless, _EXACT_STATES):
        demands = demands[: 1 + _FEWEST]
    weights = np.append(len(demands) / 3, np.ones(len(demands) - 1))
    # With the usual price as the only one, it cannot be rounded to a higher one that sells alike.
    markets = [shop.blend(demands, weights, prices) for prices in (None, [shop.usual] * (shop.usual > known.salvage))]
    is_exact = is_affordable(markets[0], known.is_memoryless, _EXACT_STATES)
    first, second = (
        _figures(_Posting(market, prices), is_exact)
        for market, prices in zip(markets, (recommended, usual), strict=True)
    )
    opening = recommended(np.ones(1, np.int64), known.counts[None, :])[0].item()
    best, habit, change = (Prospect(*map(_interval, figures)) for figures in (first, second, first - second))
    return Advice(seller.name, opening, shop.usual, best, habit, change, len(demands) - 1, is_exact)


def _figures(policy: _Posting, is_exact: bool) -> Floats:
    """Shape (a prospect's figures, candidates)."""
    market = policy.market
    if is_exact:
        payoff, sold = totals_by_truth(market, policy.offer, market.is_memoryless).T
    else:
        series, indices = series_key(TUNING, 0), np.arange(episodes_for(market, _SAMPLED_STEPS, 600, 16_000))
        played = play(policy.predict, market, series, indices)
        truth = truths_of(market, episode_keys(series, indices))[:, VALUES]
        payoff, sold = (np.bincount(truth, each) / np.bincount(truth) for each in (played.payoff, played.sold))
    return np.array([payoff + market.salvage * sold, market.items - sold, payoff + market.salvage * market.items])


def _interval(figures: Floats) -> Interval:
    """From the best fit's figure, followed by the resamples'."""
    estimate, (low, high) = float(figures[0]), middle_95(figures[1:]).tolist()
    return Interval(estimate, min(low, estimate), max(high, estimate))
