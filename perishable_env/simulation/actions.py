"""The action space, and conversions between actions, acceptance rates and money prices."""

import warnings
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.compiled import inline, kernel
from perishable_env.support.errors import InputError, PriceWarning, brief

NOT_FINITE = "action: must be finite, but it holds NaN or infinity"
_SAME_PRICE = 1e-4
"""Prices that differ by a smaller share than this differ by the rounding of an action to float32."""


def action_size(market: Market) -> int:
    """A price, and a score for each group if there is a choice of groups."""
    return 1 if len(market.groups) == 1 else 1 + len(market.groups)


def action_space(market: Market) -> spaces.Box:
    """The action space of one environment."""
    return spaces.Box(-1.0, 1.0, (action_size(market),), np.float32)


def as_actions(given: Any, shape: tuple[int, ...]) -> Floats:
    """`given` as a float32 array that kernels take. An action of one number may leave out its axis."""
    try:
        actions = np.asarray(given)
    except (TypeError, ValueError):
        actions = np.asarray(None)
    if actions.dtype != np.float32:
        if actions.dtype.kind not in "fiu":
            raise InputError(f"action: must be numbers in the shape {shape}, not {brief(given)}")
        if not np.isfinite(actions).all():
            raise InputError(NOT_FINITE)
        actions = np.clip(actions.astype(np.float64), -1, 1).astype(np.float32)
    if actions.shape != shape:
        if shape[-1] != 1 or actions.shape != shape[:-1]:
            raise InputError(f"action: must have the shape {shape}, not {actions.shape}")
        actions = actions.reshape(shape)
    return actions if actions.flags.carray else actions.copy()


@inline
def all_finite(actions: Floats) -> bool:
    """Whether no entry is NaN or infinite."""
    flat = actions.flat
    finite: bool | np.bool_ = True
    for j in range(actions.size):
        finite &= abs(flat[j]) < np.float32(np.inf)
    return bool(finite)


@inline
def offered_rate(base_rate: float, price_action: float) -> float:
    """The acceptance rate that an action's first number asks for."""
    a: float = np.float64(price_action)
    a = a if a > -1.0 else -1.0
    a = a if a < 1.0 else 1.0
    accept = base_rate * (1 - a) * (1 - a)
    return accept / (accept + (1 - base_rate) * (1 + a) * (1 + a))


@inline
def offered_group(actions: Floats, stock: Ints, i: int) -> int:
    """The group in stock with the highest score in row i; the first on a tie."""
    group = 0
    best = np.float32(-2)
    for g in range(actions.shape[1] - 1):
        score = actions[i, g + 1]
        score = score if score > np.float32(-1) else np.float32(-1)
        score = score if score < np.float32(1) else np.float32(1)
        score = score if stock[i, g] > 0 else np.float32(-2)
        group = g if score > best else group
        best = score if score > best else best
    return group


@kernel
def _decode(base_rate: float, actions: Floats, stock: Ints, rates: Floats, groups: Ints) -> None:
    for i in range(len(actions)):
        rates[i] = offered_rate(base_rate, actions[i, 0])
        groups[i] = offered_group(actions, stock, i)


def decode_action(market: MarketLike, action: ArrayLike, stock: ArrayLike | None = None) -> tuple[Floats, Ints]:
    """The acceptance rate and the group that an action means.

    Args:
        market: a `Market`, or its name, path or dict.
        action: one action, or a batch with each action's numbers on the last axis.
        stock: each group's stock, since only a group in stock can be chosen. By default the shelves are full.

    Returns:
        The rate, from 0 to 1, and the group's number, each in the batch's shape.

    Raises:
        InputError: the action has another size than the market's, or is not finite.
    """
    market = load_market(market)
    batch = np.shape(action)[:-1]
    actions = as_actions(action, (*batch, action_size(market))).reshape(-1, action_size(market))
    if not np.isfinite(actions).all():
        raise InputError(NOT_FINITE)
    held = np.empty((*batch, len(market.groups)), np.int32)
    held[...] = market.counts if stock is None else stock
    rates = np.empty(len(actions))
    groups = np.empty(len(actions), np.int64)
    _decode(market.base_rate, actions, held.reshape(len(actions), len(market.groups)), rates, groups)
    return np.minimum(rates, market.gain.highest_rate).reshape(batch)[()], groups.reshape(batch)[()]


def action_to_rate(market: MarketLike, action: ArrayLike) -> Floats:
    """The chance that a buyer who comes takes an action's offer, as the seller is told it.

    In a hidden market, it is the average over the possible markets.

    Args:
        market: a `Market`, or its name, path or dict.
        action: one action, or a batch with each action's numbers on the last axis.

    Returns:
        A rate from 0 to 1 for each action.

    Raises:
        InputError: the action has another size than the market's, or is not finite.
    """
    return decode_action(market, action)[0]


def action_to_price(market: MarketLike, action: ArrayLike) -> Floats:
    """The price in money that an action posts: the least value that buys.

    Args:
        market: a `Market`, or its name, path or dict.
        action: one action, or a batch with each action's numbers on the last axis.

    Returns:
        A price for each action. It is infinite if there is no offer. Of a lottery's two prices it is the likelier.

    Raises:
        InputError: the action has another size than the market's, or is not finite.

    Example:
        >>> float(action_to_price("hidden-fans", [0.0]))
        10.0
    """
    market = load_market(market)
    rate = action_to_rate(market, action)
    if market.objective == "revenue" or market.values.is_hidden:
        return market.gain.price(rate)
    if market.values.is_table:
        rate = rate * (1 - 1e-5)  # Rounding to float32 must not tip a price over to the next atom.
    return np.where(rate > 0, market.values.isf(rate), np.inf)[()]


def rate_to_action(market: MarketLike, rate: ArrayLike, group: ArrayLike = 0) -> Floats:
    """The action that sells at an acceptance rate.

    Args:
        market: a `Market`, or its name, path or dict.
        rate: the share of buyers who should accept, from 0 to 1; or an array of them.
        group: the number of the group to sell from, or an array of them. If it is out, the first in stock is sold.

    Returns:
        Float32 actions, with each action's numbers on the last axis.

    Raises:
        InputError: a rate or a group is out of range.
    """
    market = load_market(market)
    rates = np.asarray(rate, dtype=np.float64)
    groups = np.asarray(group)
    _require((rates >= 0) & (rates <= 1), "rate: must be between 0 and 1")
    size = len(market.groups)
    _require((groups >= 0) & (groups < size) & (groups.dtype.kind in "iu"), f"group: must be 0 to {size - 1}")
    refuse = np.sqrt((1 - rates) * market.base_rate)
    accept = np.sqrt(rates * (1 - market.base_rate))
    actions = np.empty((*np.broadcast(rates, groups).shape, action_size(market)), np.float32)
    actions[..., 0] = (refuse - accept) / (refuse + accept)
    if market.objective == "revenue":
        # The price drops across a gap in the values, or between prices that sell almost alike. So a rate is never
        # rounded up, which could cost all of that drop.
        rounded_down = actions[..., 0] < (refuse - accept) / (refuse + accept)
        actions[..., 0] = np.where(rounded_down, np.nextafter(actions[..., 0], np.float32(1)), actions[..., 0])
    if size > 1:
        actions[..., 1:] = groups[..., None] == np.arange(size)
    return actions


def price_to_action(market: MarketLike, price: ArrayLike, group: ArrayLike = 0) -> Floats:
    """The action that sells to every buyer whose value reaches a price.

    An action names an acceptance rate, and a rate posts the highest allowed price that sells at it. So no action
    posts a price that is off the price list, or that sells just as well as a higher one. Under revenue that changes
    what a sale earns, and a `PriceWarning` says so. It does the same in a market with a `[truth]`.

    Args:
        market: a `Market`, or its name, path or dict.
        price: in money; or an array of prices. Infinity makes no offer.
        group: the number of the group to sell from, or an array of them. If it is out, the first in stock is sold.

    Returns:
        Float32 actions, with each action's numbers on the last axis.

    Raises:
        InputError: a price is NaN, or a group is out of range.

    Example:
        >>> action = price_to_action("grocery", 2.0)
        >>> round(float(action_to_price("grocery", action)), 4)
        2.0
    """
    market = load_market(market)
    prices = np.asarray(price, dtype=np.float64)
    _require(~np.isnan(prices), "price: must not be NaN")
    rates = market.values.rate(prices)
    if market.objective == "revenue" or market.true_market.values is not market.values:
        _warn_of_other_prices(market, prices.ravel(), np.ravel(rates))
    return rate_to_action(market, rates, group)


def _warn_of_other_prices(market: Market, asked: Floats, rates: Floats) -> None:
    """Warn if the action for an asked price, which sells at the given rate, may post another."""
    higher, lower, chance_of_lower = market.gain.lottery(action_to_rate(market, rate_to_action(market, rates)))
    chance_of_asked = chance_of_lower * np.isclose(lower, asked, rtol=_SAME_PRICE, atol=0)
    chance_of_asked += (1 - chance_of_lower) * np.isclose(higher, asked, rtol=_SAME_PRICE, atol=0)
    # Making no offer is as good as a price that nobody pays, unless the true buyers might pay it.
    nobody_pays = (rates == 0) & (market.true_market.values.rate(asked) == 0)
    if len(missed := np.flatnonzero((chance_of_asked < 1 - _SAME_PRICE) & ~nobody_pays)):
        i = missed[0]
        posted = [
            each for each, chance in ((lower, chance_of_lower), (higher, 1 - chance_of_lower)) if chance[i] > 1e-4
        ]
        instead = " or ".join("no offer" if np.isinf(each[i]) else f"{each[i]:g}" for each in posted)
        warnings.warn(
            f"price: no action posts {asked[i]:g} in {market.name!r}, so this action posts {instead}, and is scored "
            "as that. An action can post only an allowed price, and of those that sell alike only the highest.",
            PriceWarning,
            stacklevel=3,
        )


def _require(holds: Flags, message: str) -> None:
    if not holds.all():
        raise InputError(message)
