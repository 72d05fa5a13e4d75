"""The exact expected payoff of a policy without memory or randomness."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from perishable_env.exact.informed import check_candidates
from perishable_env.exact.states import StateTable, flows_of, state_table
from perishable_env.exact.sweeps import sweep_policy, sweep_stationary
from perishable_env.exact.transitions import opening_value
from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.markets.views import settled, truths
from perishable_env.policies import declarations
from perishable_env.policies.policy import PolicyLike
from perishable_env.policies.prediction import Predictor
from perishable_env.simulation.supply import VALUES
from perishable_env.simulation.till import prospects
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.progress import progress_bar

Offers = Callable[[Ints, Ints, Ints], tuple[Floats, Ints]]
"""From steps (n,), and stocks and what is still to come (n, groups), to rates and groups in stock.

Those have the shape (n,), or (2, n) by whether the last offer sold.
"""

_CHUNK = 2**15


def exact_payoff(policy: PolicyLike, market: MarketLike) -> float:
    """The expected payoff of a policy whose action is a fixed function of the observation.

    Whatever it declares, the policy plays a few episodes and is asked about every state twice, in different
    orders. It is refused if it returns a state or changes an answer, or in a hidden market minds the last price.

    Raises:
        NotApplicableError: the policy has memory or randomness.
        TooLargeError: the market is past the budget.
    """
    predictor = Predictor(policy, load_market(market))
    offers = checked_offers(predictor)
    return payoff_of_offers(predictor.market, offers, declarations.is_stationary(predictor))


def exact_welfare(policy: PolicyLike, market: MarketLike) -> float:
    """The same as `exact_payoff`, whatever the objective."""
    return exact_payoff(policy, market)


def checked_offers(predictor: Predictor) -> Offers:
    """The policy as a rule from states to offers. Both this and the rule raise `NotMarkovError` if it is none."""
    policy = predictor.policy
    if getattr(policy, "markov", None) is False:
        raise declarations.NotMarkovError("it declares `markov = False`")
    if declarations.declares(policy, "markov") and declarations.is_shipped(policy):
        return partial(declarations.offers_at, predictor)
    declarations.check_in_play(predictor)
    return partial(declarations.cross_examine, predictor)


def payoff_of_offers(market: Market, offers: Offers, stationary: bool) -> float:
    """The expected payoff of a rule from states to offers."""
    return float(totals_of_offers(market, offers, stationary, with_sales=False)[0])


def totals_of_offers(market: Market, offers: Offers, stationary: bool, with_sales: bool = True) -> Floats:
    """The rule's expected payoff, and then its expected sales."""
    totals = totals_by_truth(market, offers, stationary, with_sales)
    return np.array([weight for _, weight in truths(market)]) @ totals


def totals_by_truth(market: Market, offers: Offers, stationary: bool, with_sales: bool = True) -> Floats:
    """The same in a row for each of `truths(market)`. The rule is asked once, for all that the market could be."""
    table = state_table(market, stationary)
    check_candidates(market, table.work)
    cases = [(truth[VALUES], settled(market, truth)) for truth, _ in truths(market)]
    return (_stationary if stationary else _over_time)(market, table, offers, cases, 1 + with_sales)


def _over_time(
    market: Market, table: StateTable, offers: Offers, cases: list[tuple[int, Market]], figures: int
) -> Floats:
    flows = [flows_of(known, len(table.sizes)) for _, known in cases]
    spare, row = np.empty(table.sizes.max()), np.empty(market.items + 1)
    values: Any = []
    with progress_bar("Sweeping") as progress:
        for first, rates, groups in _runs(market, table, offers):
            if not len(values):
                values = np.zeros((len(cases), figures, len(rates), len(spare)))
            judged = {candidate: prospects(market, candidate, rates) for candidate in dict(cases)}
            for (candidate, _), flow, sides in zip(cases, flows, values, strict=True):
                chances, gains = judged[candidate]
                for rewards, side in zip((gains, chances), sides, strict=False):  # A sale counts 1 towards the sales.
                    sweep_policy(table, flow, first, chances, rewards, groups, side, spare, row)
            progress(table.starts[-1] - first, table.starts[-1], None)
    pairs = zip(flows, values, strict=True)
    return np.array([[opening_value(table, flow, side[0], row) for side in sides] for flow, sides in pairs])


def _stationary(
    market: Market, table: StateTable, offers: Offers, cases: list[tuple[int, Market]], figures: int
) -> Floats:
    runs = list(_runs(market, table, offers))[::-1]
    rates, groups = np.concatenate([run[1][0] for run in runs]), np.concatenate([run[2][0] for run in runs])
    totals, row = np.empty((len(cases), figures)), np.empty(market.items + 1)
    for (candidate, known), total in zip(cases, totals, strict=True):
        chances, gains = prospects(market, candidate, rates)
        for figure, rewards in enumerate((gains, chances)[:figures]):
            layers = np.zeros((len(market.groups) + 1, len(rates)))
            sweep_stationary(table, flows_of(known, 1), market.values.curve, chances, rewards, groups, layers, row)
            total[figure] = layers[0, -1]
    return totals


def _runs(market: Market, table: StateTable, offers: Offers) -> Iterator[tuple[int, Floats, Ints]]:
    """Runs of states from the last to the first: where each starts, and its rates and groups.

    Nobody is asked to price nothing, or about a state that cannot occur. Those get the rate 0.
    """
    sides = 0
    for first in range(0, table.starts[-1], _CHUNK)[::-1]:
        step, stock, coming = table.states(market, first, min(first + _CHUNK, table.starts[-1]))
        asked = stock.any(axis=1)
        if market.has_random_arrivals:
            asked &= (stock + coming <= market.counts).all(axis=1)
        rows = np.flatnonzero(asked)
        if len(rows):
            answers = [np.atleast_2d(part) for part in offers(*(part.take(rows, 0) for part in (step, stock, coming)))]
            sides = len(answers[0])
        elif not sides:  # Nothing is sold from here on, so there is nothing to carry back.
            continue
        rates, groups = np.zeros((sides, len(step))), np.zeros((sides, len(step)), np.int64)
        if len(rows):
            rates[:, rows], groups[:, rows] = answers
        yield first, rates, groups
