"""The exact expected welfare of a policy without memory or randomness."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from perishable_env.exact.optimal import first_hazards
from perishable_env.exact.states import StateTable, state_table
from perishable_env.exact.sweeps import sweep_policy, sweep_stationary
from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.policies.policy import Policy
from perishable_env.policies.prediction import Predictor
from perishable_env.simulation.actions import decode_action
from perishable_env.simulation.observations import encode_observation
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import NotApplicableError

Offers = Callable[[Ints, Ints], tuple[Floats, Ints]]
"""From steps (n,) and stocks (n, groups), to rates and groups in stock: (n,), or (2, n) by the last sale."""

_CHUNK = 2**15


def is_stationary(policy: Policy, market: Market) -> bool:
    """Whether this policy's welfare in this market needs no sweep over time."""
    return market.is_memoryless and all(getattr(policy, name, None) is True for name in ("markov", "stationary"))


def exact_welfare(policy: Policy, market: MarketLike) -> float:
    """The expected welfare of a policy whose action is a fixed function of the observation.

    A policy that does not declare `markov = True` is asked about every state twice, in different orders,
    and is refused if it returns a state or changes its answer.

    Raises:
        NotApplicableError: the policy has memory or randomness.
        TooLargeError: the market is past the budget.
    """
    market = load_market(market)
    declared = getattr(policy, "markov", None)
    if declared is False:
        raise _not_markov("it declares `markov = False`")
    offers = partial(_ask if declared is True else _cross_examine, Predictor(policy, market))
    return welfare_of_offers(market, offers, is_stationary(policy, market))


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


def _ask(predictor: Predictor, step: Ints, stock: Ints, sold: Any = False) -> tuple[Floats, Ints]:
    actions, state = predictor.ask(encode_observation(predictor.market, step, stock, sold), step == 1)
    if state is not None:
        raise _not_markov("its `predict` returns a state")
    return decode_action(predictor.market, actions, stock)


def _cross_examine(predictor: Predictor, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
    answers = [_ask(predictor, step, stock, sold) for sold in (False, True)]
    for sold, (rates, groups) in enumerate(answers):
        again, groups_again = _ask(predictor, step[::-1], stock[::-1], bool(sold))
        # A network's rounding depends on a row's place in the batch, and can tip a near tie of groups.
        if not np.allclose(again[::-1], rates, 1e-4, 1e-6) or np.mean(groups_again[::-1] != groups) > 1e-3:
            raise _not_markov("it answered the same observation in two ways")
    return np.array([rates for rates, _ in answers]), np.array([groups for _, groups in answers])


def _not_markov(reason: str) -> NotApplicableError:
    return NotApplicableError(
        f"exact_welfare needs a policy without memory or randomness, but {reason}; use `evaluate`"
    )
