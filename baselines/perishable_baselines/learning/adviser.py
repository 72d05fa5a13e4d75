"""From a state and a posterior to an offer, for any hidden market."""

import numpy as np

from perishable_baselines.learning.appraisal import ExactAppraiser
from perishable_baselines.learning.choice import SUMS, Demands, choose
from perishable_baselines.learning.estimation import PlannedAppraiser
from perishable_env.beliefs.evidence import layout
from perishable_env.beliefs.menu import price_menu
from perishable_env.beliefs.tracking import Trail
from perishable_env.exact.states import state_table
from perishable_env.markets.curve import stack
from perishable_env.markets.market import Market, per_market
from perishable_env.simulation.prophet import virtual_curves
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import TooLargeError

PRICES = 128
_MOST_SOLVED, _MOST_WORK = 1024, 1e10
"""Markets that one could be, and multiplications, up to which all are solved exactly."""
_CELLS = 2**20


def _can_solve_all(market: Market) -> bool:
    if (count := market.candidate_count) > _MOST_SOLVED:
        return False
    try:
        return count * state_table(market, market.is_memoryless, count).work <= _MOST_WORK
    except TooLargeError:
        return False


class Adviser:
    """What the learning sellers share. Get one from `adviser`."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self.appraise = ExactAppraiser(market) if _can_solve_all(market) else PlannedAppraiser(market)
        values = stack([candidate.curve for candidate in market.values.candidates])
        traffic = np.array([each.at(np.arange(1, market.last_step + 2)) for each in market.traffic.candidates])
        self._demands = Demands(price_menu(market, PRICES), values, virtual_curves(market), traffic)

    def offer(self, trail: Trail, chances: Floats, curious: bool) -> tuple[Floats, Ints]:
        """The rates and groups in the trail's states, under these chances in place of its own."""
        size = max(_CELLS // (max(layout(self.market).starts[1], 1) * len(self.market.groups)), 1)
        rates, groups = np.empty(len(chances)), np.empty(len(chances), np.int64)
        for first in range(0, len(chances), size):
            rows = slice(first, first + size)
            state = trail.step[rows], trail.stock[rows], trail.coming[rows]
            rates[rows], groups[rows] = self._offer(*state, chances[rows], curious)
        return rates, groups

    def _offer(self, step: Ints, stock: Ints, coming: Ints, chances: Floats, curious: bool) -> tuple[Floats, Ints]:
        appraisal, menu = self.appraise(step, stock, coming, chances), self._demands.menu
        if (demands := appraisal.kept.shape[1]) == 1:  # No price teaches anything.
            costs = np.where(stock > 0, appraisal.costs[:, 0], np.inf)
            return self.market.gain.best_rate(costs.min(axis=1)), costs.argmin(axis=1)
        offers, groups = np.empty((2, len(step)), np.int64)
        room, sums = np.zeros((4, demands)), np.empty((SUMS, len(menu.rates)))
        own = np.ascontiguousarray(chances[:, :demands])
        choose(self._demands, curious, step, stock, own, appraisal, room, sums, offers, groups)
        return menu.rates[offers], groups


adviser = per_market(Adviser)
