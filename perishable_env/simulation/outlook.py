"""The entries that follow the stock in an observation, in markets that need them.

With arrivals, two for each group; with varying traffic, four; and in a hidden market, two for the last price.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from perishable_env.markets.market import Market, per_market
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import kernel
from perishable_env.support.errors import InputError

_SPANS = (0, 1 / 8, 1 / 2, 2)
"""Traffic is averaged over the next step, and over these multiples of the mean horizon."""


class Offer(NamedTuple):
    """A posted price in money, infinite if there was no offer, and the share of the blend's buyers who take it."""

    price: Floats
    rate: Floats


class Outlook(NamedTuple):
    """The entries, computed ahead as far as the step settles them."""

    by_step: Ints
    """Row t - 1, two entries to a 64-bit word."""
    undated: Ints
    """The groups whose items arrive at random,"""
    counts: Floats
    """and every group's count."""
    shows_price: bool
    base_rate: float
    base_price: float


def outlook_size(market: Market) -> int:
    """How many entries there are."""
    arrivals = 2 * len(market.groups) * market.has_arrivals
    return arrivals + len(_SPANS) * (not market.traffic.is_steady) + 2 * market.is_hidden


@per_market
def outlook_of(market: Market) -> Outlook | None:
    """The market's outlook; None for a plain market."""
    if market.is_plain:
        return None
    span, rows = market.mean_horizon, market.last_step + 1
    by_step = np.zeros((rows, outlook_size(market)), np.float32)
    for g, group in enumerate(market.groups if market.has_arrivals else ()):
        pending = group.pending[: group.last_arrival - 1]
        wait = np.cumsum(pending[::-1])[::-1] / pending
        by_step[: len(wait), 2 * g], by_step[: len(wait), 2 * g + 1] = 1, wait / (wait + span)
    if not market.traffic.is_steady:
        first, windows = 2 * len(market.groups) * market.has_arrivals, [max(1, round(span * each)) for each in _SPANS]
        so_far = np.append(0.0, np.cumsum(market.traffic.at(np.arange(1, rows + windows[-1]))))
        for j, window in enumerate(windows):
            by_step[:, first + j] = np.clip((so_far[window : window + rows] - so_far[:rows]) / window, 0, 1)
    undated = np.flatnonzero([not group.is_dated for group in market.groups])
    base_price = float(market.gain.price(market.base_rate)) or market.values.mean
    words = by_step.view(np.uint64) if by_step.size else np.zeros((rows, 0), np.uint64)
    return Outlook(words, undated, market.counts.astype(np.float64), market.is_hidden, market.base_rate, base_price)


@kernel
def look_out(outlook: Outlook, step: Ints, coming: Ints, posted: Floats, out: Floats) -> None:
    """Write the last entries of a batch of observations. A row of `posted` is an `Offer`."""
    words, width = out.view(np.uint64), outlook.by_step.shape[1]
    first = words.shape[1] - width
    for j in range(width - outlook.shows_price):
        for i in range(len(step)):
            words[i, first + j] = outlook.by_step[np.uint64(step[i] - 1), j]
    for g in outlook.undated:
        for i in range(len(step)):
            out[i, 2 * (first + g)] = coming[i, g] / outlook.counts[g]
    if outlook.shows_price:
        last = out.shape[1] - 1
        for i in range(len(step)):
            refuse, accept = (1 - posted[i, 1]) * outlook.base_rate, posted[i, 1] * (1 - outlook.base_rate)
            out[i, last - 1] = refuse / (refuse + math.sqrt(refuse * accept) + 1e-300)
            out[i, last] = 1 - outlook.base_price / (outlook.base_price + posted[i, 0])


def read_offer(market: Market, entry: Floats) -> Offer:
    """Undo the entry that has the last price on the action's scale. A rung of the ladder comes back exactly."""
    x, base, ladder = entry.astype(np.float64), market.base_rate, market.gain.ladder
    accept = base * (1 - x) ** 2
    rate = np.minimum(accept / (accept + (1 - base) * x**2), ladder.rates[-1])
    above = np.searchsorted(ladder.rates[:-1], rate)
    below = np.maximum(above - 1, 0)
    rung = ladder.rates[np.where(rate - ladder.rates[below] < ladder.rates[above] - rate, below, above)]
    refuse = np.sqrt((1 - rung) * base)
    rate = np.where(np.abs(refuse / (refuse + np.sqrt(rung * (1 - base))) - x) < 1e-7, rung, rate)[()]
    by_price = market.objective == "revenue" or market.values.is_hidden
    return Offer(market.gain.price(rate) if by_price else market.gain.lottery(rate)[1], rate)


def coming_of(market: Market, step: Ints, stock: Ints, coming: ArrayLike | None) -> Ints:
    """The items still to come: what was given for groups that arrive at random, and the step's for the rest."""
    dates = np.array([group.last_arrival for group in market.groups])
    possible = market.counts * (step[..., None] < dates)
    if not market.has_random_arrivals:
        return possible
    if coming is None:
        raise InputError(f"coming: items arrive at random in {market.name!r}, so say how many are still to come")
    given = np.asarray(coming)
    if given.shape[-1:] != market.counts.shape or given.dtype.kind not in "iu":
        raise InputError(f"coming: must have a whole number for each of the {len(market.groups)} groups")
    is_dated = np.array([group.is_dated for group in market.groups])
    if (((given < 0) | (given > np.minimum(possible, market.counts - stock))) & ~is_dated).any():
        raise InputError("coming: with the stock it cannot pass a group's count, and it is 0 after the last arrival")
    return np.where(is_dated, possible, given)
