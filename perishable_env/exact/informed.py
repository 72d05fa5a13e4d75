"""The seller who is told which market a hidden one is, and then sells optimally."""

from typing import NamedTuple

import numpy as np

from perishable_env.exact.optimal import optimise, solve
from perishable_env.exact.states import MAX_WORK, StateTable, state_table
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.markets.views import settled, truths
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import TooLargeError

MAX_CANDIDATES = 20_000
"""Markets that a hidden one could be, for anything that goes through them all."""


class Informed(NamedTuple):
    """The optimal seller of every market that a hidden one could be, in the order of `truths`, on one table."""

    table: StateTable
    continuation: Floats
    """Shape (candidates, states): each state's value after its step's sale."""
    payoffs: Floats
    weights: Floats


def check_candidates(market: Market, work: float) -> None:
    """Refuse to do so much work for each market that this one could be, if that is past the budget."""
    count = market.candidate_count
    if count > MAX_CANDIDATES or count * work > MAX_WORK:
        size = f"{count:,}" if count < 10**12 else f"10^{len(str(count)) - 1}"
        raise TooLargeError(f"the market {market.name!r} could be {size} markets, past the budget for exact figures")


@per_market
def informed_sellers(market: Market) -> Informed:
    """Every candidate's solution. Raises `TooLargeError` at once unless all fit the budget for one table."""
    check_candidates(market, 0)
    table = state_table(market, market.is_memoryless, market.candidate_count)
    continuation = np.zeros((market.candidate_count, table.starts[-1]))
    solved = [
        (optimise(settled(market, truth), table, row), weight)
        for (truth, weight), row in zip(truths(market), continuation, strict=True)
    ]
    return Informed(table, continuation, *np.array(solved).T.copy())


@per_market
def _mean_optimum(market: Market) -> float:
    try:
        sellers = informed_sellers(market)
    except TooLargeError:  # One at a time, they may still fit.
        table = state_table(market, market.is_memoryless)
        check_candidates(market, table.work)
        room = np.empty(table.starts[-1])
        return sum(weight * optimise(settled(market, truth), table, room) for truth, weight in truths(market))
    return float(sellers.payoffs @ sellers.weights)


def informed(market: MarketLike) -> float:
    """The mean optimum of a seller who is told the market. Raises `TooLargeError` at once past the budget."""
    market = load_market(market)
    return _mean_optimum(market) if market.is_hidden else solve(market).payoff
