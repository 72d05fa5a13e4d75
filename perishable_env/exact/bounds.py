"""Upper bounds on the prophet's expected payoff."""

from typing import NamedTuple

import numpy as np

from perishable_env.exact.prophet import exact_prophet
from perishable_env.exact.stages import any_alive, final_stage_chances, stages
from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.markets.views import plain_twin
from perishable_env.support.errors import NotApplicableError


def _known(given: MarketLike) -> Market:
    market = load_market(given)
    if market.is_hidden:
        raise NotApplicableError(f"the bounds on the prophet need a known market, and {market.name!r} is hidden")
    return market


def single_item_bound(market: MarketLike) -> float:
    """Theorem 8's bound for one item: the mean value of the top 1/mu of buyers."""
    market = plain_twin(_known(market))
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
    market = plain_twin(_known(market))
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
    """The most payoff from sales that, from each step t on, cannot exceed the items that leave from t on.

    A buyer can be served only while some item is alive, so each step counts with that chance. `top` is
    concave, so the best rates are as even as the stock allows: the expected departures, pooled until they
    never rise. The bound holds without MHR, and for one MHR item it is Theorem 8's. It ignores when items
    arrive, which makes it loose where they do.
    """
    from scipy.optimize import isotonic_regression

    market = _known(market)
    buyers, leaving = any_alive(market) * market.traffic_by_step[:-1], np.zeros(market.last_step)
    for group in market.groups:
        leaving[: group.last] += group.count * (group.survival * group.hazard)[:-1]
    busy = np.flatnonzero(buyers)  # What leaves in a step without buyers could be sold in the last with some.
    rates = isotonic_regression(np.add.reduceat(leaving, busy) / buyers[busy], weights=buyers[busy], increasing=False).x
    return float((buyers[busy] * market.gain.virtual.top(rates)).sum())
