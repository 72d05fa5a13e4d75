"""The best plan by backward induction over the reviews.

Let W_k(x, p) be the expected payoff from review k on, in state x, if the price p is held until the next review.
`periods.py` gives it from V_{k+1}. Then V_k(x) = W_k(x, the price that the plan sets).
If prices may only fall, V also depends on the price on the shelf, which is the p of the period before.

With one known group that arrives on a date, the count is the whole state. The best p for each count then gives the
best plan. Otherwise a count stands for many states: of several groups, of the items to come, or of the hidden market.
These are weighed by how often the plan so far meets them in trials, which is policy iteration. Every round's payoff is
exact all the same, and the best round is kept.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from perishable_baselines.plans.periods import Periods
from perishable_baselines.plans.problem import Targets
from perishable_baselines.plans.ranges import best_ranges
from perishable_baselines.plans.trials import TUNING_SERIES, Visits, most_episodes, try_plans
from perishable_env.evaluation.budgets import episodes_for
from perishable_env.markets.market import Market
from perishable_env.simulation.randomness import episode_keys
from perishable_env.simulation.supply import drawn_candidates
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.progress import progress_bar

MOST_ROUNDS = 6
_MOST_EXACT_RANGES = 40
"""The lines of one review that a page can hold at a pinch."""
_TIE = 1e-11
"""A share of the payoff that is only rounding."""
_RANGE_PENALTY = 2e-6
_SAMPLED_RANGE_PENALTY = 2e-5
"""The share of the payoff that one more range must gain: where the count is the state, and where it is not."""
_RISE_PENALTY = 5e-4
"""The share that a review must gain by asking more for a larger stock, which staff would find odd."""
_GAIN_WORTH_A_ROUND = 5e-5
_UNSEEN_WEIGHT = 0.02
"""The weight that is spread over all states, so that stocks which no trial met get a sensible price too."""
_EXPLORING = 5
"""One trial in so many strays from the plan, and counts a tenth as much."""


class Solved(NamedTuple):
    """A plan and its exact payoff, and the best single price, as a place in `Problem.prices`, with its own."""

    targets: Targets
    payoff: float
    is_optimal: bool
    single_price: int
    single_payoff: float


def count_is_the_state(market: Market) -> bool:
    """Whether the step and the total stock are all that there is to know."""
    return len(market.groups) == 1 and not market.is_hidden and not market.has_random_arrivals


def solve_by_induction(periods: Periods) -> Solved:
    """The best plan that is found for the problem of these periods."""
    problem = periods.problem
    with progress_bar("Planning") as progress:
        singles = _single_price_payoffs(periods)
        single = int(singles.argmax())
        scale = float(singles[single])
        best = Solved(
            problem.one_price(single), payoff=scale, is_optimal=False, single_price=single, single_payoff=scale
        )

        if count_is_the_state(problem.market) and problem.has_every_price:
            targets, payoff = _plan_backwards(periods, partial(_best_targets, _TIE * scale))
            if all(np.count_nonzero(np.diff(each[1:])) < _MOST_EXACT_RANGES for each in targets):
                bound = periods.payoff(best_values(periods)[:, 0]) if problem.markdown_only else payoff
                is_optimal = payoff >= bound * (1 - 1e-9)
                return best._replace(targets=targets, payoff=payoff, is_optimal=is_optimal)

        for done in range(MOST_ROUNDS):
            progress(done + 1, MOST_ROUNDS + 1, None)
            trials = _Trials(periods, best.targets, seed=done)
            targets, payoff = _plan_backwards(periods, partial(_likely_best_targets, trials, scale))
            gain = payoff - best.payoff
            if gain > -_TIE * scale:
                best = best._replace(targets=targets, payoff=payoff)
            if gain < _GAIN_WORTH_A_ROUND * scale:
                break
    return best


def _single_price_payoffs(periods: Periods) -> Floats:
    """The payoff of holding each price throughout."""
    values = periods.final_values()
    for k in reversed(range(len(periods.problem.steps))):
        periods.carry_back(k, values)
    return np.array([periods.payoff(values[:, price]) for price in range(len(periods.problem.prices))])


def _plan_backwards(periods: Periods, choose: Callable[[int, Floats, Ints], Ints]) -> tuple[Targets, float]:
    """A plan and its payoff. `choose` gets a review's number, its W, and each state's total stock or -1."""
    problem = periods.problem
    values = periods.final_values()
    on_shelf = np.arange(len(problem.prices))[:, None]
    targets: Targets = []
    for k in reversed(range(len(problem.steps))):
        periods.carry_back(k, values)
        totals = periods.totals(k)
        held = values[:, :, : len(totals)]
        targets.insert(0, choose(k, held, totals))
        held[:] = held[:, problem.posted(targets[0][totals], on_shelf), np.arange(len(totals))]
    return targets, periods.payoff(values[:, 0])


def best_values(periods: Periods) -> Floats:
    """The values at the first review, if each review takes the best price that is allowed for the whole state.

    With markdowns alone, that is the best of all prices up to the one on the shelf. A plan keeps the price on the shelf
    where its own is higher, and rarely a still lower one would be better.

    Returns:
        Shape (candidate markets, prices on the shelf, states). A season opens with the first price, the highest.
    """
    values = periods.final_values()
    for k in reversed(range(len(periods.problem.steps))):
        periods.carry_back(k, values)
        if periods.problem.markdown_only:
            values[:, ::-1] = np.maximum.accumulate(values[:, ::-1], axis=1)
        else:
            values[:] = values.max(axis=1, keepdims=True)
    return values


def _best_targets(tie: float, k: int, values: Floats, totals: Ints) -> Ints:
    """The best price for each count, where the count is the state."""
    return best_ranges(values[0].T, tie, len(totals))[0]


class _Trials:
    """The states that a plan meets at its reviews, and a few that it would meet with other prices."""

    def __init__(self, periods: Periods, targets: Targets, seed: int) -> None:
        problem = periods.problem
        market = problem.market
        count = most_episodes(market, episodes_for(market, 3e6, 200, 20_000))
        episodes = seed * count + np.arange(count)
        explores = episodes % _EXPLORING == 0
        rng = np.random.default_rng(seed)

        def choose(k: int, found: Visits) -> Ints:
            shifts = rng.normal(0, 0.5 + len(problem.prices) / 16, len(found.rows)) * explores[found.rows]
            planned = problem.posted(targets[k][found.stock.sum(axis=1)], found.on_shelf)
            return np.clip(planned + np.rint(shifts).astype(np.int64), 0, len(problem.prices) - 1)

        self.periods = periods
        self.visits = try_plans(problem, episodes, choose)[1]
        drawn = drawn_candidates(market, episode_keys(TUNING_SERIES, episodes))
        self.candidates = np.zeros(count, np.int64)
        for part, column in zip(market.parts, drawn.T, strict=True):
            self.candidates = self.candidates * len(part.weights) + column
        # Each candidate's trials share its known chance, however many happened to draw it.
        weights = np.where(explores, 0.1, 1.0)
        shares = np.bincount(self.candidates, weights, len(periods.weights))
        self.weights = weights * periods.weights[self.candidates] / shares[self.candidates]


def _likely_best_targets(trials: _Trials, scale: float, k: int, values: Floats, totals: Ints) -> Ints:
    """A few ranges of the count, with the prices that are best over the states that the trials met."""
    periods = trials.periods
    problem = periods.problem
    levels = problem.stock_limits(k).most + 1
    # Entry (total stock, price) adds up W over the states with that total. First come all states, with a small weight.
    payoffs = np.zeros((levels, len(problem.prices)))
    possible = np.flatnonzero(totals >= 0)
    np.add.at(payoffs, totals[possible], np.tensordot(periods.weights, values, 1).T[possible])
    payoffs *= _UNSEEN_WEIGHT / levels / np.maximum(np.bincount(totals[possible], minlength=levels), 1)[:, None]

    # Then come the states that the trials met, each with its candidate market and the price that was on the shelf.
    found = trials.visits[k]
    states = periods.locate(k, found.stock, found.coming)
    shape = len(periods.weights), len(problem.prices), len(totals)
    cells = np.ravel_multi_index((trials.candidates[found.rows], found.on_shelf * problem.markdown_only, states), shape)
    cells, places = np.unique(cells, return_inverse=True)
    candidates, on_shelf, states = np.unravel_index(cells, shape)
    posted = problem.posted(np.arange(len(problem.prices)), on_shelf[:, None])
    weights = np.bincount(places, trials.weights[found.rows])
    np.add.at(payoffs, totals[states], weights[:, None] * values[candidates[:, None], posted, states[:, None]])

    penalty = scale * (_RANGE_PENALTY if count_is_the_state(problem.market) else _SAMPLED_RANGE_PENALTY)
    falling, falling_sum = best_ranges(payoffs, penalty, problem.most_ranges, falling=True)
    free, free_sum = best_ranges(payoffs, penalty, problem.most_ranges)
    return free if free_sum > falling_sum + _RISE_PENALTY * scale else falling
