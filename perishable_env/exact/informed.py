"""The informed seller, who is told the true market and then sells optimally."""

from collections.abc import Iterable
from itertools import repeat
from typing import NamedTuple

import numpy as np

from perishable_env.exact.candidates import check_candidates
from perishable_env.exact.optimal import solve
from perishable_env.exact.solution import optimise
from perishable_env.exact.states import StateTable, flows_of, state_table
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.markets.views import candidate_combinations
from perishable_env.simulation.supply import VALUES
from perishable_env.support.arrays import Floats
from perishable_env.support.progress import progress_bar

_STATES_KEPT = 2**24
"""Up to this many states in all, `informed` keeps its solutions for the evaluations and the sellers that follow."""


class Informed(NamedTuple):
    """One season's optimal seller in every market that a hidden one could be, in `candidate_combinations`' order."""

    table: StateTable
    continuation: Floats
    """Shape (candidates, states): each state's value after its step's sale."""
    payoffs: Floats
    weights: Floats


def informed_sellers(market: Market) -> Informed:
    """The solutions of the true market's candidates. Raises `TooLargeError` at once unless all fit in one table."""
    return _informed_sellers(market.true_market.one_season)


@per_market
def _informed_sellers(market: Market) -> Informed:
    check_candidates(market, 0)
    table = state_table(market, market.is_memoryless, market.candidate_count)
    continuation = np.zeros((market.candidate_count, table.starts[-1]))
    return Informed(table, continuation, *_solve_each(market, table, continuation))


def _solve_each(market: Market, table: StateTable, rooms: Iterable[Floats]) -> tuple[Floats, Floats]:
    """Each candidate's optimum and chance. Its values after the sale go in the next of `rooms`."""
    payoffs, weights = np.empty((2, market.candidate_count))
    gains = market.gains
    with progress_bar("Solving") as progress:
        for k, ((candidates, weight), room) in enumerate(zip(candidate_combinations(market), rooms, strict=False)):
            gain = gains[candidates[VALUES]]
            payoffs[k] = optimise(table, flows_of(market, table, candidates), gain, market.is_memoryless, room)
            weights[k] = weight
            progress(k + 1, len(payoffs), None)
    return payoffs, weights


@per_market
def _mean_optimum(market: Market) -> float:
    table = state_table(market, market.is_memoryless)
    check_candidates(market, table.work)
    layers = len(market.groups) + 1 if market.is_memoryless else 1
    if market.candidate_count * table.starts[-1] * layers <= _STATES_KEPT:
        _, _, payoffs, weights = _informed_sellers(market)
    else:
        payoffs, weights = _solve_each(market, table, repeat(np.empty(table.starts[-1])))
    return float(payoffs @ weights)


def informed(market: MarketLike) -> float:
    """The mean optimum of a seller who is told the true market: a ceiling for one who must learn it, or is told wrong.

    Args:
        market: a scenario name, a path, a dict or a `Market`. If it has a truth, the candidates are the truth's.

    Returns:
        The expected payoff over all seasons. In a known market it is `solve(market).payoff`.

    Raises:
        TooLargeError: at once, if the market could be more than 20,000 markets or they are past the budget.

    Example:
        >>> round(informed("new-product"), 1)
        287.8
    """
    market = load_market(market)
    season = market.true_market.one_season
    return market.seasons * (_mean_optimum(season) if season.is_hidden else solve(season).payoff)
