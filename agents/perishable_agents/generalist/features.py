"""What the generalist sees: numbers that are free of the currency, the clock and the order of groups.

Everything is measured against the state's pace, the sum over items of 1 / (expected remaining life), and
its span, the stock divided by that pace.
"""

import math
from typing import NamedTuple

import numpy as np

from perishable_agents.generalist.dial import LOG_HURRY_OF_RATE, LOG_PRICE, LOG_RATE, dial, read_dial
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel

_LAGS = (0.125, 0.25, 0.5, 1.0, 2.0, 4.0)
"""Looks ahead, in spans."""
_OWN_LAGS = (0.4, 0.8, 1.2, 2.0)
"""Looks ahead, in a group's own lives."""
_TURNS = (-4.0, -2.0, -1.0, -0.4, 0.4, 1.0, 2.5)
"""Turns of the dial away from the pace, at which the values are sounded."""

PACE_SHARE, STOCK_SHARE = 0, 1
GROUP_FEATURES = 9 + len(_LAGS) + len(_OWN_LAGS)
STATE_FEATURES = 10 + len(_LAGS) + 2 * len(_TURNS)


class View(NamedTuple):
    """A batch of states, and a row for each group that is in stock in each."""

    states: Floats
    groups: Floats
    state_of: Ints
    group_of: Ints
    log_pace: Floats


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
def _fill(survival: Floats, life: Floats, table: Floats, step: Ints, stock: Ints, view: View) -> None:
    row = 0
    for i in range(len(step)):
        now, state, total, pace, first = step[i] - 1, view.states[i], 0, 0.0, row
        for g in range(stock.shape[1]):
            if stock[i, g]:
                view.state_of[row], view.group_of[row] = i, g
                total, pace, row = total + stock[i, g], pace + stock[i, g] / max(life[now, g], 1), row + 1
        if total == 0:
            continue
        span, log_pace = total / pace, math.log(pace)

        for r in range(first, row):
            g, out = view.group_of[r], view.groups[r]
            held, left = stock[i, g], max(life[now, g], 1)
            sooner = 0.0  # Items that must go about as soon as these.
            for h in view.group_of[first:row]:
                sooner += stock[i, h] * min(left / max(life[now, h], 1), 1) ** 2
            out[PACE_SHARE], out[STOCK_SHARE] = held / left / pace, held / total
            out[2], out[3] = _squash(math.log(left / span)), _squash(math.log(sooner / left / pace))
            out[4], out[5], out[6] = held**-0.5, sooner**-0.5, left**-0.5
            out[7], out[8] = min((1 - _survives(survival, now, g, 1.0)) * left, 3), sooner / total
            for j in range(len(_LAGS)):
                out[9 + j] = _survives(survival, now, g, _LAGS[j] * span)
                state[10 + j] += held * (1 - out[9 + j]) / (_LAGS[j] * total)
            for j in range(len(_OWN_LAGS)):
                out[9 + len(_LAGS) + j] = _survives(survival, now, g, _OWN_LAGS[j] * left)

        fastest = 0.05
        for j in range(len(_LAGS)):
            fastest = max(fastest, state[10 + j])
        state[0], state[1], state[2] = total**-0.5, span**-0.5, _squash(log_pace)
        state[3], state[4] = pace / (1 + pace), math.log(fastest)
        state[5] = _squash(read_dial(table, LOG_RATE, log_pace) - log_pace)
        for j, turn in enumerate((-0.7, 0.0, 0.7, math.log(fastest))):
            state[6 + j] = min(max(read_dial(table, LOG_HURRY_OF_RATE, log_pace + turn) - log_pace, -9), 4) / 2
        log_price, at = read_dial(table, LOG_PRICE, log_pace), 10 + len(_LAGS)
        for j in range(len(_TURNS)):
            turned = log_pace + _TURNS[j]
            state[at + 2 * j] = (log_price - read_dial(table, LOG_PRICE, turned)) / _TURNS[j]
            state[at + 2 * j + 1] = _squash(read_dial(table, LOG_RATE, turned) - log_pace)
        view.log_pace[i] = log_pace


def view_of(market: Market, step: Ints, stock: Ints) -> View:
    """The features of steps (n,) and stocks (n, groups)."""
    rows = np.count_nonzero(stock)
    view = View(
        np.zeros((len(step), STATE_FEATURES), np.float32),
        np.empty((rows, GROUP_FEATURES), np.float32),
        np.empty(rows, np.int64),
        np.empty(rows, np.int64),
        np.zeros(len(step)),
    )
    _fill(
        market.survival, market.life, dial(market), np.array(step, np.int64), np.array(stock, np.int64, order="C"), view
    )
    return view
