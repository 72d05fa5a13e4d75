"""The baselines by name."""

from collections.abc import Callable

from perishable_baselines.balance import Balance
from perishable_baselines.fixed_price import FixedPrice
from perishable_baselines.learning.sellers import Bayes, ExploreFirst, Thompson
from perishable_baselines.optimal import Optimal
from perishable_baselines.paper.blind_match import BlindMatch
from perishable_baselines.paper.departure_simulation import DepartureSimulation
from perishable_baselines.paper.mixture import Mixture, best_part, single_item
from perishable_baselines.planner.policy import Planner
from perishable_baselines.random_policy import Random
from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.policies.policy import Policy
from perishable_env.support.errors import InputError, suggest

_FACTORIES: dict[str, Callable[[Market, int | None], Policy]] = {
    "paper": Mixture,
    "paper-odd": lambda market, seed: DepartureSimulation(market, True, seed),
    "paper-even": lambda market, seed: DepartureSimulation(market, False, seed),
    "blind-match": lambda market, seed: BlindMatch(market),
    "single-item": single_item,
    "paper-best": lambda market, seed: make(best_part(market), market, seed),
    "random": Random,
    "fixed-price": lambda market, seed: FixedPrice(market),
    "balance": lambda market, seed: Balance(market),
    "planner": lambda market, seed: Planner(market),
    "optimal": lambda market, seed: Optimal(market),
}

_LEARNERS: dict[str, Callable[[Market, int | None], Policy]] = {
    "explore-first": lambda market, seed: ExploreFirst(market),
    "thompson": Thompson,
    "bayes": lambda market, seed: Bayes(market),
}

NAMES = tuple(_FACTORIES)
"""The baselines for any leaderboard."""
LEARNERS = tuple(_LEARNERS)
"""Those that add something only in a hidden market."""


def make(name: str, market: MarketLike = "grocery", seed: int | None = 0) -> Policy:
    """The baseline with this name, for this market. `seed` drives its own draws, if it makes any."""
    factories = _FACTORIES | _LEARNERS
    if name not in factories:
        raise InputError(f"policy: no baseline is called {name!r}. {suggest(name, factories)}")
    return factories[name](load_market(market), seed)
