"""What no seller can beat in a market, as closely as that can be known."""

from collections.abc import Callable
from typing import NamedTuple

from perishable_env.exact.informed import informed
from perishable_env.exact.online import online_bound
from perishable_env.exact.optimal import solve
from perishable_env.markets.market import Market
from perishable_env.support.errors import NotApplicableError

CEILINGS = ("optimal", "informed", "online_bound")
"""From the tightest to the loosest."""

_METHODS: dict[str, Callable[[Market], float]] = {
    "optimal": lambda market: solve(market).payoff,
    "informed": informed,
    "online_bound": online_bound,
}


class Ceiling(NamedTuple):
    """One of `CEILINGS`, and its payoff."""

    name: str
    value: float


def ceiling_value(market: Market, name: str) -> float | None:
    """A ceiling's payoff, or None where it does not apply or is past its budget."""
    if name == "informed" and not market.is_hidden:
        return None
    try:
        return _METHODS[name](market)
    except NotApplicableError:
        return None


def ceiling(market: Market) -> Ceiling | None:
    """The tightest ceiling that this market has, if it has one."""
    for name in CEILINGS:
        if (value := ceiling_value(market, name)) is not None:
            return Ceiling(name, value)
    return None
