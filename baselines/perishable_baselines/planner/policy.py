"""The planner: forecast, solve, and choose among the plans."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from perishable_baselines.balance import Balance
from perishable_baselines.planner.arrivals import make_arrivals
from perishable_baselines.planner.forecast import forecast_rest
from perishable_baselines.planner.grid import make_grid
from perishable_baselines.planner.plan import Plan
from perishable_baselines.planner.programs import solve_programs
from perishable_baselines.pricing import PricingPolicy
from perishable_env.evaluation.budgets import episodes_for
from perishable_env.evaluation.rollout import sample_payoff
from perishable_env.evaluation.statistics import Estimate
from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike
from perishable_env.markets.views import blend
from perishable_env.policies.policy import MarkovPolicy, with_coming
from perishable_env.simulation.randomness import TUNING, series_key
from perishable_env.support.arrays import Floats, Ints


class Planner(PricingPolicy):
    """Prices a market of any size, in time polynomial in its groups. Of a hidden market it plays the blend.

    Each group has a dynamic program on two numbers: its own stock, and the total of the rest. Where items arrive
    at random, it also has what is still to come of both. That program needs to know how fast the rest decays, which
    depends on what has been sold from it. So the planner forecasts that under `Balance`, solves, forecasts again
    under its own prices, and solves again. It then sells the item whose program misses it least, at the best
    price for that loss.

    Args:
        market: a scenario's name, a path, a dict or a `Market`. Only its told side is read.

    Examples:
        >>> Planner("bakery").margins(40, [2, 15, 0]).round(1)  # The third delivery has not come.
        array([0.6, 0.7, inf])
    """

    def __init__(self, market: MarketLike) -> None:
        super().__init__(market)
        self._plan = _make_plan(blend(self.market.one_season))

    def price(self, step: Ints, stock: Ints, coming: Ints | None = None) -> tuple[Floats, Ints]:
        """Choose the item that the future misses least, and the best price for it.

        Args:
            step: the steps, counted from 1, in the shape (n,).
            stock: each group's items, in the shape (n, groups).
            coming: each group's items that are still to come, like `stock`. Only random arrivals need it.

        Returns:
            The prices in money (infinite where no offer pays) and the groups to hand over, each of shape (n,).
        """
        costs = self._plan.costs(step, stock, coming)
        return self.market.gain.best_price(costs.least), costs.group

    def margins(self, step: ArrayLike, stock: ArrayLike, coming: ArrayLike | None = None) -> Floats:
        """Estimate `Solution.margins`: the future payoff that is lost by selling an item of each group now.

        Args:
            step: the step, counted from 1, or an array of them.
            stock: each group's items, with the groups on the last axis.
            coming: each group's items that are still to come, like `stock`. Only random arrivals need it.

        Returns:
            The losses in money, with the groups on the last axis. A group with no stock has infinity.

        Raises:
            InputError: a step or a stock is outside the market's.
        """
        steps, held = np.broadcast_arrays(np.asarray(step)[..., None], stock)
        rows = held.reshape(-1, held.shape[-1])
        awaited = None if coming is None else np.broadcast_to(coming, held.shape).reshape(rows.shape)
        return self._plan.costs(steps[..., 0].ravel(), rows, awaited).margins.reshape(held.shape)


def _make_plan(market: Market) -> Plan:
    grid = make_grid(market)
    arrivals = make_arrivals(market, grid)
    plan_of = partial(Plan, market, grid, arrivals)

    def solved(under: MarkovPolicy, spread: float) -> Floats:
        rest = forecast_rest(market, grid, with_coming(under.offer), spread)
        return solve_programs(grid, arrivals, rest, market.gain.virtual.curve)

    first = solved(Balance(market), 2.0)
    if len(market.groups) <= 2:  # The rest is one group, so there is nothing to forecast again.
        return plan_of(first)
    second = solved(plan_of(first), 2.0)
    plan = plan_of(second)

    # Single items matter where episodes are short, and there variants can be told apart by playing them.
    episodes = episodes_for(market, 6e5 / max(1, len(market.groups) / 8), 1, 30_000)
    if episodes < 2000:
        return plan
    third = solved(plan, 0.5)
    variants = [(second, 0.5), (first, 0.0), (first, 0.5), (third, 0.0), (third, 0.5)]
    series = series_key(TUNING, 0)
    payoff = sample_payoff(plan, market, series, episodes, 0)
    best = plan
    lead = 0.0
    for margins, tilt in variants:
        variant = plan_of(margins, tilt)
        gain = Estimate.of(sample_payoff(variant, market, series, episodes, 0) - payoff)
        if gain.interval[0] > lead:
            best = variant
            lead = gain.interval[0]
    return best
