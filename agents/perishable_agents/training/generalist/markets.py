"""Which random markets serve which purpose. The seeds below `FIRST_SEED` are left for testing."""

from collections.abc import Iterator

import numpy as np

from perishable_env.evaluation.budgets import solvable_seeds
from perishable_env.markets.generator import random_market, spiky_values
from perishable_env.markets.market import Market

FIRST_SEED = 10**9
WARM_START, FINE_TUNING, VALIDATION = range(1, 4)


def market_seed(purpose: int, seed: int, number: int) -> int:
    """The generator's seed for a run's so-manieth market of one purpose."""
    return FIRST_SEED * (4 * seed + purpose) + number


def training_market(seed: int) -> Market:
    """`random_market`, but every third has spiky values, like the worst cases that `perishable search` finds."""
    market = random_market(seed)
    rng = np.random.default_rng(seed)
    if seed % 3:
        return market
    rarity, weight = rng.random((2, rng.integers(2, 6)))
    return Market(spiky_values(rarity, weight * rng.random()), market.groups, market.name)


def solvable_markets(first_seed: int, states: float) -> Iterator[Market]:
    """Training markets, from this seed on, that have at most so many states."""
    return map(training_market, solvable_seeds(first_seed, states))
