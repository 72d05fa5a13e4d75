"""What `Robust` works out once for a told market: its prior, its offers, and its plans."""

from typing import NamedTuple

import numpy as np

from perishable_baselines.learning.demands import Demands
from perishable_baselines.learning.exploration import Exploration
from perishable_baselines.learning.planned_costs import PlannedCosts
from perishable_baselines.learning.pricer import Pricer
from perishable_baselines.robust.offers import curves_on_grid, postable_grid
from perishable_baselines.robust.updates import Tolerance, candidate_tables
from perishable_env.beliefs.evidence import Layout
from perishable_env.markets.curve import stack
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.traffic import Traffic, read_traffic, traffic_table
from perishable_env.markets.value_families import read_values
from perishable_env.markets.widening.market import widened_demand, widened_horizons
from perishable_env.markets.widening.values import LEVEL_SPREAD
from perishable_env.support.arrays import Floats


class Settings(NamedTuple):
    """The one setting for all markets. It was tuned on shifts of random markets.

    The five departures from Bayes' rule (see `updates`) are each given as the number that is expected in a season, or
    for a horizon in an item's mean life.
    """

    outliers: float = 0.3
    traffic_switches: float = 1.4
    demand_switches: float = 0.05
    shocks: float = 0.1
    horizon_switches: float = 0.3
    exploration: Exploration = Exploration(information=1.0, depletion=1.2)
    discount: float = 0.92
    """The factor on opportunity costs. They are those of sellers who know their market, and get more for an item."""
    payoff_power: float = 0.7
    """In the prior, an alternative's chance is divided by this power of its payoff."""
    poorest: float = 0.3
    """That divisor is at least this, where the told candidates have 1."""
    demands: int = 640
    """The most candidates for the demand."""
    prices: int = 80
    """About the most prices that are compared."""
    negligible: float = 3e-4
    """A demand whose chance is below this moves no price."""


SETTINGS = Settings()


class RobustModel:
    """The widened candidates of a told market, in the forms that updating and pricing need."""

    def __init__(self, told: Market) -> None:
        self.market = market = told.one_season
        values_table, traffic_spec = widened_demand(market, SETTINGS.demands)
        self.values = [read_values(entry) for entry in values_table["one_of"]]  # Their blend is not needed.
        weights = np.array(values_table["weights"])
        traffic = read_traffic(traffic_spec)
        with_lives = market.variant(market.values, market.traffic, widened_horizons(market)).with_seasons(told.seasons)
        demand_prior = np.outer(weights, traffic.weights).ravel()
        horizons = [group.horizon for group in with_lives.groups]
        priors = [demand_prior, *(horizon.weights if horizon.is_hidden else np.zeros(0) for horizon in horizons)]
        tables = Layout(np.cumsum([0, *map(len, priors)]), np.concatenate(priors))

        grid = postable_grid(market, self.values, weights, SETTINGS.prices)
        values, virtual = zip(*(curves_on_grid(grid, v) for v in range(len(weights))), strict=True)
        busy = traffic_table(traffic, market.last_step)
        demands = Demands(grid, stack(values), stack(virtual), busy, SETTINGS.negligible)
        costs = PlannedCosts(
            with_lives, demands, virtual, traffic.candidates, demand_prior, tables.starts, SETTINGS.discount
        )
        self.pricer = Pricer(market, demands, costs, tables)
        tables.prior[: len(demand_prior)] = _weighed_by_share(market, demand_prior, self.pricer.later.payoff, traffic)
        self.accepts = np.ascontiguousarray(grid.chances.T)
        last_steps = [group.last for group in market.groups]
        self.candidates = candidate_tables(tables, busy, traffic.weights, with_lives.groups, last_steps)

    def tolerance(self, seasons: int) -> Tolerance:
        """The settings as chances in one step. The values stay the same through the seasons, so they switch less."""
        on_shelves = self.market.expected_alive
        steps = max(float(on_shelves.sum() / on_shelves.max()), 5.0)
        lives = np.array([max(group.horizon.mean, 5.0) for group in self.market.groups])
        return Tolerance(
            outlier=SETTINGS.outliers / steps,
            traffic_switch=SETTINGS.traffic_switches / steps,
            demand_switch=SETTINGS.demand_switches / steps / seasons,
            shock=SETTINGS.shocks / lives,
            horizon_switch=SETTINGS.horizon_switches / lives / seasons,
        )


def _weighed_by_share(market: Market, prior: Floats, payoffs: Floats, traffic: Traffic) -> Floats:
    """The demands' prior, with each alternative to the told values weighed down by what it would pay.

    A seller who wants the most money on average gambles on rich buyers, at a great loss where they are not. Dividing by
    the payoff makes it want the greatest share of the informed payoff instead. The told candidates keep their odds.
    Where their payoffs differ much, an alternative's payoff says less about the error, and the division is milder.
    """
    prior = prior.reshape(-1, len(traffic.weights))
    payoffs = payoffs.reshape(prior.shape) @ traffic.weights + 1e-300
    told = slice(len(market.values.weights))
    told_chances = prior[told].sum(axis=1)
    shares = payoffs / np.average(payoffs[told], weights=told_chances)
    logs = np.log(np.maximum(shares[told], 0.01))
    told_variance = np.average((logs - np.average(logs, weights=told_chances)) ** 2, weights=told_chances)
    due_to_error = LEVEL_SPREAD**2 / (LEVEL_SPREAD**2 + told_variance)
    factors = 1 / np.maximum(shares ** (SETTINGS.payoff_power * due_to_error), SETTINGS.poorest)
    factors[told] = np.average(factors[told], weights=told_chances)
    weighed = prior * factors[:, None]
    return (weighed / weighed.sum()).ravel()


robust_model = per_market(RobustModel)
