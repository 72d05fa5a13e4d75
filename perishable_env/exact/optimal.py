"""The optimal online seller, of a known market or of one with two candidates."""

from perishable_env.exact.belief_solution import BeliefSolution
from perishable_env.exact.solution import Solution
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.storage import MarketLike, load_market

__all__ = ["BeliefSolution", "Solution", "solve"]


@per_market
def _solution(market: Market) -> Solution:
    return BeliefSolution(market) if market.is_hidden else Solution(market)


def solve(market: MarketLike) -> Solution:
    """The optimal online policy and its expected payoff, by dynamic programming.

    Args:
        market: a scenario name, a path, a dict or a `Market`.

    Returns:
        A `Solution`, or a `BeliefSolution` if the market is hidden.

    Raises:
        TooLargeError: at once, if the market is past the budget.
        NotApplicableError: it could be more than two markets, or it has a truth. See `informed`.

    Example:
        >>> solution = solve("hit-or-flop")
        >>> round(solution.payoff, 2)
        70.51
    """
    return _solution(load_market(market))
