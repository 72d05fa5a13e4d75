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
from perishable_env.support.errors import NoRowsError, whole_number
from perishable_env.support.numerals import significant
from perishable_experiments.pricing.seasons import Season, believed_sales, learners_prices, list_beliefs, read_season
from perishable_experiments.pricing.seller import Seller, find_seller, likely_coming


@dataclass(frozen=True)
class Quote:
    """A price, and the state that it is for. Its fields are those of `perishable price --json`.

    Attributes:
        after: the time from the start to this step, if the market has a `step_length`.
        price: in money; infinite if the best is to make no offer.
        rate: the share of the buyers who come that take it.
        chance: the chance of a sale in this step. In a hidden market, both are as the seller believes.
        group: the group to hand over, counted from 0.
        payoff: what the optimal seller expects from here on; None for another policy.
        beliefs: for each hidden part, its candidates' chances, if the seller learns or a history was given.
        rate_range: with hidden values, the rates between which the true one lies with a chance of at least 90%.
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
    beliefs: list[dict[str, Any]] | None = None
    rate_range: list[float] | None = None


def quote(
    market: MarketLike,
    step: int | None = None,
    stock: Sequence[int] | None = None,
    *,
    after: str | None = None,
    coming: Sequence[int] | None = None,
    policy: Any = None,
    transfer: bool = False,
    history: Any = None,
    **reading: Any,
) -> Quote:
    """The price to post, and the group to hand over.

    Args:
        market: the market.
        step: the step about to be played, counted from 1. By default, the first in which there can be stock.
        stock: each group's unsold items. By default, all that can be there.
        after: in place of `step`, the time since the start, such as "6h".
        coming: each group's items that have yet to arrive, where they arrive at random.
        policy: as on the leaderboard. By default `optimal`, or `planner` for a market too large for that. In a
            hidden market it is `optimal` or else `bayes`, at the start or with a history.
        transfer: let an agent play a market that it was not trained on.
        history: what has happened so far, in place of `stock` and `coming`: a file, a data frame or a dict of
            columns. The step is then by default the one after it.
        reading: how to read that: the other flags of `perishable price`, such as `start` and `sold_column`.

    Raises:
        ImpossibleError: the market could not have given the history. The message names the row.
    """
    market, notes = load_market(market), list[str]()
    reading = {name: value for name, value in reading.items() if value}
    if history is None:
        for name in reading:
            raise InputError(f"--{name.replace('_', '-')}: this has no effect without --history")
    else:
        for flag in (flag for flag, given in (("--stock", stock), ("--coming", coming)) if given is not None):
            raise InputError(f"{flag}: the history settles that, so give one or the other")
        now = None if step is None and after is None else read_step(market, step, after)
        try:
            season = read_season(market, history, now, reading, notes)
        except NoRowsError as error:
            notes.append(f"{error}, so nothing has happened yet.")
        else:
            return _quote(find_seller(market, policy, transfer, learns=True), season, notes)

    opening = min(group.first for group in market.groups)
    if step is None and after is None and opening > 1:
        step = opening
        notes.append(f"Nothing arrives before step {opening:,}, so the price is for that step.")
    step = read_step(market, step, after)
    held = _read_stock(market, step, stock)
    awaited = _read_coming(market, step, held, coming)
    if stock is None and (held != market.counts.tolist() or step > 1):
        notes.append(f"The stock is taken to be {','.join(map(str, held))}; --stock says what it is.")
    if coming is None and market.has_random_arrivals:
        notes.append(
            f"Those still to come are taken to be {','.join(map(str, awaited))}; --coming says how many they are."
        )
    seller = find_seller(market, policy, transfer, learns=history is not None or (step == opening and market.is_hidden))
    return _quote(seller, Season.unseen(market, step, held, awaited), notes)


def _quote(seller: Seller, season: Season, notes: list[str]) -> Quote:
    market, trail = seller.market, season.trail
    step, state = int(trail.step[0]), (trail.step, trail.stock, trail.coming)
    price, asked, group, payoff = math.inf, 0.0, 0, None
    if trail.stock.any():
        answer = seller.prices(*state) if seller.is_markov else learners_prices(seller, season)
        price, asked, group = float(answer[0][0]), float(answer[1][0]), int(answer[2][0])
    rate = float(market.values.rate(price))
    if abs(rate - asked) > 1e-4 * rate + 1e-9:
        if market.objective == "revenue" or market.values.is_hidden:
            higher, lower, share = market.gain.lottery(asked)
            other = "no offer" if math.isinf(higher) else significant(float(higher), 6)
            notes.append(f"The policy draws between {significant(float(lower), 6)} ({share:.0%}) and {other}.")
        else:
            rate = asked
            notes.append("The policy accepts only some of the buyers whose value equals the price.")
    if type(seller.policy) is Optimal:
        belief = {"belief": trail.chances} if market.is_hidden else {}
        payoff = seller.policy.solution.value(*state, **belief).item()

    about = (market.name, market.objective, seller.name, step, time_of(market, step))
    rate, chance, spread = believed_sales(market, trail, price, rate)
    offer = (price, rate, chance, group, market.labels[group], payoff, [*seller.notes, *notes])
    shown = market.is_hidden and (season.timeline is not None or not seller.is_markov)
    beliefs = (list_beliefs(market, trail), spread) if shown else (None, None)
    held, awaited = ([int(count) for count in each[0]] for each in (trail.stock, trail.coming))
    fields: tuple[Any, ...] = (*about, held, awaited, *offer, *beliefs)
    return Quote(*fields)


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
