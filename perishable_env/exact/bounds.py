"""Upper bounds on the prophet's expected payoff."""

from typing import NamedTuple

import numpy as np

from perishable_env.exact.idle_steps import without_idle_steps
from perishable_env.exact.prophet import exact_prophet
from perishable_env.exact.stages import any_alive, final_stage_chances, stages
from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.markets.views import plain_twin
from perishable_env.support.errors import NotApplicableError


def _known(given: MarketLike) -> Market:
    """The true market, which must be known."""
    market = load_market(given).true_market
    if market.is_hidden:
        raise NotApplicableError(f"the bounds on the prophet need a known market, and {market.name!r} is hidden")
    return market


def single_item_bound(market: MarketLike) -> float:
    """Theorem 8's bound on the prophet for one item of mean horizon mu: the mean value of the top 1/mu of buyers.

    Args:
        market: a scenario name, a path, a dict or a `Market`. If it has a truth, the bound is the truth's.

    Returns:
        The bound in money, over all seasons.

    Raises:
        NotApplicableError: the market is hidden, or has several items, arrivals or varying traffic.
    """
    known = _known(market)
    twin = plain_twin(known.one_season)
    if twin.items > 1:
        raise NotApplicableError("Theorem 8's bound is for a market with one item")
    return known.seasons * float(twin.mean_horizon * twin.values.top(1 / twin.mean_horizon))


class StageBounds(NamedTuple):
    """The terms of Lemmas 1 to 3, one for each part of the paper's policy. Each bounds a part of the prophet's payoff.

    Attributes:
        odd: what the prophet gains in the odd stages that are longer than one step.
        even: the same in the even stages.
        short: in the stages of one step.
        final: after the last stage.
    """

    odd: float
    even: float
    short: float
    final: float

    @property
    def total(self) -> float:
        """The paper's bound on the prophet."""
        return sum(self)


def stage_bounds(market: MarketLike) -> StageBounds:
    """Lemma 2's bounds on the prophet in the long odd, long even and short stages, and Lemma 3's in the final one.

    Args:
        market: a scenario name, a path, a dict or a `Market`. If it has a truth, the bounds are the truth's.

    Returns:
        The four bounds in money, over all seasons.

    Raises:
        NotApplicableError: the market is hidden, has arrivals or varying traffic, or has stages and is not MHR.
    """
    known = _known(market)
    market = plain_twin(known.one_season)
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
    return StageBounds(*(known.seasons * bound for bound in (odd, even, short, final)))


def fluid_bound(market: MarketLike) -> float:
    """A bound on the prophet: the best payoff if sales from each step on cannot exceed the items that leave from then.

    A buyer can be served only while some item is alive, so each step counts with that chance. `top` is
    concave, so the best rates are as even as the stock allows: the expected departures, pooled until they
    never rise. The bound holds without MHR, and for one MHR item it is Theorem 8's. It ignores when items
    arrive, which makes it loose where they do.

    Args:
        market: a scenario name, a path, a dict or a `Market`. If it has a truth, the bound is the truth's.

    Returns:
        The bound in money, over all seasons.

    Raises:
        NotApplicableError: the market is hidden.
    """
    from scipy.optimize import isotonic_regression

    known = _known(market)
    market = without_idle_steps(known.one_season).market
    buyers = any_alive(market) * market.traffic_by_step[:-1]
    leaving = np.zeros(market.last_step)
    for group in market.groups:
        leaving[: group.last] += group.count * (group.survival * group.hazard)[:-1]
    busy = np.flatnonzero(buyers)  # What leaves in a step without buyers could be sold in the last with some.
    if not len(busy):
        return 0.0
    rates = isotonic_regression(np.add.reduceat(leaving, busy) / buyers[busy], weights=buyers[busy], increasing=False).x
    return known.seasons * float((buyers[busy] * market.gain.virtual.top(rates)).sum())
