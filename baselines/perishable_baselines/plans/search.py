"""A good plan for a market that is too large for a table of states, by search in the simulator.

At review k the plan aims at the acceptance rate exp(a_k) x^b_k, where x is the stock over the stock that is usual
there, and it posts the price whose rate is nearest. The search starts from the best single price. Each round moves
every a_k and b_k up and down on the same episodes, fits a parabola to each, and tries steps of several lengths
towards the parabolas' tops.
"""

from collections.abc import Sequence
from itertools import count

import numpy as np

from perishable_baselines.plans.problem import Problem, Targets
from perishable_baselines.plans.ranges import best_ranges
from perishable_baselines.plans.trials import Visits, most_episodes, try_plans
from perishable_env.evaluation.budgets import episodes_for
from perishable_env.simulation.observations import observation_size
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.progress import progress_bar

_ROUNDS = 7
_STEPS_IN_A_TRIAL = 6e6
_MOST_CELLS = 2**22
_FIRST_SLOPE = 0.8
_FIRST_MOVES = np.array([[0.4], [0.6]])
"""How far a and b are moved in the first round."""
_STEP_LENGTHS = np.array([0, 0.25, 0.5, 1, 1.5])
_MOST_LEVELS = 500
_RANGE_PENALTY = 2e-4
"""What one more range must take off the mean squared error of the logarithm of the rate."""


def search_by_simulation(problem: Problem) -> tuple[Targets, int]:
    """The best plan that is found, and the best single price, as a place in `Problem.prices`."""
    search = _Search(problem)
    with progress_bar("Planning") as progress:
        single = search.best_single_price()
        search.note_usual_stocks(problem.one_price(single))
        rule = np.array([[search.log_rate(single)], [_FIRST_SLOPE]]).repeat(len(problem.steps), axis=1)
        for done in range(_ROUNDS):
            progress(done + 1, _ROUNDS + 1, None)
            rule = search.improved(rule, _FIRST_MOVES * 0.8**done)
        plans = [problem.one_price(single), search.in_ranges(rule)]
        return plans[int(search.compare(plans).argmax())], single


class _Search:
    """A rule is an array (2, reviews) of a and b."""

    def __init__(self, problem: Problem) -> None:
        market = problem.market
        self._problem = problem
        self._seeds = count()
        self._levels = [problem.stock_limits(k).most + 1 for k in range(len(problem.steps))]
        self._usual = np.ones(len(problem.steps))
        rates = market.values.rate(problem.prices)
        self._log_rates = np.log(rates)
        # With known values, a price off the gain's concave hull is never the best for any cost of an item.
        is_useful = market.gain(rates) >= market.gain.virtual.top(rates) * (1 - 1e-4)
        self._useful = np.flatnonzero(is_useful | market.values.is_hidden | (not is_useful.any()))

    def log_rate(self, price: int) -> float:
        """The logarithm of a price's acceptance rate."""
        return float(self._log_rates[price])

    def best_single_price(self) -> int:
        """Try prices across the whole range, and close in on the best."""
        low = 0
        high = len(self._problem.prices) - 1
        while True:
            tried = np.unique(np.linspace(low, high, 12).round().astype(np.int64))
            best = int(self.compare([self._problem.one_price(price) for price in tried]).argmax())
            if len(tried) > high - low:
                return int(tried[best])
            low = tried[max(best - 1, 0)]
            high = tried[min(best + 1, len(tried) - 1)]

    def note_usual_stocks(self, plan: Targets) -> None:
        """Measure stocks against those that this plan meets."""
        self._usual = np.array([1 + totals.mean() if len(totals) else 1 for totals in self._stocks_met(plan)])

    def improved(self, rule: Floats, moves: Floats) -> Floats:
        """The rule after one round."""
        shifts = np.eye(rule.size).reshape(-1, *rule.shape) * moves
        payoffs = self.compare([self._plan_of(each) for each in (rule, *(rule + shifts), *(rule - shifts))])
        up, down = payoffs[1:].reshape(2, *rule.shape)
        bend = np.maximum(2 * payoffs[0] - up - down, np.abs(up - down) / 3) + 1e-9 * abs(payoffs[0]) + 1e-300
        rules = [rule + length * moves * (up - down) / (2 * bend) for length in _STEP_LENGTHS]
        return rules[int(self.compare([self._plan_of(each) for each in rules]).argmax())]

    def in_ranges(self, rule: Floats) -> Targets:
        """The rule with few enough ranges for a page, which are narrowest where the stock is likeliest."""
        problem = self._problem
        plan: Targets = []
        for k, totals in enumerate(self._stocks_met(self._plan_of(rule))):
            width = -(-self._levels[k] // _MOST_LEVELS)
            targets = self._targets(rule, k)[::width]
            weights = np.bincount(totals // width, minlength=len(targets)) + 0.05 * (len(totals) + 1) / len(targets)
            misses = (self._log_rates[targets, None] - self._log_rates[self._useful]) ** 2
            nearest, _ = best_ranges(-misses * (weights / weights.sum())[:, None], _RANGE_PENALTY, problem.most_ranges)
            plan.append(self._useful[nearest].repeat(width)[: self._levels[k]])
        return plan

    def compare(self, plans: Sequence[Targets]) -> Floats:
        """Each plan's mean payoff, on the same new episodes."""
        return self._try(plans)[0].reshape(len(plans), -1).mean(axis=1)

    def _stocks_met(self, plan: Targets) -> list[Ints]:
        return [found.stock.sum(axis=1) for found in self._try([plan])[1]]

    def _try(self, plans: Sequence[Targets]) -> tuple[Floats, list[Visits]]:
        problem = self._problem
        market = problem.market
        steps = _STEPS_IN_A_TRIAL / max(len(plans), 8) / max(1, len(market.groups) / 8)
        rows = most_episodes(market, _MOST_CELLS // observation_size(market))
        most = max(2, min(5000, rows // len(plans)))
        each = episodes_for(market, steps, min(4, most), most)
        episodes = next(self._seeds) * 5000 + np.arange(each)

        def choose(k: int, found: Visits) -> Ints:
            totals = found.stock.sum(axis=1)
            prices = np.empty_like(found.on_shelf)
            for number, plan in enumerate(plans):
                own = slice(*np.searchsorted(found.rows, [number * each, (number + 1) * each]))
                prices[own] = plan[k][totals[own]]
            return problem.posted(prices, found.on_shelf)

        return try_plans(problem, np.tile(episodes, len(plans)), choose)

    def _plan_of(self, rule: Floats) -> Targets:
        return [self._targets(rule, k) for k in range(len(self._levels))]

    def _targets(self, rule: Floats, k: int) -> Ints:
        wanted = rule[0, k] + rule[1, k] * np.log((1 + np.arange(self._levels[k])) / self._usual[k])
        useful = self._log_rates[self._useful]
        return self._useful[np.searchsorted((useful[1:] + useful[:-1]) / 2, wanted)]
