"""The market that the seller prices for, and copies of it with another stock or start."""

from dataclasses import replace
from typing import Any

import numpy as np

from perishable_env import InputError, Market, load_market
from perishable_env.markets.limits import MAX_ITEMS
from perishable_env.markets.storage import MarketLike
from perishable_env.support.errors import whole_number


def told_market(market: MarketLike, notes: list[str]) -> Market:
    """The side of a market that the seller is told. A note says so if there is another."""
    market = load_market(market)
    if market.has_truth:
        notes.append("The seller does not know the market's [truth], so all figures are for the market as it is told.")
    return market.told


def remade(market: Market, **changes: Any) -> Market:
    """A market without a truth, with some of the arguments of `Market` replaced."""
    arguments: dict[str, Any] = {
        "values": market.values,
        "items": market.groups,
        "name": market.name,
        "objective": market.objective,
        "salvage": market.salvage,
        "prices": market.prices,
        "traffic": market.traffic,
        "step_length": market.step_length,
        "seasons": market.seasons,
        "starts_at": market.starts_at,
    }
    return Market(**(arguments | changes))


def share_out(market: Market, total: int) -> list[int]:
    """Each group's count, in the market's proportions. By the Sainte-Laguë method, none falls as the total rises."""
    shares = market.counts / market.items
    seats = np.ceil(total * shares + len(shares) * shares).astype(np.int64) + 1
    priorities = np.concatenate([(np.arange(most) + 0.5) / share for most, share in zip(seats, shares, strict=True)])
    groups = np.repeat(np.arange(len(shares)), seats)[np.argsort(priorities, kind="stable")[:total]]
    return np.bincount(groups, minlength=len(shares)).tolist()


def with_count(market: Market, count: int) -> Market:
    """A market without a truth, with so many items in all. A group whose share comes to nothing is left out."""
    pairs = zip(market.groups, share_out(market, count), strict=True)
    return remade(market, items=[replace(group, count=own) for group, own in pairs if own])


def restocked(market: MarketLike, count: int | None) -> Market:
    """The market with the number of items that the flag `--count` says, if that was given."""
    market = load_market(market)
    if count is None:
        return market
    counts = share_out(market, whole_number("--count", count, 1, MAX_ITEMS))
    if 0 in counts:
        raise InputError(f"--count: {count:,} would leave no item for {market.labels[counts.index(0)]}")
    stocked = with_count(market.told, count)
    return stocked.with_truth(market.true_market) if market.has_truth else stocked


def describe_objective(market: Market) -> str:
    """What the market's payoffs measure, in a few words."""
    aim = "revenue" if market.objective == "revenue" else "welfare, the buyers' total value, which is not revenue"
    return f"{aim}, net of a salvage of {market.salvage:g} an item" if market.salvage else aim
