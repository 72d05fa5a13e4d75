"""The markets of an experiment, each under a name of its own."""

import os
from collections.abc import Iterable, Mapping

from perishable_env import SUITES, InputError, Market, load_market
from perishable_env.markets.storage import MarketLike
from perishable_env.support.errors import suggest

Markets = MarketLike | Iterable[MarketLike] | Mapping[str, MarketLike]


def named_markets(given: Markets) -> dict[str, Market]:
    """One market, a list of them, or a dict of them by name, loaded and named.

    A market in a list goes by its own name. Where two share one, each goes by the path that it was given as.
    """
    if isinstance(given, str | os.PathLike | Market) or (isinstance(given, Mapping) and "items" in given):
        given = [given]  # type: ignore[list-item]
    if isinstance(given, Mapping):
        markets = {str(name): load_market(each) for name, each in given.items()}
    else:
        markets = _by_own_names(list(given))
    if not markets:
        raise InputError("markets: there must be at least one")
    return markets


def chosen_markets(given: Markets | None, suite: str | None, default: Markets) -> dict[str, Market]:
    """A suite's scenarios and then the given markets, or the default if there are neither."""
    if suite is None:
        return named_markets(default if given is None else given)
    if suite not in SUITES:
        raise InputError(f"suite: unknown suite {suite!r}. {suggest(suite, SUITES)}")
    markets = named_markets(SUITES[suite])
    for name, market in ({} if given is None else named_markets(given)).items():
        if markets.setdefault(name, market).to_dict() != market.to_dict():
            raise InputError(f"markets: one is called {name!r}, as a scenario of the suite is; give it another name")
    return markets


def _by_own_names(given: list[MarketLike]) -> dict[str, Market]:
    markets: dict[str, Market] = {}
    for each in given:
        market = load_market(each)
        text = os.fspath(each) if isinstance(each, str | os.PathLike) else market.name
        if markets.setdefault(text, market).to_dict() != market.to_dict():
            raise InputError(f"markets: two are called {text!r}; pass a dict that gives each a name")
    names = [market.name for market in markets.values()]
    return {
        text if names.count(market.name) > 1 or market.name in markets else market.name: market
        for text, market in markets.items()
    }
