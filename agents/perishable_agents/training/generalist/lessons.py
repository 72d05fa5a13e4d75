"""What the exact solver teaches: for sampled states, the best offer and the cost of missing it."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from perishable_agents.generalist.dial import LOG_HURRY, LOG_PRICE, dial
from perishable_agents.generalist.features import view_of
from perishable_agents.training.exploring import random_states
from perishable_agents.training.generalist.inputs import SLOTS, rough_value, slotted
from perishable_agents.training.generalist.markets import solvable_markets
from perishable_env.exact.optimal import Solution
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats

_TOLERATED = 0.02
"""The share of a step's gain whose loss sets the scale of an error in price."""


class Lessons(NamedTuple):
    """A row for each state."""

    states: Floats
    groups: Floats
    turn: Floats
    """The best log hurry, less the log pace."""
    leeway: Floats
    """How far below and above that the turn may be before `_TOLERATED` is lost."""
    regrets: Floats
    """The share of the step's gain that is lost by handing over each group."""
    log_value: Floats


def lessons_from(first_seed: int, markets: int) -> Lessons:
    """Lessons from so many random markets that solve in a moment."""
    rng = np.random.default_rng(first_seed)
    return join([_lessons(market, rng) for market in islice(solvable_markets(first_seed, 4e6), markets)])


def join(parts: list[Lessons]) -> Lessons:
    """All the rows together."""
    return Lessons(*map(np.concatenate, zip(*parts, strict=True)))


def _lessons(market: Market, rng: np.random.Generator) -> Lessons:
    size = int(np.clip(24 * np.sqrt(market.items * len(market.groups)), 32, 320))
    step, stock, _ = random_states(market, size, rng)
    # A good seller is often out of the groups that leave soonest, so half the states are made like that.
    life = np.where(stock > 0, market.life[step - 1], 0)
    cut = life[np.arange(len(step)), rng.integers(len(market.groups), size=len(step))] * (rng.random(len(step)) < 0.5)
    stock = stock * (life >= cut[:, None])

    view, solution, values = view_of(market, step, stock), Solution(market), market.values
    margins = solution.margins(step, stock)
    price = margins.min(axis=1, keepdims=True)
    rate = values.rate(price)
    gain = np.maximum(values.top(rate) - rate * price, 1e-9 * price)
    with np.errstate(divide="ignore"):
        turn = np.clip(np.log(gain / price)[:, 0] - view.log_pace, -10, 4)

    rates = values.rate(np.exp(dial(market)[LOG_PRICE, ::2]))
    costly = values.top(rates) - rates * price < (1 - _TOLERATED) * gain
    away = LOG_HURRY[::2] - (view.log_pace + turn)[:, None]
    leeway = [np.where(costly & (side * away > 0), side * away, np.inf).min(axis=1) for side in (-1, 1)]

    regrets = np.full((len(step), SLOTS), 1.0)
    regrets[:, : len(market.groups)] = np.minimum(np.maximum(rate, 1e-300) * (margins - price) / gain, 1)
    log_value = np.log(solution.value(step, stock) / rough_value(market, view, stock))
    columns = (turn, np.clip(np.column_stack(leeway), 0.15, 4), regrets, log_value)
    return Lessons(view.states, slotted(view).astype(np.float16), *(column.astype(np.float32) for column in columns))
