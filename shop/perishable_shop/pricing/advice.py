"""What a fitted market's prices are expected to earn and to waste, beside the log's usual price."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from perishable_env import InputError, Market
from perishable_env.support.arrays import Floats
from perishable_shop.fitting.demand.result import Interval, middle_95
from perishable_shop.fitting.verdict.assessment import interval_of_change
from perishable_shop.fitting.verdict.payoffs import Comparison, Totals

if TYPE_CHECKING:
    from perishable_shop.fitting.fit import MarketFit


class Prospect(NamedTuple):
    """What one stock of the market is expected to bring, if the fitted model is right."""

    takings: Interval
    """Revenue, or in a welfare market the buyers' values."""
    wasted: Interval
    """Items that leave unsold."""
    net: Interval
    """The takings, plus the salvage of what is wasted."""


class Advice(NamedTuple):
    """The market's best prices against the usual one. Each figure is an estimate with its 95% interval.

    Attributes:
        policy: The name of the policy that sets the prices.
        opening_price: The first of them, for one item.
        usual_price: The log's, for one item.
        recommended: The `takings`, the items `wasted`, and the `net` with salvage, of one stock under those prices.
        usual: The same under the usual price.
        change: The first less the second.
        resamples: How many plausible demands the intervals rest on.
        is_exact: If not, the market is so large that a smaller copy was played, or episodes were sampled, whose
            noise widens the intervals.
    """

    policy: str
    opening_price: float
    usual_price: float
    recommended: Prospect
    usual: Prospect
    change: Prospect
    resamples: int
    is_exact: bool


def advise(fit: "MarketFit") -> Advice:
    """Compare the prices that `perishable price` gives a fitted market with its log's usual price.

    If the verdict left the market only the usual price, the two are the same.

    Args:
        fit: A fit of sales or offers.

    Returns:
        The takings and the waste under each, and the change.

    Raises:
        InputError: For a fit of values, which has no usual price.
    """
    if (shop := fit.shop) is None:
        raise InputError("fit: it has no usual price, since it was not fitted to offers or sales")
    comparison = Comparison(shop, shop.market_prices)
    recommended = _figures(comparison.market, comparison.best(with_sales=True))
    usual = _figures(comparison.market, comparison.usual(with_sales=True))
    return Advice(
        policy=comparison.seller.name,
        opening_price=comparison.opening_price,
        usual_price=shop.usual,
        recommended=Prospect(*map(_interval, recommended)),
        usual=Prospect(*map(_interval, usual)),
        change=Prospect(*(interval_of_change(each, shop.fit.freedom)[0] for each in recommended - usual)),
        resamples=len(comparison.demands) - 1,
        is_exact=comparison.is_exact,
    )


def _figures(market: Market, totals: Totals) -> Floats:
    """Shape (3, demands): the takings, the waste and the net."""
    payoff, sold = totals
    return np.array(
        [payoff + market.salvage * sold, np.maximum(market.items - sold, 0), payoff + market.salvage * market.items]
    )


def _interval(figures: Floats) -> Interval:
    """From the best fit's figure, followed by the draws'."""
    estimate = float(figures[0])
    low, high = middle_95(figures[1:]).tolist()
    return Interval(estimate, min(low, estimate), max(high, estimate))
