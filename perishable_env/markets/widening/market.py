"""Widening every part of a market, within a market's limits."""

import math
from typing import Any

from perishable_env.markets.groups import read_groups
from perishable_env.markets.horizons import Horizon
from perishable_env.markets.limits import MAX_CELLS, MAX_DEMANDS
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.markets.traffic import read_traffic
from perishable_env.markets.value_families import read_values
from perishable_env.markets.widening.horizons import widened_horizon
from perishable_env.markets.widening.traffic import widened_traffic
from perishable_env.markets.widening.values import widened_values

_MORE_VALUES = 64
_MORE_TRAFFIC = 6
_MORE_HORIZONS = 32
"""The most alternatives that a part gets."""
_SHORTEST_TABLE = 2048
"""A horizon counts as so many steps at least, towards the limit on table cells."""


def widen(market: MarketLike) -> Market:
    """A hidden market that holds the told one, and others in which its parts are off.

    The values may be from an eighth to eight times as high, or narrower, wider or heavier in the tail. The traffic
    may be lower, higher, level, rising or falling. Each group's lives may be shorter, longer, of another shape, or
    all end in one step. No item outlives the last step that its told group allows, unless it arrives at random.

    To train a policy that expects to be told wrong, use `market.with_truth(widen(market))`.

    Args:
        market: a scenario's name, a path, a dict or a `Market`. Only its told side is read.

    Returns:
        A market with the same items, terms and seasons, and no truth. In each part the told candidates come first,
        unless they are so many that some must give way to keep within a market's limits.

    Examples:
        >>> wide = widen("tickets")
        >>> wide.is_hidden, wide.values.candidates[0].spec
        (True, {'family': 'lognormal', 'median': 60.0, 'sigma': 0.5})
    """
    told = load_market(market).told
    return _widened(told.one_season).with_seasons(told.seasons)


@per_market
def _widened(market: Market) -> Market:
    values, traffic = widened_demand(market, MAX_DEMANDS)
    wide = market.variant(read_values(values), read_traffic(traffic), widened_horizons(market))
    wide.name = f"{market.name}-widened"
    return wide


def widened_demand(market: Market, most: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The `one_of` tables of the widened values and traffic, whose pairs are at most so many."""
    told_values = len(market.values.weights)
    affordable = max(most // (told_values + 16), math.isqrt(most) // 3)  # The values' alternatives come first.
    room = min(len(market.traffic.weights) + _MORE_TRAFFIC, affordable, MAX_CELLS // _last_step(market))
    traffic = widened_traffic(market, room)
    return widened_values(market, min(most // len(traffic["one_of"]), told_values + _MORE_VALUES)), traffic


def widened_horizons(market: Market) -> list[Horizon]:
    """Each group's widened horizon."""
    told = sum(len(group.horizon.weights) for group in market.groups)
    spare = (MAX_CELLS // max(_last_step(market), _SHORTEST_TABLE) - told) // len(market.groups)
    more = min(max(spare, 0), _MORE_HORIZONS)
    may_outlive = _may_outlive(market)
    items = [
        {"count": group.count, "arrival": group.arrival, "horizon": widened_horizon(group, more, may_outlive)}
        for group in market.groups
    ]
    return [group.horizon for group in read_groups(items)]


def _may_outlive(market: Market) -> bool:
    """Whether the market has items of random arrival, and room in its tables for them to outlive their told group."""
    return market.has_random_arrivals and 100 * market.last_step * len(market.groups) <= MAX_CELLS


def _last_step(market: Market) -> int:
    """A step that the widened market does not pass."""
    return 3 * market.last_step if _may_outlive(market) else market.last_step
