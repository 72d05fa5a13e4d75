"""The observation space: what a seller may know, scaled to [0, 1]."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from perishable_env.markets.market import Market, per_market
from perishable_env.simulation.outlook import Offer, coming_of, look_out, outlook_of, outlook_size, read_offer
from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.compiled import kernel
from perishable_env.support.errors import InputError

STEP, AGE, SOLD, TOTAL, FIRST_GROUP = range(5)
STOCK, LOG_STOCK, HAZARD, LIFE, PER_GROUP = range(5)


class State(NamedTuple):
    """What an observation determines: the step (from 1), each group's stock, and if the last offer sold."""

    step: Ints
    stock: Ints
    sold: Flags


class Features(NamedTuple):
    """An observation's entries, computed ahead. Neighbours share a 64-bit word, which halves the copying."""

    by_step: Ints
    """Row t - 1: (step, age), and then (hazard, life) for each group."""
    by_stock: Ints
    """(share, log share) for 0 to `count` items of each group in turn."""
    starts: Ints
    """Where each group starts in `by_stock`."""
    by_total: Ints
    """Entry 2 total + sold: (sold, log share of the total)."""


def observation_size(market: Market) -> int:
    """The length of an observation."""
    return _stock_size(market) + outlook_size(market)


def _stock_size(market: Market) -> int:
    """The entries that every market has."""
    return FIRST_GROUP + PER_GROUP * len(market.groups)


def observation_space(market: Market) -> spaces.Box:
    """The observation space of one environment."""
    high = np.ones(observation_size(market), np.float32)
    high[STEP] = market.last_step / _step_scale(market)
    return spaces.Box(np.zeros_like(high), high, dtype=np.float32)


def _step_scale(market: Market) -> int:
    """A power of two, by which float32 divides a step without rounding."""
    return 1 << market.last_step.bit_length()


@per_market
def features(market: Market) -> Features:
    """The tables from which observations are put together."""
    past, span = np.arange(market.last_step + 1), market.mean_horizon
    by_step = np.zeros((len(past), 2 + 2 * len(market.groups)), np.float32)
    by_step[:, 0], by_step[:, 1] = past / _step_scale(market), past / (past + span)
    longest = max(group.life.max() for group in market.groups)
    for g, group in enumerate(market.groups):
        rows = group.last + 1
        by_step[:, 2 + 2 * g] = 1
        by_step[:rows, 2 + 2 * g] = np.log1p(group.hazard * span) / np.log1p(span)
        by_step[:rows, 3 + 2 * g] = np.log1p(group.life) / np.log1p(longest)
    stock = [_shares(count) for count in market.counts]
    starts = np.cumsum([0, *map(len, stock[:-1])]).astype(np.uint32)
    by_total = np.repeat(_shares(market.items), 2, axis=0)
    by_total[:, 0] = np.arange(len(by_total)) % 2
    by_stock = np.concatenate(stock)
    return Features(by_step.view(np.uint64), by_stock.view(np.uint64).ravel(), starts, by_total.view(np.uint64).ravel())


def _shares(count: int) -> Floats:
    levels = np.arange(count + 1)
    return np.column_stack([levels / count, np.log1p(levels) / np.log1p(count)]).astype(np.float32)


@kernel
def observe(tables: Features, step: Ints, stock: Ints, left: Ints, sold: Flags, out: Floats) -> None:
    """Write the entries that every market has, for a batch of states whose total stocks are `left`."""
    by_step, by_stock, starts, by_total = tables
    words = out.view(np.uint64)
    for i in range(len(step)):
        words[i, 0] = by_step[np.uint64(step[i] - 1), 0]
        words[i, 1] = by_total[np.uint64(2 * left[i] + sold[i])]
    for g in range(stock.shape[1]):  # Long loops over rows are quicker than short ones over groups.
        levels = by_stock[starts[g] :]
        for i in range(len(step)):
            words[i, 2 + 2 * g] = levels[np.uint64(stock[i, g])]
            words[i, 3 + 2 * g] = by_step[np.uint64(step[i] - 1), 1 + g]


def encode_observation(
    market: Market,
    step: ArrayLike,
    stock: ArrayLike,
    sold: ArrayLike = False,
    coming: ArrayLike | None = None,
    price: ArrayLike = np.inf,
) -> Floats:
    """The observation of a state, or of a batch of them.

    Args:
        market, step, sold: as in `State`.
        stock: with the groups on its last axis.
        coming: like `stock`, the items still to come. Only a market with random arrivals needs it.
        price: the last price posted, which a hidden market shows. By default there was no offer.
    """
    steps, held = np.asarray(step), np.asarray(stock)
    check_state(market, steps, held)
    awaited = coming_of(market, steps, held, coming) if market.has_arrivals else held
    batch = np.broadcast_shapes(steps.shape, held.shape[:-1], np.shape(sold), awaited.shape[:-1], np.shape(price))

    def by_row(table: Ints) -> Ints:
        return (
            np.broadcast_to(table, (*batch, table.shape[-1])).astype(np.int32, order="C").reshape(-1, table.shape[-1])
        )

    rows = by_row(held)
    out = np.empty((len(rows), observation_size(market)), np.float32)
    steps, flags = np.full(batch, steps, np.int32).ravel(), np.full(batch, sold, np.bool_).ravel()
    observe(features(market), steps, rows, rows.sum(axis=1, dtype=np.int32), flags, out)
    if (outlook := outlook_of(market)) is not None and outlook_size(market):
        prices = np.full(batch, price, np.float64).ravel()
        if not (prices >= 0).all():
            raise InputError("price: must be 0 or more")
        look_out(outlook, steps, by_row(awaited), np.column_stack([prices, market.values.rate(prices)]), out)
    return out.reshape(*batch, out.shape[-1])


def opening_observation(market: Market) -> Floats:
    """The observation at step 1; with random arrivals, the likeliest stock at that step."""
    coming = np.rint(market.counts * np.array([group.pending[0] for group in market.groups])).astype(np.int64)
    return encode_observation(market, 1, market.counts - coming, coming=coming)


def check_state(market: Market, step: Ints, stock: Ints) -> None:
    """Refuse a step or a stock that is outside the market's tables."""
    if stock.shape[-1:] != market.counts.shape:
        raise InputError(f"stock: must have one number for each of the {len(market.groups)} groups")
    if stock.dtype.kind not in "iu" or ((stock < 0) | (stock > market.counts)).any():
        raise InputError(f"stock: must be whole numbers from 0 up to the counts, {market.counts.tolist()}")
    if step.dtype.kind not in "iu" or ((step < 1) | (step > market.last_step + 1)).any():
        raise InputError(f"step: must be from 1 to {market.last_step:,}, the last step that an item can see")


def as_observations(market: Market, observation: ArrayLike) -> Floats:
    """An observation, or a batch of them, as an array of the market's size."""
    given = np.asarray(observation, dtype=np.float32)
    if given.shape[-1:] != (observation_size(market),):
        raise InputError(
            f"observation: the market {market.name!r} has {observation_size(market)} numbers to an "
            f"observation, but this has the shape {given.shape}"
        )
    return given


def decode_observation(market: Market, observation: ArrayLike) -> State:
    """The exact state behind an observation, or a batch of them. See also `decode_coming` and `decode_offer`."""
    given = as_observations(market, observation)
    past = given[..., STEP] * _step_scale(market)
    shares = given[..., FIRST_GROUP + STOCK : _stock_size(market) : PER_GROUP]
    if given.size and not (0 <= given.min() <= given.max() <= 1 and past.max() <= market.last_step):
        raise InputError(f"observation: it is not a raw observation of the market {market.name!r}")
    stock = (shares * market.counts + 0.5).astype(np.int64)
    return State(past.astype(np.int64) + 1, stock, given[..., SOLD] > 0.5)


def decode_coming(market: Market, observation: ArrayLike) -> Ints:
    """Each group's items that are still to come, from an observation or a batch of them."""
    given, first = as_observations(market, observation), _stock_size(market)
    if not market.has_arrivals:
        return np.zeros((*given.shape[:-1], len(market.groups)), np.int64)
    return (given[..., first : first + 2 * len(market.groups) : 2] * market.counts + 0.5).astype(np.int64)


def decode_offer(market: Market, observation: ArrayLike) -> Offer:
    """The last price posted in a hidden market and its rate in the blend, from an observation or a batch."""
    if not market.is_hidden:
        raise InputError(f"observation: only a hidden market shows the last price, and {market.name!r} is known")
    return read_offer(market, as_observations(market, observation)[..., -2])
