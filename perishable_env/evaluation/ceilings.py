"""Ceilings: payoffs that no seller can beat on average. This is the one place that works them out."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from perishable_env.exact.informed import informed
from perishable_env.exact.online import online_bound
from perishable_env.exact.optimal import solve
from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.support.errors import NotApplicableError

CEILINGS = ("optimal", "informed", "online_bound")
"""From the tightest to the loosest."""

_METHODS: dict[str, Callable[[Market], float]] = {
    "optimal": lambda market: solve(market).payoff,
    "informed": informed,
    "online_bound": online_bound,
}


class Ceiling(NamedTuple):
    """One of `CEILINGS`, and its payoff over all seasons."""

    name: str
    value: float


class Ceilings(NamedTuple):
    """Every ceiling of one market, as JSON results hold them. One that does not apply or is too costly is None.

    Attributes:
        optimal: the payoff of the best seller.
        informed: that of the best seller who is told the true market. It is None where there is nothing to tell.
        online_bound: an upper bound that needs no solving.
    """

    optimal: float | None = None
    informed: float | None = None
    online_bound: float | None = None

    @property
    def tightest(self) -> Ceiling | None:
        """The lowest ceiling that the market has, if it has one."""
        found = (Ceiling(name, value) for name, value in zip(CEILINGS, self, strict=True) if value is not None)
        return next(found, None)

    def scale(self, name: str) -> float | None:
        """The payoff that counts as 100% in a table of shares of one ceiling.

        Args:
            name: one of `CEILINGS`.

        Returns:
            That ceiling, or None. In a known market the optimal seller is informed, so `optimal` stands for both.
        """
        if name == "informed" and self.informed is None:
            return self.optimal
        return self[CEILINGS.index(name)]


def ceiling_value(market: MarketLike, name: str) -> float | None:
    """One ceiling of a market.

    Args:
        market: a scenario name, a path, a dict or a `Market`.
        name: one of `CEILINGS`.

    Returns:
        Its payoff over all seasons, or None where it does not apply or is past its budget.
    """
    market = load_market(market)
    if name == "informed" and not (market.is_hidden or market.has_truth):
        return None
    try:
        return _METHODS[name](market)
    except NotApplicableError:
        return None


def ceilings(market: MarketLike) -> Ceilings:
    """Every ceiling of a market.

    Args:
        market: a scenario name, a path, a dict or a `Market`.

    Returns:
        The payoffs, with None for each that the market does not have.
    """
    market = load_market(market)
    return Ceilings(*(ceiling_value(market, name) for name in CEILINGS))


def ceiling(market: MarketLike) -> Ceiling | None:
    """The tightest ceiling of a market, without working out the others.

    Args:
        market: a scenario name, a path, a dict or a `Market`.

    Returns:
        Its name and payoff, or None if the market has none.
    """
    market = load_market(market)
    for name in CEILINGS:
        if (value := ceiling_value(market, name)) is not None:
            return Ceiling(name, value)
    return None


def shared_ceiling(markets: Iterable[Ceilings]) -> str | None:
    """The tightest ceiling that some markets all have, which puts their shares on one scale.

    Args:
        markets: each market's `ceilings`.

    Returns:
        A name for `Ceilings.scale`, or None if they share none.
    """
    listed = list(markets)
    return next((name for name in CEILINGS if all(each.scale(name) is not None for each in listed)), None)
