"""The rules of an episode in plain Python: the specification that the compiled kernel in `dynamics.py` must meet.

No product code runs this. A test plays it beside the kernel on random markets, and they must agree draw for draw.
To change a rule, change it here first, and then in the kernel's pass of the same name.
"""

import math
from typing import NamedTuple

import numpy as np

from perishable_env.markets.groups import Group
from perishable_env.markets.horizons import Horizon
from perishable_env.markets.market import Market
from perishable_env.markets.views import candidate_market

BUYERS, PRICE_COINS, CANDIDATES, SEASONS, ARRIVALS = 0, 1000, 1001, 1002, 1024
"""Streams of random draws. Group g also has 2g + 1 for when its items leave, and 2g + 2 for which one does."""


class Item(NamedTuple):
    """An item is on the shelf from its first step to its last, unless it is sold. The seller sees neither."""

    first: int
    last: int


class Episode:
    """One episode of a market. Its key decides every random draw."""

    def __init__(self, market: Market, key: int) -> None:
        self.told = market.told
        self.episode_key = key
        world = market.true_market
        candidates = [choose(part.weights, draw(key, CANDIDATES, n)) for n, part in enumerate(world.parts)]
        self.true = candidate_market(world, candidates)
        self.last_steps = [group.last for group in world.groups]
        self.knows_values = world.values is market.values and not world.values.is_hidden
        self.seasons_over = 0
        self.begin_season()

    def begin_season(self) -> None:
        """Draw the season's items, and put those that are there from the start on the shelves."""
        season = self.seasons_over
        self.key = mix(self.episode_key, SEASONS, season) if season else self.episode_key
        self.t = 1
        self.items = [draw_items(group, g, self.last_steps[g], self.key) for g, group in enumerate(self.true.groups)]
        self.shelves = [[item for item in items if item.first == 1] for items in self.items]

    def step(self, action: list[float]) -> tuple[float, bool]:
        """Play one step. Returns the reward, and whether the episode is over."""
        told = self.told
        price_action, *scores = (min(max(number, -1.0), 1.0) for number in action)

        # 1. post_price: the action asks for an acceptance rate, and the told market turns that into a price.
        accept = told.base_rate * (1 - price_action) ** 2
        refuse = (1 - told.base_rate) * (1 + price_action) ** 2
        rate = accept / (accept + refuse) if any(self.shelves) else 0.0
        higher, lower, chance_of_lower = told.gain.lottery(rate)
        price = lower if draw(self.key, PRICE_COINS, self.t) < chance_of_lower else higher

        # 2. meet_buyer: a buyer may come, and takes the offer if their value reaches the price.
        rank = draw(self.key, BUYERS, self.t)
        traffic = float(self.true.traffic.at(self.t))
        value = float(self.true.values.isf(rank / traffic)) if rank < traffic else -math.inf
        self.sold = bool(value >= price)
        if told.objective == "welfare" and self.knows_values:
            self.sold = rank < rate * traffic  # The same, but that buyers of equal value are told apart by rank.

        # 3. make_sale: the buyer gets the oldest item of the group in stock with the highest score.
        reward = 0.0
        if self.sold:
            in_stock = [g for g, shelf in enumerate(self.shelves) if shelf]
            group = max(in_stock, key=lambda g: scores[g]) if scores else 0
            self.shelves[group].pop(0)
            reward = (float(price) if told.objective == "revenue" else value) - told.salvage

        # 4. depart_and_arrive: items whose time is up leave, and those of the next step arrive.
        self.t += 1
        for g, items in enumerate(self.items):
            staying = [item for item in self.shelves[g] if item.last >= self.t]
            self.shelves[g] = staying + [item for item in items if item.first == self.t]

        # 5. end_season: when nothing is in stock or still to come, the next season begins, if there is one.
        to_come = any(item.first > self.t for items in self.items for item in items)
        if not (any(self.shelves) or to_come):
            self.seasons_over += 1
            if self.seasons_over < told.seasons:
                self.begin_season()
        return reward, self.seasons_over == told.seasons


def draw_items(group: Group, g: int, last_step: int, key: int) -> list[Item]:
    """Group g's items, in the order of their arrival. None stays past `last_step`."""
    if isinstance(group.arrival, Horizon):
        return draw_random_arrivals(group, group.arrival, g, last_step, key)
    lasts = {}
    alive = list(range(group.count))
    hazard = 0.0
    while alive:
        # An item leaves when its cumulative hazard passes a unit exponential. These are drawn in rising order.
        count = len(alive)
        hazard += -math.log(draw(key, 2 * g + 1, count)) / count
        leaver = alive.pop(-1 - int(count * draw(key, 2 * g + 2, count)))
        lasts[leaver] = group.arrival + step_at(group.horizon, hazard) - 1
    return [Item(group.arrival, lasts[item]) for item in range(group.count)]


def draw_random_arrivals(group: Group, arrival: Horizon, g: int, last_step: int, key: int) -> list[Item]:
    """The same where each item has its own arrival. Horizons are then geometric, so an item's age does not matter."""
    firsts = []
    hazard = 0.0
    for coming in range(group.count, 0, -1):
        hazard += -math.log(draw(key, ARRIVALS + g, coming)) / coming
        firsts.append(step_at(arrival, hazard))

    stays = group.horizon.survival[1]
    leaving_rate = -math.log(stays) if stays else math.inf
    lasts = {}
    alive: list[int] = []
    arrived = 0
    time = 0.0  # Step t runs from time t - 1 to time t.
    for event in range(2 * group.count):
        arrives = firsts[arrived] - 1 if arrived < group.count else math.inf
        leaves = time + -math.log(draw(key, 2 * g + 1, event)) / len(alive) / leaving_rate if alive else math.inf
        time = min(arrives, leaves)
        if arrives <= leaves:
            alive.append(arrived)
            arrived += 1
        else:
            leaver = alive.pop(-1 - int(len(alive) * draw(key, 2 * g + 2, event)))
            lasts[leaver] = min(int(time) + 1, last_step)
    return [Item(first, lasts[item]) for item, first in enumerate(firsts)]


def step_at(horizon: Horizon, cumulative_hazard: float) -> int:
    """The first step t at which -log P(H > t) reaches this level."""
    return int(np.argmax(horizon.survival[1:] <= math.exp(-cumulative_hazard))) + 1


def choose(weights: np.ndarray, uniform: float) -> int:
    """The candidate that a uniform draw picks."""
    return int(np.searchsorted(np.cumsum(weights)[:-1], uniform))


def draw(key: int, stream: int, counter: int) -> float:
    """A uniform draw between 0 and 1. It depends on its three arguments alone, so no action can change it."""
    return ((mix(key, stream, counter) >> 12) + 0.5) / 2**52


def mix(key: int, stream: int, counter: int) -> int:
    """A 64-bit hash: SplitMix64's finaliser."""
    x = (key + 0x9E3779B97F4A7C15 * ((stream << 32) + counter)) % 2**64
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31
