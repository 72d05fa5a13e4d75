"""Demonstrations from the exact solver: for sampled states, the best offer and the cost of missing it."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from perishable_agents.generalist.features import features_of
from perishable_agents.generalist.price_scale import LOG_DISCOUNT, LOG_PRICE, price_table
from perishable_agents.training.exploring import random_states
from perishable_agents.training.generalist.inputs import SLOTS, rough_value, slotted
from perishable_agents.training.generalist.markets import solvable_markets
from perishable_env.exact.optimal import Solution
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats

_TOLERATED = 0.02
"""The share of a step's gain whose loss sets the scale of an error in price."""


class Demonstrations(NamedTuple):
    """A row for each state."""

    states: Floats
    groups: Floats
    offset: Floats
    """The best log discount rate, less the log departure rate."""
    tolerance: Floats
    """How far below and above that the offset may be before `_TOLERATED` is lost."""
    regrets: Floats
    """The share of the step's gain that is lost by handing over each group."""
    log_value: Floats


def demonstrations_from(first_seed: int, markets: int) -> Demonstrations:
    """The solver's answers in so many random markets that solve in a moment."""
    rng = np.random.default_rng(first_seed)
    return join([_demonstrations(market, rng) for market in islice(solvable_markets(first_seed, 4e6), markets)])


def join(parts: list[Demonstrations]) -> Demonstrations:
    """All the rows together."""
    return Demonstrations(*map(np.concatenate, zip(*parts, strict=True)))


def _demonstrations(market: Market, rng: np.random.Generator) -> Demonstrations:
    size = int(np.clip(24 * np.sqrt(market.items * len(market.groups)), 32, 320))
    step, stock, _ = random_states(market, size, rng)
    # A good seller is often out of the groups that leave soonest, so half the states are made like that.
    life = np.where(stock > 0, market.life[step - 1], 0)
    cut = life[np.arange(len(step)), rng.integers(len(market.groups), size=len(step))] * (rng.random(len(step)) < 0.5)
    stock = stock * (life >= cut[:, None])

    view = features_of(market, step, stock)
    solution = Solution(market)
    values = market.values
    margins = solution.margins(step, stock)
    price = margins.min(axis=1, keepdims=True)
    rate = values.rate(price)
    gain = np.maximum(values.top(rate) - rate * price, 1e-9 * price)
    with np.errstate(divide="ignore"):
        offset = np.clip(np.log(gain / price)[:, 0] - view.log_departure_rate, -10, 4)

    rates = values.rate(np.exp(price_table(market)[LOG_PRICE, ::2]))
    costly = values.top(rates) - rates * price < (1 - _TOLERATED) * gain
    away = LOG_DISCOUNT[::2] - (view.log_departure_rate + offset)[:, None]
    tolerance = [np.where(costly & (side * away > 0), side * away, np.inf).min(axis=1) for side in (-1, 1)]

    regrets = np.full((len(step), SLOTS), 1.0)
    regrets[:, : len(market.groups)] = np.minimum(np.maximum(rate, 1e-300) * (margins - price) / gain, 1)
    log_value = np.log(solution.value(step, stock) / rough_value(market, view, stock))
    columns = (offset, np.clip(np.column_stack(tolerance), 0.15, 4), regrets, log_value)
    return Demonstrations(
        view.states, slotted(view).astype(np.float16), *(column.astype(np.float32) for column in columns)
    )
