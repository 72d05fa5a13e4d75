"""The baselines by name."""

from collections.abc import Callable

from perishable_baselines.balance import Balance
from perishable_baselines.fixed_price import FixedPrice
from perishable_baselines.learning.sellers import Bayes, ExploreFirst, Likeliest, Thompson
from perishable_baselines.optimal import Optimal
from perishable_baselines.paper.blind_match import BlindMatch
from perishable_baselines.paper.departure_simulation import DepartureSimulation
from perishable_baselines.paper.mixture import Mixture, best_part, single_item
from perishable_baselines.planner.policy import Planner
from perishable_baselines.random_policy import Random
from perishable_baselines.robust.policy import Robust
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
    "likeliest": lambda market, seed: Likeliest(market),
    "thompson": Thompson,
    "bayes": lambda market, seed: Bayes(market),
}

_ALL = _FACTORIES | _LEARNERS | {"robust": lambda market, seed: Robust(market)}

NAMES = tuple(_FACTORIES)
"""The baselines for any leaderboard."""
LEARNERS = tuple(_LEARNERS)
"""Those that add something only in a hidden market."""
ALL_NAMES = tuple(_ALL)
"""Every name that `make` takes: those two sets, and `robust`, which is for markets that may be told wrong."""


def make(name: str, market: MarketLike = "grocery", seed: int | None = 0) -> Policy:
    """Build a baseline by its name.

    Args:
        name: one of `ALL_NAMES`.
        market: a scenario's name, a path, a dict or a `Market`. Only its told side is read.
        seed: the seed of the policy's own draws, if it makes any. With None they differ from run to run.

    Returns:
        A policy with Stable-Baselines3's `predict`.

    Raises:
        InputError: no baseline has this name.
        NotApplicableError: the baseline cannot play this market, or the market is too large for it.

    Examples:
        >>> import perishable_env as pe
        >>> round(pe.exact_payoff(make("planner", "bakery"), "bakery"), 1)
        86.5
    """
    if name not in _ALL:
        raise InputError(f"policy: no baseline is called {name!r}. {suggest(name, _ALL)}")
    return _ALL[name](load_market(market).told, seed)
