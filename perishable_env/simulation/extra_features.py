"""The entries that follow the stock in an observation, in markets that need them.

With arrivals there are two for each group, with varying traffic four, and in a hidden market two for the last price.
All describe the told market.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from perishable_env.markets.market import Market, per_season
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import InputError

_SPANS = (0, 1 / 8, 1 / 2, 2)
"""Traffic is averaged over the next step, and over these multiples of the mean horizon."""


class Offer(NamedTuple):
    """The last price posted.

    Attributes:
        price: in money. It is infinite if there was no offer.
        rate: the share of buyers who take it, averaged over the possible markets.
    """

    price: Floats
    rate: Floats


class ExtraFeatures(NamedTuple):
    """The entries, computed ahead as far as the step decides them."""

    by_step: Floats
    """The entries for arrivals and traffic, two to a row. A row is a flat run of pairs, one for each step."""
    undated: Ints
    """The groups whose items arrive at random."""
    counts: Floats
    """Every group's count."""
    shows_price: bool
    base_rate: float
    base_price: float
    """The price of action 0."""


def _arrivals_size(market: Market) -> int:
    return 2 * len(market.groups) * market.has_arrivals


def _traffic_size(market: Market) -> int:
    return len(_SPANS) * (not market.traffic.is_steady)


def extra_size(market: Market) -> int:
    """How many entries there are."""
    return _arrivals_size(market) + _traffic_size(market) + 2 * market.is_hidden


@per_season
def extra_features(market: Market) -> ExtraFeatures | None:
    """The market's tables; None for a plain market."""
    if market.is_plain:
        return None
    span = market.mean_horizon
    rows = market.last_step + 1
    by_step = np.zeros((rows, _arrivals_size(market) + _traffic_size(market)), np.float32)
    for g, group in enumerate(market.groups if market.has_arrivals else ()):
        pending = group.pending[: group.last_arrival - 1]
        wait = np.cumsum(pending[::-1])[::-1] / pending
        by_step[: len(wait), 2 * g] = 1
        by_step[: len(wait), 2 * g + 1] = wait / (wait + span)
    if not market.traffic.is_steady:
        windows = [max(1, round(span * each)) for each in _SPANS]
        so_far = np.append(0.0, np.cumsum(market.traffic.at(np.arange(1, rows + windows[-1]))))
        for column, window in enumerate(windows, _arrivals_size(market)):
            by_step[:, column] = np.clip((so_far[window : window + rows] - so_far[:rows]) / window, 0, 1)
    pairs = by_step.reshape(rows, by_step.shape[1] // 2, 2).swapaxes(0, 1)
    return ExtraFeatures(
        by_step=np.ascontiguousarray(pairs).reshape(-1, 2 * rows),
        undated=np.flatnonzero([not group.is_dated for group in market.groups]),
        counts=market.counts.astype(np.float64),
        shows_price=market.is_hidden,
        base_rate=float(market.base_rate),
        base_price=float(market.gain.price(market.base_rate)) or market.values.mean,
    )


def read_offer(market: Market, entry: Floats) -> Offer:
    """Undo the entry that has the last price on the action's scale. A rung of the ladder comes back exactly."""
    x = entry.astype(np.float64)
    base = market.base_rate
    ladder = market.gain.ladder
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
