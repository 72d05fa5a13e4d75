"""What the generalist sees: numbers that are free of the currency, the clock and the order of groups.

Everything is measured against the state's departure rate, which is the sum over items of 1 / (expected remaining
life), and its span, which is the stock divided by that rate.
"""

import math
from typing import NamedTuple

import numpy as np

from perishable_agents.generalist.price_scale import LOG_DISCOUNT_OF_RATE, LOG_PRICE, LOG_RATE, interpolate, price_table
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel

_LAGS = (0.125, 0.25, 0.5, 1.0, 2.0, 4.0)
"""Looks ahead, in spans."""
_OWN_LAGS = (0.4, 0.8, 1.2, 2.0)
"""Looks ahead, in a group's own lives."""
_OFFSETS = (-4.0, -2.0, -1.0, -0.4, 0.4, 1.0, 2.5)
"""Log discount rates, less the log departure rate, at which the shape of the values is sampled."""

RATE_SHARE = 0
STOCK_SHARE = 1
GROUP_FEATURES = 9 + len(_LAGS) + len(_OWN_LAGS)
STATE_FEATURES = 10 + len(_LAGS) + 2 * len(_OFFSETS)


class StateFeatures(NamedTuple):
    """A batch of states, and a row for each group that is in stock in each."""

    states: Floats
    groups: Floats
    state_of: Ints
    group_of: Ints
    log_departure_rate: Floats


@inline
def _squash(x: float) -> float:
    return x / (1 + 0.25 * abs(x)) * 0.5


@inline
def _survives(survival: Floats, now: int, g: int, lag: float) -> float:
    """The chance of outlasting `lag` more steps, taken linearly between whole steps."""
    place = min(now + lag, len(survival) - 1.0)
    below = min(int(place), len(survival) - 2)
    chance = survival[below, g] + (place - below) * (survival[below + 1, g] - survival[below, g])
    return chance / survival[now, g] if survival[now, g] > 0 else 0.0


@kernel
def _fill(survival: Floats, life: Floats, table: Floats, step: Ints, stock: Ints, view: StateFeatures) -> None:
    row = 0
    for i in range(len(step)):
        now = step[i] - 1
        state = view.states[i]
        total = 0
        departure_rate = 0.0
        first = row
        for g in range(stock.shape[1]):
            if stock[i, g]:
                view.state_of[row] = i
                view.group_of[row] = g
                total += stock[i, g]
                departure_rate += stock[i, g] / max(life[now, g], 1)
                row += 1
        if total == 0:
            continue
        span = total / departure_rate
        log_departure_rate = math.log(departure_rate)

        for r in range(first, row):
            g = view.group_of[r]
            out = view.groups[r]
            held = stock[i, g]
            left = max(life[now, g], 1)
            sooner = 0.0  # Items that must go about as soon as these.
            for h in view.group_of[first:row]:
                sooner += stock[i, h] * min(left / max(life[now, h], 1), 1) ** 2
            out[RATE_SHARE] = held / left / departure_rate
            out[STOCK_SHARE] = held / total
            out[2] = _squash(math.log(left / span))
            out[3] = _squash(math.log(sooner / left / departure_rate))
            out[4] = held**-0.5
            out[5] = sooner**-0.5
            out[6] = left**-0.5
            out[7] = min((1 - _survives(survival, now, g, 1.0)) * left, 3)
            out[8] = sooner / total
            for j in range(len(_LAGS)):
                out[9 + j] = _survives(survival, now, g, _LAGS[j] * span)
                state[10 + j] += held * (1 - out[9 + j]) / (_LAGS[j] * total)
            for j in range(len(_OWN_LAGS)):
                out[9 + len(_LAGS) + j] = _survives(survival, now, g, _OWN_LAGS[j] * left)

        fastest = 0.05
        for j in range(len(_LAGS)):
            fastest = max(fastest, state[10 + j])
        state[0] = total**-0.5
        state[1] = span**-0.5
        state[2] = _squash(log_departure_rate)
        state[3] = departure_rate / (1 + departure_rate)
        state[4] = math.log(fastest)
        state[5] = _squash(interpolate(table, LOG_RATE, log_departure_rate) - log_departure_rate)
        for j, offset in enumerate((-0.7, 0.0, 0.7, math.log(fastest))):
            state[6 + j] = (
                min(
                    max(interpolate(table, LOG_DISCOUNT_OF_RATE, log_departure_rate + offset) - log_departure_rate, -9),
                    4,
                )
                / 2
            )
        log_price = interpolate(table, LOG_PRICE, log_departure_rate)
        at = 10 + len(_LAGS)
        for j in range(len(_OFFSETS)):
            shifted = log_departure_rate + _OFFSETS[j]
            state[at + 2 * j] = (log_price - interpolate(table, LOG_PRICE, shifted)) / _OFFSETS[j]
            state[at + 2 * j + 1] = _squash(interpolate(table, LOG_RATE, shifted) - log_departure_rate)
        view.log_departure_rate[i] = log_departure_rate


def features_of(market: Market, step: Ints, stock: Ints) -> StateFeatures:
    """The features of steps (n,) and stocks (n, groups)."""
    rows = np.count_nonzero(stock)
    view = StateFeatures(
        np.zeros((len(step), STATE_FEATURES), np.float32),
        np.empty((rows, GROUP_FEATURES), np.float32),
        np.empty(rows, np.int64),
        np.empty(rows, np.int64),
        np.zeros(len(step)),
    )
    _fill(
        market.survival,
        market.life,
        price_table(market),
        np.array(step, np.int64),
        np.array(stock, np.int64, order="C"),
        view,
    )
    return view
