"""The expected totals of a rule of prices under many demands at once, where all items last equally long.

No item then leaves before the last step, so the Bellman backup is

    V(step, stock) = V(step + 1, stock) + traffic(step) (reward - chance (V(step + 1, stock) - V(step + 1, stock - 1)))

With the demands in the innermost loop, that is many times faster than a general sweep for each of them.
"""

from collections.abc import Callable

import numpy as np

from perishable_env import Market
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import kernel

_CHUNK = 2**16


def has_fixed_life(market: Market) -> bool:
    """Whether the market is one group, whose items all stay from its first step to its last."""
    return len(market.groups) == 1 and bool((market.survival[: market.last_step] > 1 - 1e-12).all())


def expected_totals(market: Market, offer: Callable[[Ints, Ints], Ints], chances: Floats, rewards: Floats) -> Floats:
    """The expected sum of each column of rewards over one stock.

    Args:
        market: One with a fixed life.
        offer: From steps (n,) and stocks (n, 1), to the rows of the next two arguments that are offered.
        chances: Shape (offers, columns): the chance that a buyer takes each offer.
        rewards: Of the same shape: the expected reward of making it to a buyer.

    Returns:
        Shape (columns,).
    """
    chances = np.ascontiguousarray(chances)
    rewards = np.ascontiguousarray(rewards)
    traffic = market.traffic_by_step[:-1]
    busy_steps = np.flatnonzero(traffic > 0) + 1
    stocks = np.arange(1, market.items + 1)
    values = np.zeros((market.items + 1, chances.shape[1]))
    length = max(_CHUNK // market.items, 1)
    for first in range(0, len(busy_steps), length)[::-1]:
        steps = busy_steps[first : first + length]
        offered = offer(np.repeat(steps, len(stocks)), np.tile(stocks, len(steps))[:, None])
        _back_up(offered.reshape(len(steps), -1), traffic[steps - 1], chances, rewards, values)
    return values[-1]


@kernel
def _back_up(offered: Ints, traffic: Floats, chances: Floats, rewards: Floats, values: Floats) -> None:
    """Take `values`, of shape (items + 1, columns), back through the steps of `offered`, of shape (steps, items)."""
    for step in range(len(traffic) - 1, -1, -1):
        buyer = traffic[step]
        for stock in range(len(values) - 1, 0, -1):
            chance = chances[offered[step, stock - 1]]
            reward = rewards[offered[step, stock - 1]]
            kept = values[stock]
            sold = values[stock - 1]
            for column in range(len(kept)):
                kept[column] += buyer * (reward[column] - chance[column] * (kept[column] - sold[column]))
