"""Which random markets serve which purpose. The seeds below `FIRST_SEED` are left for testing."""

from collections.abc import Iterator

from perishable_env.evaluation.budgets import solvable_seeds
from perishable_env.markets.generator import random_market
from perishable_env.markets.market import Market

FIRST_SEED = 10**9
LESSONS, PRACTICE, VALIDATION = range(1, 4)


def market_seed(purpose: int, seed: int, number: int) -> int:
    """The generator's seed for a run's so-manieth market of one purpose."""
    return FIRST_SEED * (4 * seed + purpose) + number


def solvable_markets(first_seed: int, states: float) -> Iterator[Market]:
    """Random markets, from this seed on, that have at most so many states."""
    return map(random_market, solvable_seeds(first_seed, states))
