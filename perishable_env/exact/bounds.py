"""Upper bounds on the prophet's expected welfare."""

from typing import NamedTuple

import numpy as np

from perishable_env.exact.prophet import exact_prophet
from perishable_env.exact.stages import any_alive, expected_alive, final_stage_chances, stages
from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.support.errors import NotApplicableError


def single_item_bound(market: MarketLike) -> float:
    """Theorem 8's bound for one item: the mean value of the top 1/mu of buyers."""
    market = load_market(market)
    if market.items > 1:
        raise NotApplicableError("Theorem 8's bound is for a market with one item")
    return float(market.mean_horizon * market.values.top(1 / market.mean_horizon))


class StageBounds(NamedTuple):
    """The terms of Lemmas 1 to 3, one for each part of the paper's policy."""

    odd: float
    even: float
    short: float
    final: float

    @property
    def total(self) -> float:
        """The paper's bound on the prophet."""
        return sum(self)


def stage_bounds(market: MarketLike) -> StageBounds:
    """Lemma 2's bounds on the long odd, long even and short stages, and Lemma 3's on the final one."""
    market = load_market(market)
    if not market.is_mhr and stages(market):
        raise NotApplicableError("Lemma 3 needs MHR horizons")
    odd = even = short = final = 0.0
    for stage in stages(market):
        bound = stage.length * float(market.values.top(stage.rate))
        if stage.length == 1:
            short += bound
        elif stage.k % 2:
            odd += bound
        else:
            even += bound
    for group, chance in zip(market.groups, final_stage_chances(market), strict=True):
        if chance > 0:
            alone = Market(market.values, [{"count": 1, "horizon": group.horizon}])
            final += group.count * float(chance) * exact_prophet(alone)
    return StageBounds(odd, even, short, final)


def fluid_bound(market: MarketLike) -> float:
    """The most welfare from sales that, from each step t on, cannot exceed the expected stock alive at t.

    A buyer can be served only while some item is alive, so each step counts with that chance. `top` is
    concave, so the best rates are as even as the stock allows: the expected departures, pooled until they
    never rise. The bound holds without MHR, and for one MHR item it is Theorem 8's.
    """
    from scipy.optimize import isotonic_regression

    market = load_market(market)
    open_chance = any_alive(market)
    rates = isotonic_regression(-np.diff(expected_alive(market)) / open_chance, weights=open_chance, increasing=False).x
    return float((open_chance * market.values.top(rates)).sum())
