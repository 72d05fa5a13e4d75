"""The action space, and conversions between actions, acceptance rates and money prices."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from perishable_env.markets.market import Market
from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.compiled import inline, kernel
from perishable_env.support.errors import InputError, brief

NOT_FINITE = "action: must be finite, but it holds NaN or infinity"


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
    flat, faults = actions.flat, 0
    for j in range(actions.size):
        faults += not abs(flat[j]) < np.float32(np.inf)
    return faults == 0


@inline
def offered_rate(base_rate: float, price_action: float) -> float:
    """The acceptance rate that an action's first number asks for."""
    a = min(max(np.float64(price_action), -1.0), 1.0)
    accept = base_rate * (1 - a) * (1 - a)
    return accept / (accept + (1 - base_rate) * (1 + a) * (1 + a))


@inline
def offered_group(actions: Floats, stock: Ints, i: int) -> int:
    """The group in stock with the highest score in row i; the first on a tie."""
    group, best = 0, np.float32(-2)
    for g in range(actions.shape[1] - 1):
        score = min(max(actions[i, g + 1], np.float32(-1)), np.float32(1))
        score = score if stock[i, g] > 0 else np.float32(-2)
        group = g if score > best else group
        best = max(best, score)
    return group


@kernel
def _decode(base_rate: float, actions: Floats, stock: Ints, rates: Floats, groups: Ints) -> None:
    for i in range(len(actions)):
        rates[i] = offered_rate(base_rate, actions[i, 0])
        groups[i] = offered_group(actions, stock, i)


def decode_action(market: Market, action: ArrayLike, stock: ArrayLike | None = None) -> tuple[Floats, Ints]:
    """The acceptance rate and the group that an action, or a batch of them, means at this stock."""
    batch = np.shape(action)[:-1]
    actions = as_actions(action, (*batch, action_size(market))).reshape(-1, action_size(market))
    if not np.isfinite(actions).all():
        raise InputError(NOT_FINITE)
    held = np.empty((*batch, len(market.groups)), np.int32)
    held[...] = market.counts if stock is None else stock
    rates, groups = np.empty(len(actions)), np.empty(len(actions), np.int64)
    _decode(market.base_rate, actions, held.reshape(len(actions), len(market.groups)), rates, groups)
    return np.minimum(rates, market.gain.highest_rate).reshape(batch)[()], groups.reshape(batch)[()]


def action_to_rate(market: Market, action: ArrayLike) -> Floats:
    """The chance that a buyer who comes takes the offer; in a hidden market, as the blend has it."""
    return decode_action(market, action)[0]


def action_to_price(market: Market, action: ArrayLike) -> Floats:
    """The price in money: the least value that buys, or infinity if nobody does. Of a lottery, the likelier."""
    rate = action_to_rate(market, action)
    if market.objective == "revenue" or market.values.is_hidden:
        return market.gain.price(rate)
    if market.values.is_table:
        rate = rate * (1 - 1e-5)  # Rounding to float32 must not tip a price over to the next atom.
    return np.where(rate > 0, market.values.isf(rate), np.inf)[()]


def rate_to_action(market: Market, rate: ArrayLike, group: ArrayLike = 0) -> Floats:
    """The action that sells at this rate from this group, or from the first in stock if that is out."""
    rates, groups = np.asarray(rate, dtype=np.float64), np.asarray(group)
    _require((rates >= 0) & (rates <= 1), "rate: must be between 0 and 1")
    size = len(market.groups)
    _require((groups >= 0) & (groups < size) & (groups.dtype.kind in "iu"), f"group: must be 0 to {size - 1}")
    refuse, accept = np.sqrt((1 - rates) * market.base_rate), np.sqrt(rates * (1 - market.base_rate))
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


def price_to_action(market: Market, price: ArrayLike, group: ArrayLike = 0) -> Floats:
    """The action that sells from this group to every buyer whose value reaches the price."""
    _require(~np.isnan(np.asarray(price, dtype=np.float64)), "price: must not be NaN")
    return rate_to_action(market, market.values.rate(price), group)


def _require(holds: Flags, message: str) -> None:
    if not holds.all():
        raise InputError(message)
