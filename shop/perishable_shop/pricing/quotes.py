"""The price to post now."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from perishable_baselines import Optimal, Robust
from perishable_env import InputError, Market
from perishable_env.markets.storage import MarketLike
from perishable_env.support.errors import NoRowsError, whole_number
from perishable_env.support.numerals import significant
from perishable_shop.pricing.beliefs import believed_sales, list_beliefs
from perishable_shop.pricing.clock import (
    clock_of,
    read_step,
    start_implied_by,
    started_on,
    starting_at,
    time_of,
    without_date,
)
from perishable_shop.pricing.history import Situation, When, read_situation
from perishable_shop.pricing.learners import learners_offer, robust_advice
from perishable_shop.pricing.markets import told_market
from perishable_shop.pricing.seller import Offers, Seller, find_seller
from perishable_shop.pricing.shelves import read_shelves

_UNLIKELY = 0.05


@dataclass(frozen=True)
class Quote:
    """A price, and the state that it is for. Its fields are those of `perishable price --json`.

    Attributes:
        market: the market's name.
        objective: "revenue" or "welfare".
        policy: the name of the policy that set the price.
        step: the step about to be played, counted from 1 in its season.
        after: the time from the season's start to this step, if the market has a `step_length`.
        stock: each group's unsold items.
        coming: each group's items that have yet to arrive.
        price: in money. It is infinite if the best is to make no offer.
        rate: the share of the buyers who come that take it, as the seller believes.
        chance: the chance of a sale in this step, which counts the traffic too.
        group: the group to hand over, counted from 0.
        group_name: its name.
        payoff: what the optimal seller expects from here on, later seasons included. None for another policy.
        notes: what was assumed, and what the user should know.
        beliefs: for each hidden part, its candidates' chances, if the seller learns or a history was given.
        rate_range: with hidden values, the rates between which the true one lies with a chance of at least 90%.
        season: the season, counted from 1.
        clock: the time of this step, such as "Fri 14:00", if the market has `starts_at`.
        p_value: from `robust`, a bound on the chance of so surprising a history if the market is right.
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
    season: int = 1
    clock: str | None = None
    p_value: float | None = None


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
    season: int | None = None,
    **reading: Any,
) -> Quote:
    """The price to post, and the group to hand over. Of a market with a `[truth]`, only the told side is used.

    Args:
        market: a scenario name, a path, a dict or a `Market`.
        step: the step about to be played, counted from 1. By default, the first in which there can be stock.
        stock: each group's unsold items. By default, all that can be there.
        after: in place of `step`, the time since the start ("6h"), or with `starts_at` the clock ("Fri 14:00" or
            "2025-07-11 14:00").
        coming: each group's items that have yet to arrive, where they arrive at random.
        policy: as on the leaderboard. By default `optimal`, or `planner` for a market too large for that. In a
            hidden market it is `optimal` or else `bayes`, at the start or with a history.
        transfer: let an agent play a market that it was not trained on.
        history: what has happened so far, in place of `stock` and `coming`: a file, a data frame or a dict of
            columns. The step is then by default the one after it.
        season: the season, counted from 1. By default the first, or the one that the history has reached.
        **reading: `start`, which says when the season began, and the other flags of `perishable price` for reading
            a history, such as `sold_column`.

    Returns:
        The quote.

    Raises:
        InputError: an argument or the history cannot be read, or does not fit the market.
        ImpossibleError: the market could not have given the history. The message names the row. The policy `robust`
            takes such a history, and says so in a note.

    Examples:
        >>> quote("hidden-fans").price
        40.0
        >>> quote("hidden-fans", history={"step": [1, 20], "price": [40, 40], "sold": [0, 0]}).price
        10.0
    """
    notes: list[str] = []
    market = told_market(market, notes)
    when = When(None if season is None else whole_number("--season", season, 1, market.seasons) - 1, step, after)
    reading = {name: value for name, value in reading.items() if value}
    start = reading.get("start")
    if history is None:
        if unused := sorted(reading.keys() - {"start"}):
            raise InputError(f"--{unused[0].replace('_', '-')}: this has no effect without --history")
    else:
        if stock is not None or coming is not None:
            flag = "--coming" if stock is None else "--stock"
            raise InputError(f"{flag}: the history settles that, so give one or the other")
        doubts = isinstance(policy, Robust) or (isinstance(policy, str) and policy == "robust")
        try:
            situation = read_situation(market, history, when, reading, doubts, notes)
        except NoRowsError as error:
            notes.append(f"{error}, so nothing has happened yet.")
            start = start if market.starts_at is not None else None
        else:
            return _quote(find_seller(situation.market, policy, transfer, learns=True), situation, notes)

    after = without_date(after, start, market)
    if start is None:
        market = starting_at(market, start_implied_by(market, after), notes)
    market = started_on(market, start, notes)
    opening = min(group.first for group in market.groups)
    if step is None and after is None and opening > 1:
        step = opening
        notes.append(f"Nothing arrives before step {opening:,}, so the price is for that step.")
    step = read_step(market, step, after)
    situation = Situation.without_past(
        market, when.season or 0, step, *read_shelves(market, step, stock, coming, notes)
    )
    at_opening = step == opening and not when.season
    return _quote(find_seller(market, policy, transfer, history is not None, at_opening), situation, notes)


def _quote(seller: Seller, situation: Situation, notes: list[str]) -> Quote:
    market = seller.market
    state = situation.state
    step = int(state.step[0])
    advice = robust_advice(seller, situation) if isinstance(seller.policy, Robust) else None
    if not state.stock.any():
        offer = _one_offer(math.inf, 0.0, 0)
    elif advice is not None:
        offer = _one_offer(advice.price, advice.rate, advice.group)
    elif seller.is_markov:
        offer = seller.prices(state.step, state.stock, state.coming, int(state.season[0]))
    else:
        offer = learners_offer(seller, situation, notes)

    price = float(offer.prices[0])
    group = int(offer.groups[0])
    rate, chance, rate_range = believed_sales(market, state, price, _rate_of(market, offer, notes))
    shows_beliefs = market.is_hidden and advice is None and (situation.past is not None or not seller.is_markov)
    result = Quote(
        market=market.name,
        objective=market.objective,
        policy=seller.name,
        step=step,
        after=time_of(market, step),
        stock=state.stock[0].tolist(),
        coming=state.coming[0].tolist(),
        price=price,
        rate=rate,
        chance=chance,
        group=group,
        group_name=market.labels[group],
        payoff=_payoff(seller, situation),
        notes=[*dict.fromkeys([*seller.notes, *notes])],
        beliefs=list_beliefs(market, state) if shows_beliefs else None,
        rate_range=rate_range if shows_beliefs else None,
        season=int(state.season[0]) + 1,
        clock=clock_of(market, step),
    )
    if advice is None:
        return result
    if math.isfinite(price):
        result = replace(result, rate=advice.sell_rate, chance=advice.sale_chance)
    if situation.past is None:
        return result
    return replace(
        result, p_value=advice.p_value, notes=[*_about_surprise(advice.p_value, advice.finding), *result.notes]
    )


def _one_offer(price: float, rate: float, group: int) -> Offers:
    return Offers(np.array([price]), np.array([rate]), np.array([group]))


def _rate_of(market: Market, offer: Offers, notes: list[str]) -> float:
    """The acceptance rate of the quoted price, with a note if the policy does more than post that price."""
    rate = float(market.values.rate(offer.prices[0]))
    if not offer.are_mixed(market)[0]:
        return rate
    if market.objective != "revenue" and not market.values.is_hidden:
        notes.append("The policy accepts only some of the buyers whose value equals the price.")
        return float(offer.rates[0])
    higher, lower, share = market.gain.lottery(offer.rates[0])
    other = "no offer" if math.isinf(higher) else significant(float(higher), 6)
    notes.append(f"The policy draws between {significant(float(lower), 6)} ({share:.0%}) and {other}.")
    return rate


def _payoff(seller: Seller, situation: Situation) -> float | None:
    if type(seller.policy) is not Optimal:
        return None
    state = situation.state
    belief = {"belief": state.chances} if seller.market.is_hidden else {}
    return seller.policy.solution.value(state.step, state.stock, state.coming, season=state.season, **belief).item()


def _about_surprise(p_value: float, finding: str) -> list[str]:
    if p_value >= _UNLIKELY:
        return []
    odds = "it could not happen at all" if p_value == 0 else f"so large a surprise has a chance below {_ceil(p_value)}"
    return [
        f"The season so far is unlikely under this market: {finding}. If the market is right, {odds}. "
        "The price allows for that, but consider fitting the market again."
    ]


def _ceil(chance: float) -> str:
    """A round bound on a small chance."""
    return next(f"1 in {odds:,}" for odds in (1_000_000, 10_000, 1000, 100, 20) if chance < 1 / odds)
