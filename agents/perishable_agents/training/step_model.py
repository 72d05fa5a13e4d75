"""What a seller can tell about the coming step: the chance of a sale, its expected reward, and the hazards.

`chances` are the posterior's, a row for each state, as `BeliefObservation` appends them. A known market has none.
In a market with a truth these are the world's figures, for offers at the told market's rates. They may then shape
rewards, and must never be shown to a policy.
"""

import numpy as np

from perishable_env.beliefs.evidence import layout
from perishable_env.markets.groups import Group
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.traffic import traffic_table
from perishable_env.simulation.actions import action_size, action_to_rate
from perishable_env.simulation.demand import expected_sales
from perishable_env.simulation.supply import FIRST_HORIZON, TRAFFIC, VALUES
from perishable_env.support.arrays import Floats, Ints

_TABLE_ROWS = 2049


def rates_of(market: Market, price_actions: Floats) -> Floats:
    """The rates that these first numbers of actions ask for."""
    actions = np.zeros((len(price_actions), action_size(market)), np.float32)
    actions[:, 0] = price_actions
    return action_to_rate(market, actions)


def between(knots: Floats, points: Floats) -> tuple[Ints, Floats]:
    """The knot before each point, and the share of the way from it to the next."""
    before = np.searchsorted(knots[1:-1], points)
    return before, (points - knots[before]) / (knots[before + 1] - knots[before])


class StepModel:
    """The market's tables. Get them from `step_model_of`.

    Attributes:
        demand: the columns of `chances` that hold the table of values and traffic.
        horizons: the same for each group whose horizon is hidden, with its candidates' hazards by step.
    """

    def __init__(self, market: Market) -> None:
        self._market = market.true_market
        starts = layout(self._market).starts
        self._rates = np.union1d(rates_of(market, np.linspace(-1, 1, _TABLE_ROWS)), market.gain.ladder.rates)
        offers = [expected_sales(market, v, self._rates) for v in range(len(self._market.values.weights))]
        self._offers = np.array(offers, np.float32).transpose(2, 0, 1).copy()
        self._traffic = traffic_table(self._market.traffic, market.last_step).T.copy()
        self.demand = slice(starts[0], starts[1])
        self.horizons = {
            g: (slice(starts[1 + g], starts[2 + g]), self._hazards(g))
            for g, group in enumerate(self._market.groups)
            if group.horizon.is_hidden
        }

    def _hazards(self, g: int) -> Floats:
        group = self._market.groups[g]
        certain = self._market.hazard[:, g] == 1
        table = np.ones((len(certain), len(group.horizon.candidates)))
        for column, horizon in zip(table.T, group.horizon.candidates, strict=True):
            own = Group(group.count, horizon, None, group.arrival).hazard
            if group.is_dated:
                column[: len(own)] = own
            else:
                column[~certain] = own[0]
        return table

    def certainty(self, candidates: Ints) -> Floats:
        """The chances of a seller who is told these true candidates, a row for each episode."""
        chances = np.zeros((len(candidates), layout(self._market).starts[-1]))
        rows = np.arange(len(candidates))
        if self.demand.stop:
            chances[rows, candidates[:, VALUES] * self._traffic.shape[1] + candidates[:, TRAFFIC]] = 1
        for g, (columns, _) in self.horizons.items():
            chances[rows, columns.start + candidates[:, FIRST_HORIZON + g]] = 1
        return chances

    def buyers(self, step: Ints, chances: Floats) -> Floats:
        """Shape (states, values, traffics): the chance that these are the true candidates, and a buyer comes."""
        traffic = self._traffic[step - 1, None]
        if not self.demand.stop:
            return traffic
        return chances[:, self.demand].reshape(len(step), -1, traffic.shape[2]) * traffic

    def offers(self, rate: Floats) -> Floats:
        """Shape (offers, values, 2): the share of each candidate's buyers who accept, and the gain."""
        before, share = between(self._rates, rate)
        first = self._offers[before]
        return first + share.astype(np.float32)[:, None, None] * (self._offers[before + 1] - first)

    def sale(self, buyers: Floats, rate: Floats) -> tuple[Floats, Floats]:
        """The chance that each offer sells, and its expected reward."""
        offers = self.offers(rate)
        weights = buyers.sum(axis=2, dtype=np.float32)
        return np.einsum("iv,iv->i", weights, offers[..., 0]), np.einsum("iv,iv->i", weights, offers[..., 1])

    def hazard(self, step: Ints, chances: Floats) -> Floats:
        """Shape (states, groups): the chance that an item in stock leaves at the end of the step."""
        hazard = self._market.hazard.take(step - 1, axis=0)
        for g, (columns, table) in self.horizons.items():
            hazard[:, g] = np.minimum((chances[:, columns] * table[step - 1]).sum(axis=1), 1)
        return hazard


@per_market
def step_model_of(market: Market) -> StepModel:
    """The market's model of one step."""
    return StepModel(market)
