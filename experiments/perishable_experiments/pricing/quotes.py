"""The price to post now."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from perishable_baselines import Optimal
from perishable_env import InputError, Market, load_market
from perishable_env.markets.storage import MarketLike
from perishable_env.support.durations import format_duration, parse_duration
from perishable_env.support.errors import whole_number
from perishable_env.support.numerals import significant
from perishable_experiments.pricing.seller import find_seller, likely_coming


@dataclass(frozen=True)
class Quote:
    """A price, and the state that it is for. Its fields are those of `perishable price --json`.

    Attributes:
        after: the time from the start to this step, if the market has a `step_length`.
        price: in money; infinite if the best is to make no offer.
        rate: the share of the buyers who come that take it.
        chance: the chance of a sale in this step.
        group: the group to hand over, counted from 0.
        payoff: what the optimal seller expects from here on; None for another policy.
    """

    market: str
    objective: str
    policy: str
    step: int
    after: str | None
    stock: list[int]
    coming: list[int]
    price: float
    rate: float
    chance: float
    group: int
    group_name: str
    payoff: float | None
    notes: list[str]


def quote(
    market: MarketLike,
    step: int | None = None,
    stock: Sequence[int] | None = None,
    *,
    after: str | None = None,
    coming: Sequence[int] | None = None,
    policy: Any = None,
    transfer: bool = False,
) -> Quote:
    """The price to post, and the group to hand over.

    Args:
        market: the market.
        step: the step about to be played, counted from 1.
        stock: each group's unsold items. By default, all that can be there.
        after: in place of `step`, the time since the start, such as "6h".
        coming: each group's items that have yet to arrive, where they arrive at random.
        policy: as on the leaderboard. By default `optimal`, or `planner` for a market too large for that.
        transfer: let an agent play a market that it was not trained on.
    """
    market, notes = load_market(market), []
    step = read_step(market, step, after)
    held = _read_stock(market, step, stock)
    awaited = _read_coming(market, step, held, coming)
    if stock is None and (held != market.counts.tolist() or step > 1):
        notes.append(f"The stock is taken to be {','.join(map(str, held))}; --stock says what it is.")
    if coming is None and market.has_random_arrivals:
        notes.append(
            f"Those still to come are taken to be {','.join(map(str, awaited))}; --coming says how many they are."
        )

    seller, state = find_seller(market, policy, transfer), (np.array([step]), np.array([held]), np.array([awaited]))
    price, asked, group = (part.item() for part in seller.prices(*state))
    rate = float(market.values.rate(price))
    if abs(rate - asked) > 1e-4 * rate + 1e-9:
        if market.objective == "revenue" or market.values.is_hidden:
            higher, lower, chance = market.gain.lottery(asked)
            other = "no offer" if math.isinf(higher) else significant(float(higher), 6)
            notes.append(f"The policy draws between {significant(float(lower), 6)} ({chance:.0%}) and {other}.")
        else:
            rate = asked
            notes.append("The policy accepts only some of the buyers whose value equals the price.")
    payoff = seller.policy.solution.value(*state).item() if type(seller.policy) is Optimal else None
    about = (market.name, market.objective, seller.name, step, time_of(market, step), held, awaited)
    chance = rate * float(market.traffic.at(step))
    return Quote(*about, price, rate, chance, group, market.labels[group], payoff, [*seller.notes, *notes])


def time_of(market: Market, step: int) -> str | None:
    """The time from the start to a step, if the market has a `step_length`."""
    return None if market.step_seconds is None else format_duration((step - 1) * market.step_seconds)


def read_step(market: Market, step: int | None, after: str | None) -> int:
    """The step that is meant by its number, or by the time since the start."""
    if after is None:
        step = 1 if step is None else whole_number("--step", step, 1)
        if step > market.last_step:
            raise InputError(f"--step: no item can last past step {market.last_step:,}")
        return step
    if step is not None:
        raise InputError("--after: give it or --step, not both")
    if market.step_seconds is None:
        raise InputError('--after: the market has no step_length; add one, such as step_length = "5min", or use --step')
    try:
        steps = parse_duration(after) / market.step_seconds + 1e-9
    except InputError as error:
        raise InputError(f"--after: {error}") from None
    if steps >= market.last_step:
        raise InputError(f"--after: no item can last past {time_of(market, market.last_step + 1)}")
    return int(steps) + 1


def _by_group(market: Market, flag: str, given: Sequence[int]) -> list[int]:
    if len(given) != len(market.groups):
        raise InputError(f"{flag}: has {len(given)} numbers, but the market has {len(market.groups)} groups")
    for number, group, label in zip(given, market.groups, market.labels, strict=True):
        if number not in range(group.count + 1):
            raise InputError(f"{flag}: {label} must have from 0 to {group.count} items, not {number}")
    return [*map(int, given)]


def _read_stock(market: Market, step: int, stock: Sequence[int] | None) -> list[int]:
    if stock is None:
        usual = [
            g.count if g.is_dated else math.ceil(g.count * g.survival[min(step - 1, g.last)]) for g in market.groups
        ]
        stock = [held * (g.first <= step <= g.last) for held, g in zip(usual, market.groups, strict=True)]
    stock = _by_group(market, "--stock", stock)
    for held, group, label in zip(stock, market.groups, market.labels, strict=True):
        if held and step > group.last:
            raise InputError(f"--stock: {label} must have 0, since none of it lasts past step {group.last:,}")
        if held and step < group.first:
            raise InputError(f"--stock: {label} must have 0, since none of it arrives before step {group.first:,}")
    if not any(stock):
        raise InputError(f"--stock: there is nothing to sell in step {step:,}")
    return stock


def _read_coming(market: Market, step: int, stock: list[int], coming: Sequence[int] | None) -> list[int]:
    if coming is None:
        return likely_coming(market, np.array(step), np.array(stock)).tolist()
    coming = _by_group(market, "--coming", coming)
    for awaited, held, group, label in zip(coming, stock, market.groups, market.labels, strict=True):
        most = (group.count - held) * (step < group.last_arrival)
        least = most if group.is_dated or step < group.first else 0
        if not least <= awaited <= most:
            allowed = f"from {least} to {most}" if least < most else most
            raise InputError(f"--coming: at this step and stock, {label} must have {allowed} to come, not {awaited}")
    return coming
