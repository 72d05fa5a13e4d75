"""The exact expected payoff of a policy without memory or randomness."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from perishable_env.exact.candidates import MAX_WORK, check_candidates
from perishable_env.exact.states import StateTable, check_budget, flows_of, state_table
from perishable_env.exact.sweeps import sweep_policy, sweep_stationary
from perishable_env.exact.transitions import opening_state
from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.markets.views import candidate_combinations
from perishable_env.policies import declarations
from perishable_env.policies.adapter import Adapted, as_policy
from perishable_env.policies.policy import MarkovPolicy, PolicyLike
from perishable_env.policies.prediction import Predictor, is_shipped
from perishable_env.simulation.demand import expected_sales
from perishable_env.simulation.supply import VALUES
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.progress import progress_bar

Offers = Callable[[Ints, Ints, Ints], tuple[Floats, Ints]]
"""From steps (n,), and stocks and what is still to come (n, groups), to the told market's rates and groups in stock.

Those have the shape (n,), or (2, n) by whether the last offer sold.
"""
Rule = Offers | Sequence[Offers]
"""The offers of every season, or a list with each season's own."""

_PAYOFF, _SALES, _ENDS_ON_A_SALE = range(3)
"""The figures that a sweep can carry."""
_STATES_AT_ONCE = 2**15
_CELLS_AT_ONCE = 2**25
"""Candidates are swept together for as long as their values and chances take no more numbers than this."""
_WORK_TO_ASK = 500
"""About what asking a policy about one state costs, in multiplications."""


def exact_payoff(policy: PolicyLike, market: MarketLike) -> float:
    """The expected payoff of a policy whose action is a fixed function of the observation, with no sampling.

    Whatever it declares, the policy plays a few episodes and is asked about every state twice, in different
    orders. It is refused if it returns a state or changes an answer, or in a hidden market minds the last price.

    Args:
        policy: anything that `as_policy` takes.
        market: a scenario name, a path, a dict or a `Market`. If it has a truth, the policy sees the told side.

    Returns:
        The payoff in money, over all seasons.

    Raises:
        NotApplicableError: the policy has memory or randomness.
        TooLargeError: the market is past the budget.

    Example:
        >>> round(exact_payoff(lambda observation: [0.0], "deadline"), 2)
        8.37
    """
    market = load_market(market)
    policy = as_policy(policy, market)
    if isinstance(policy, Adapted) and policy.markov is None:  # To ask for this figure is to declare it.
        policy = policy.declaring(markov=True, batched=None)
    predictor = Predictor(policy, market)
    return payoff_of_offers(market, checked_offers(predictor), declarations.is_stationary(predictor))


def exact_welfare(policy: PolicyLike, market: MarketLike) -> float:
    """The same as `exact_payoff`, whatever the objective.

    Args:
        policy: anything that `as_policy` takes.
        market: a scenario name, a path, a dict or a `Market`.

    Returns:
        The payoff in money, over all seasons.

    Raises:
        NotApplicableError: the policy has memory or randomness.
        TooLargeError: the market is past the budget.
    """
    return exact_payoff(policy, market)


def ignores_season(policy: Any) -> bool:
    """Whether the policy is never shown the season, so that one season's offers stand for all."""
    return getattr(policy.predict, "__func__", None) is MarkovPolicy.predict


def checked_offers(predictor: Predictor) -> Rule:
    """The policy as a rule from states to offers. Both this and the rule raise `NotMarkovError` if it is none."""
    policy = predictor.policy
    if getattr(policy, "markov", None) is False:
        raise declarations.NotMarkovError("it declares `markov = False`")
    ask: Callable[..., tuple[Floats, Ints]] = declarations.offers_at
    if not (declarations.declares(policy, "markov") and is_shipped(policy)):
        declarations.check_in_play(predictor)
        ask = declarations.cross_examine
    seasons = predictor.market.seasons
    if seasons == 1 or ignores_season(policy):
        return partial(ask, predictor)
    return [partial(ask, predictor, season=season) for season in range(seasons)]


def payoff_of_offers(market: Market, rule: Rule, stationary: bool) -> float:
    """A rule's expected payoff over all seasons. With `stationary`, it is known not to mind the step."""
    return float(totals_by_season(market, rule, stationary, with_sales=False).sum())


def totals_by_season(market: Market, rule: Rule, stationary: bool, with_sales: bool = True) -> Floats:
    """Shape (seasons, figures): the rule's expected payoff, and then its expected sales."""
    world = market.true_market.one_season
    own_offers = list(rule) if isinstance(rule, Sequence) else [rule]
    stationary = stationary and world.is_memoryless and len(own_offers) == 1
    table = state_table(world, stationary)
    check_candidates(world, len(own_offers) * table.work)
    check_budget(world, len(own_offers) * _WORK_TO_ASK * int(table.starts[-1]), MAX_WORK, "multiplications")
    figures = [_PAYOFF, _SALES] if with_sales else [_PAYOFF]
    weights = np.array([weight for _, weight in candidate_combinations(world)])
    sweep = _sweep_stationary if stationary else _sweep_over_time

    # A season's first observation shows whether the last one ended on a sale, which the rule may mind.
    after_sale = np.zeros((world.candidate_count, 1))
    carried = figures if market.seasons == 1 else [*figures, _ENDS_ON_A_SALE]
    by_season = []
    for season in range(market.seasons):
        if season < len(own_offers):
            swept = sweep(market.one_season, table, own_offers[season], carried)
        by_candidate = swept[..., 0] + after_sale * (swept[..., -1] - swept[..., 0])
        after_sale = by_candidate[:, -1:]
        by_season.append(weights @ by_candidate[:, : len(figures)])
    return np.array(by_season)


def _sweep_over_time(market: Market, table: StateTable, offers: Offers, figures: list[int]) -> Floats:
    """Shape (candidates, figures, 1 or 2): a season's figures, after no sale and after a sale if the offers differ."""
    cells = 2 * len(figures) * int(table.sizes.max()) + len(table.sizes) * (len(market.groups) + 1)
    remaining = (candidates for candidates, _ in candidate_combinations(market.true_market))
    swept = []
    while cases := list(islice(remaining, max(_CELLS_AT_ONCE // cells, 1))):
        swept.append(_sweep_together(market, table, offers, figures, cases))
    return np.concatenate(swept)


def _sweep_together(
    market: Market, table: StateTable, offers: Offers, figures: list[int], cases: list[tuple[int, ...]]
) -> Floats:
    """`_sweep_over_time` for some of the candidates. The rule is asked once for all of them."""
    world = market.true_market
    flows = [flows_of(world, table, candidates) for candidates in cases]
    last_delivery = int(table.row_of(max(group.first for group in world.groups)))
    spare = np.empty(table.sizes.max())
    row = np.empty(world.items + 1)
    values = np.empty((0, 0, 0, 0))
    with progress_bar("Sweeping") as progress:
        for first, rates, groups in _runs(world, table, offers):
            minds_sale = len(rates) == 2
            if not len(values):
                values = np.zeros((len(cases), len(figures), len(rates), len(spare)))
                values[:, np.equal(figures, _ENDS_ON_A_SALE), 1:] = 1.0
            judged = None
            for candidates, flow, own in zip(cases, flows, values, strict=True):
                if candidates[VALUES] != judged:
                    judged = candidates[VALUES]
                    chances, gains = expected_sales(market, judged, rates)
                    rewards = {_PAYOFF: gains, _SALES: chances, _ENDS_ON_A_SALE: np.zeros(gains.shape)}
                for figure, sides in zip(figures, own, strict=True):
                    if figure != _ENDS_ON_A_SALE or minds_sale:
                        sellout = (last_delivery, float(figure == _ENDS_ON_A_SALE))
                        sweep_policy(table, flow, first, chances, rewards[figure], groups, sellout, sides, spare, row)
            progress(table.starts[-1] - first, table.starts[-1], None)
    openings = np.empty(values.shape[:-1])
    for case, figure, side in np.ndindex(openings.shape):
        own = values[case, figure, side]
        openings[case, figure, side] = own[opening_state(table, flows[case], own, row)]
    return openings


def _sweep_stationary(market: Market, table: StateTable, offers: Offers, figures: list[int]) -> Floats:
    """`_sweep_over_time` for offers that mind neither the step nor the last sale."""
    world = market.true_market
    rates = np.empty(table.starts[-1])
    groups = np.empty(table.starts[-1], np.int64)
    for first, some_rates, some_groups in _runs(world, table, offers):
        rates[first : first + _STATES_AT_ONCE] = some_rates[0]
        groups[first : first + _STATES_AT_ONCE] = some_groups[0]
    totals = np.zeros((world.candidate_count, len(figures), 1))
    row = np.empty(world.items + 1)
    for (candidates, _), own in zip(candidate_combinations(world), totals, strict=True):
        flows = flows_of(world, table, candidates)
        chances, gains = expected_sales(market, candidates[VALUES], rates)
        for figure, rewards in ((_PAYOFF, gains), (_SALES, chances)):
            if figure in figures:
                layers = np.zeros((len(world.groups) + 1, len(rates)))
                sweep_stationary(table, flows, world.values.curve, chances, rewards, groups, layers, row)
                own[figure] = layers[0, -1]
    return totals


def _runs(market: Market, table: StateTable, offers: Offers) -> Iterator[tuple[int, Floats, Ints]]:
    """Runs of states from the last to the first: where each starts, and its rates and groups.

    Nobody is asked to price nothing, or about a state that cannot occur. Those get the rate 0.
    """
    sides = 0
    for first in range(0, table.starts[-1], _STATES_AT_ONCE)[::-1]:
        step, stock, coming = table.states(market, first, min(first + _STATES_AT_ONCE, table.starts[-1]))
        asked = stock.any(axis=1)
        if market.has_random_arrivals:
            asked &= (stock + coming <= market.counts).all(axis=1)
        rows = np.flatnonzero(asked)
        if len(rows):
            answers = [np.atleast_2d(part) for part in offers(*(part.take(rows, 0) for part in (step, stock, coming)))]
            sides = len(answers[0])
        elif not sides:  # Nothing is sold from here on, so there is nothing to carry back.
            continue
        rates = np.zeros((sides, len(step)))
        groups = np.zeros((sides, len(step)), np.int64)
        if len(rows):
            rates[:, rows], groups[:, rows] = answers
        yield first, rates, groups
