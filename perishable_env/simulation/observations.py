"""The observation space, and conversions between observations and the states that they show."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.simulation.extra_features import Offer, coming_of, extra_features, extra_size, read_offer
from perishable_env.simulation.features import (
    FIRST_GROUP,
    HAZARD,
    LIFE,
    PER_GROUP,
    SOLD,
    STEP,
    STOCK,
    basic_size,
    features,
    observation_size,
    observe_all,
    step_scale,
)
from perishable_env.simulation.world import PRICE, RATE, World
from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.errors import InputError

__all__ = [
    "FIRST_GROUP",
    "HAZARD",
    "LIFE",
    "PER_GROUP",
    "SOLD",
    "STEP",
    "STOCK",
    "State",
    "as_observations",
    "check_state",
    "decode_coming",
    "decode_observation",
    "decode_offer",
    "decode_season",
    "encode_observation",
    "observation_size",
    "observation_space",
    "opening_observation",
]


class State(NamedTuple):
    """What every observation shows. Each field has the batch's shape, if the observations came in a batch.

    Attributes:
        step: the season's next step, counted from 1.
        stock: each group's unsold items, with the groups on the last axis.
        sold: whether the last offer sold.
    """

    step: Ints
    stock: Ints
    sold: Flags


def observation_space(market: Market) -> spaces.Box:
    """The observation space of one environment."""
    high = np.ones(observation_size(market), np.float32)
    high[STEP] = market.last_step / step_scale(market)
    return spaces.Box(np.zeros_like(high), high, dtype=np.float32)


def encode_observation(
    market: MarketLike,
    step: ArrayLike,
    stock: ArrayLike,
    sold: ArrayLike = False,
    coming: ArrayLike | None = None,
    price: ArrayLike = np.inf,
    season: ArrayLike = 0,
) -> Floats:
    """The observation of a state, or of a batch of them. The arguments are broadcast against each other.

    Args:
        market: a `Market`, or its name, path or dict.
        step: the season's next step, counted from 1.
        stock: each group's unsold items, with the groups on the last axis.
        sold: whether the last offer sold.
        coming: like `stock`, the items still to come. Only a market with random arrivals needs it.
        price: the last price posted, in money, which a hidden market shows. By default there was no offer.
        season: how many seasons are over.

    Returns:
        A float32 array, with the observation's entries on its last axis.

    Raises:
        InputError: the state is outside the market's range.

    Example:
        >>> encode_observation("grocery", step=10, stock=[8, 5, 2]).shape
        (16,)
    """
    market = load_market(market)
    steps = np.asarray(step)
    held = np.asarray(stock)
    seasons = np.asarray(season)
    check_state(market, steps, held)
    if seasons.dtype.kind not in "iu" or ((seasons < 0) | (seasons > market.seasons)).any():
        raise InputError(f"season: must be how many seasons are over, from 0 to {market.seasons}")
    awaited = coming_of(market, steps, held, coming) if market.has_arrivals else held
    shapes = (steps.shape, held.shape[:-1], np.shape(sold), awaited.shape[:-1], np.shape(price), seasons.shape)
    batch = np.broadcast_shapes(*shapes)
    groups = len(market.groups)

    world = World.blank(int(np.prod(batch)), market)
    world.step.reshape(batch)[...] = steps
    world.sold.reshape(batch)[...] = sold
    world.stock.reshape(*batch, groups)[...] = held
    world.left[:] = world.stock.sum(axis=1)
    if market.has_random_arrivals:
        world.clocks.reshape(*batch, groups)["coming"] = awaited
    if market.seasons > 1:
        world.season.reshape(batch)[...] = seasons
    if extra_size(market) and not (np.asarray(price, np.float64) >= 0).all():
        raise InputError("price: must be 0 or more")
    if market.is_hidden:
        world.posted.reshape(*batch, 2)[..., PRICE] = price
        world.posted.reshape(*batch, 2)[..., RATE] = market.values.rate(price)

    out = np.empty((len(world.step), observation_size(market)), np.float32)
    observe_all(features(market), extra_features(market), world, out)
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


def decode_observation(market: MarketLike, observation: ArrayLike) -> State:
    """The exact step, stock and last sale behind an observation.

    `decode_coming`, `decode_offer` and `decode_season` read the entries that only some markets have.

    Args:
        market: a `Market`, or its name, path or dict.
        observation: one observation as the environment gives it, or a batch with the entries on the last axis.

    Returns:
        The `State`.

    Raises:
        InputError: the observation has another size than the market's, or has been rescaled.

    Example:
        >>> state = decode_observation("grocery", encode_observation("grocery", 10, [8, 5, 2]))
        >>> int(state.step), state.stock.tolist()
        (10, [8, 5, 2])
    """
    market = load_market(market)
    given = as_observations(market, observation)
    past = given[..., STEP] * step_scale(market)
    shares = given[..., FIRST_GROUP + STOCK : basic_size(market) : PER_GROUP]
    if given.size and not (0 <= given.min() <= given.max() <= 1 and past.max() <= market.last_step):
        raise InputError(f"observation: it is not a raw observation of the market {market.name!r}")
    stock = (shares * market.counts + 0.5).astype(np.int64)
    return State(past.astype(np.int64) + 1, stock, given[..., SOLD] > 0.5)


def decode_coming(market: MarketLike, observation: ArrayLike) -> Ints:
    """Each group's items that are still to come in this season.

    Args:
        market: a `Market`, or its name, path or dict.
        observation: one observation, or a batch with the entries on the last axis.

    Returns:
        Whole numbers, with the groups on the last axis. They are 0 in a market without arrivals.

    Raises:
        InputError: the observation has another size than the market's.
    """
    market = load_market(market)
    given = as_observations(market, observation)
    first = basic_size(market)
    if not market.has_arrivals:
        return np.zeros((*given.shape[:-1], len(market.groups)), np.int64)
    return (given[..., first : first + 2 * len(market.groups) : 2] * market.counts + 0.5).astype(np.int64)


def decode_offer(market: MarketLike, observation: ArrayLike) -> Offer:
    """The last price posted, which the observations of a hidden market show.

    Args:
        market: a hidden `Market`, or its name, path or dict.
        observation: one observation, or a batch with the entries on the last axis.

    Returns:
        A pair `(price, rate)`: the price in money, which is infinite if there was no offer, and the share of buyers
        who take it, averaged over the possible markets.

    Raises:
        InputError: the seller is told that the market is known, or the observation has another size than its.
    """
    market = load_market(market)
    if not market.is_hidden:
        raise InputError(f"observation: only a hidden market shows the last price, and {market.name!r} is known")
    return read_offer(market, as_observations(market, observation)[..., basic_size(market) + extra_size(market) - 2])


def decode_season(market: MarketLike, observation: ArrayLike) -> Ints:
    """How many seasons are over: 0 in the first, and `market.seasons` in the observation that ends the episode.

    Args:
        market: a `Market`, or its name, path or dict.
        observation: one observation, or a batch with the entries on the last axis.

    Returns:
        A whole number for each observation. In a market of one season it is always 0.

    Raises:
        InputError: the observation has another size than the market's.

    Example:
        >>> int(decode_season("stall-4", encode_observation("stall-4", step=1, stock=[3], season=2)))
        2
    """
    market = load_market(market)
    given = as_observations(market, observation)
    if market.seasons == 1:
        return np.zeros(given.shape[:-1], np.int64)[()]
    return np.rint(given[..., -1] * market.seasons).astype(np.int64)
