"""The planner: forecast, solve, and choose among the plans."""

from perishable_baselines.balance import Balance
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
from perishable_env.policies.policy import MarkovPolicy
from perishable_env.simulation.randomness import TUNING, series_key
from perishable_env.support.arrays import Floats, Ints


class Planner(PricingPolicy):
    """Prices a market of any size, in time polynomial in its groups.

    Each group has a dynamic program on two numbers: its own stock, and the total of the rest. That program
    needs to know how fast the rest decays, which depends on what has been sold from it. So the planner
    forecasts that under `Balance`, solves, forecasts again under its own prices, and solves again. It then
    sells the item whose program misses it least, at that loss.
    """

    def __init__(self, market: MarketLike) -> None:
        super().__init__(market)
        self._plan = _make_plan(self.market)

    def price(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """The prices in money and the groups, for steps (n,) and stocks (n, groups)."""
        return self._plan.price(step, stock)


def _make_plan(market: Market) -> Plan:
    grid = make_grid(market)

    def solved(under: MarkovPolicy, spread: float) -> Floats:
        return solve_programs(grid, forecast_rest(market, grid, under.offer, spread), market.values.curve)

    first = solved(Balance(market), 2.0)
    if len(market.groups) <= 2:  # The rest is one group, so there is nothing to forecast again.
        return Plan(market, grid, first)
    second = solved(Plan(market, grid, first), 2.0)
    plan = Plan(market, grid, second)

    # Single items matter where episodes are short, and there variants can be told apart by playing them.
    episodes = episodes_for(market, 6e5 / max(1, len(market.groups) / 8), 1, 30_000)
    if episodes < 2000:
        return plan
    third = solved(plan, 0.5)
    variants = [(second, 0.5), (first, 0.0), (first, 0.5), (third, 0.0), (third, 0.5)]
    series = series_key(TUNING, 0)
    welfare, best, lead = sample_payoff(plan, market, series, episodes, 0), plan, 0.0
    for margins, tilt in variants:
        variant = Plan(market, grid, margins, tilt)
        gain = Estimate.of(sample_payoff(variant, market, series, episodes, 0) - welfare)
        if gain.interval[0] > lead:
            best, lead = variant, gain.interval[0]
    return best
