"""The exact expected welfare of a policy without memory or randomness."""

from collections.abc import Callable
from functools import partial

import numpy as np

from perishable_env.exact.optimal import first_hazards
from perishable_env.exact.states import StateTable, state_table
from perishable_env.exact.sweeps import sweep_policy, sweep_stationary
from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.policies import declarations
from perishable_env.policies.policy import PolicyLike
from perishable_env.policies.prediction import Predictor
from perishable_env.support.arrays import Floats, Ints

Offers = Callable[[Ints, Ints], tuple[Floats, Ints]]
"""From steps (n,) and stocks (n, groups), to rates and groups in stock: (n,), or (2, n) by the last sale."""

_CHUNK = 2**15


def exact_welfare(policy: PolicyLike, market: MarketLike) -> float:
    """The expected welfare of a policy whose action is a fixed function of the observation.

    Whatever it declares, the policy plays a few episodes and is asked about every state twice, in different
    orders. It is refused if it returns a state or changes an answer.

    Raises:
        NotApplicableError: the policy has memory or randomness.
        TooLargeError: the market is past the budget.
    """
    predictor = Predictor(policy, load_market(market))
    offers = checked_offers(predictor)
    return welfare_of_offers(predictor.market, offers, declarations.is_stationary(predictor))


def checked_offers(predictor: Predictor) -> Offers:
    """The policy as a rule from states to offers. Both this and the rule raise `NotMarkovError` if it is none."""
    policy = predictor.policy
    if getattr(policy, "markov", None) is False:
        raise declarations.NotMarkovError("it declares `markov = False`")
    if declarations.declares(policy, "markov") and declarations.is_shipped(policy):
        return partial(declarations.offers_at, predictor)
    declarations.check_in_play(predictor)
    return partial(declarations.cross_examine, predictor)


def welfare_of_offers(market: Market, offers: Offers, stationary: bool) -> float:
    """The expected welfare of a rule from states to offers."""
    table, row = state_table(market, stationary), np.empty(market.items + 1)
    runs = [(first, min(first + _CHUNK, table.starts[-1])) for first in range(0, table.starts[-1], _CHUNK)]
    if stationary:
        parts = [_offers_in(table, offers, *run) for run in runs]
        rates, groups = (np.hstack(each)[0] for each in zip(*parts, strict=True))
        layers = np.zeros((len(market.groups) + 1, len(rates)))
        sweep_stationary(table, first_hazards(market), market.values.curve, rates, groups, layers, row)
        return float(layers[0, -1])
    values = None
    for first, end in reversed(runs):
        rates, groups = _offers_in(table, offers, first, end)
        values = np.zeros((len(rates), table.sizes[0])) if values is None else values
        sweep_policy(table, market.hazard, market.values.curve, first, rates, groups, values, row)
    assert values is not None
    return float(values[0, -1])


def _offers_in(table: StateTable, offers: Offers, first: int, end: int) -> tuple[Floats, Ints]:
    step, stock = table.states(first, end)
    empty = first + np.arange(len(step)) == table.starts[step - 1]
    stock[empty, np.argmin(table.strides)] = 1  # Nobody is asked to price nothing; the sweep skips these.
    rates, groups = offers(step, stock)
    return np.array(rates, np.float64, ndmin=2), np.array(groups, np.int64, ndmin=2)
