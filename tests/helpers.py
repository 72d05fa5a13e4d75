"""Small markets, and slow, plain answers that share no code with the product."""

import itertools
import json
import math
from functools import cache
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from perishable_env import Market

ID = "PerishableSupply-v0"
ROOT = Path(__file__).parents[1]
LOGNORMAL = {"family": "lognormal", "median": 1, "sigma": 1}
WITHOUT_TORCH = "import sys; sys.modules.update(torch=None, stable_baselines3=None)\n"


def geometric(mean):
    return {"family": "geometric", "mean": mean}


def market_of(*groups, values=LOGNORMAL):
    return Market(values, [{"count": count, "horizon": horizon} for count, horizon in groups])


def strict_json(path):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(Path(path).read_text(), parse_constant=refuse)


def chances(size):
    weights = st.lists(st.integers(0, 5), min_size=size, max_size=size).filter(any)
    return weights.map(lambda each: [weight / sum(each) for weight in each])


@st.composite
def tiny_markets(draw, max_groups=3):
    """At most four items, four steps and three values; often not MHR."""
    counts = draw(st.lists(st.integers(1, 3), min_size=1, max_size=max_groups).filter(lambda each: sum(each) <= 4))
    values = draw(st.lists(st.integers(1, 30), min_size=3, max_size=3, unique=True))
    horizons = [{"family": "table", "steps": [1, 2, 3, 4], "probabilities": draw(chances(4))} for _ in counts]
    table = {"family": "table", "values": values, "probabilities": draw(chances(3))}
    return market_of(*zip(counts, horizons, strict=True), values=table)


def atoms(market):
    return list(zip(market.values.spec["values"], market.values.spec["probabilities"], strict=True))


def item_tables(market):
    return [
        (g, group.horizon.spec["probabilities"]) for g, group in enumerate(market.groups) for _ in range(group.count)
    ]


def brute_force_seller(market, rule=None):
    """Recursion over sets of named items: the optimum, or the welfare of rule(step, stock, sold) -> (rate, group)."""
    items = item_tables(market)

    def after_departures(step, held, sold):
        total = 0.0
        for stays in itertools.product((False, True), repeat=len(held)):
            chance = 1.0
            for item, stay in zip(held, stays, strict=True):
                later = sum(items[item][1][step:]) / sum(items[item][1][step - 1 :])
                chance *= later if stay else 1 - later
            if chance > 0:
                total += chance * value(step + 1, tuple(itertools.compress(held, stays)), sold)
        return total

    @cache
    def value(step, held, sold):
        if not held:
            return 0.0
        keep = after_departures(step, held, False)
        sell = {item: after_departures(step, tuple(set(held) - {item}), True) for item in held}
        if rule is None:
            return sum(p * max(keep, v + max(sell.values())) for v, p in atoms(market))
        stock = [sum(items[item][0] == g for item in held) for g in range(len(market.groups))]
        rate, group = rule(step, stock, sold)
        total = (1 - rate) * keep
        room = rate
        for v, p in sorted(atoms(market), reverse=True):
            total += min(p, room) * (v + next(sell[item] for item in held if items[item][0] == group))
            room -= min(p, room)
        return total

    return value(1, tuple(range(len(items))), False)


def brute_force_prophet(market):
    """Every combination of horizons and buyers, and every set of buyers that could be served."""
    tables = [table for _, table in item_tables(market)]
    total = 0.0
    buyers = list(itertools.product(atoms(market), repeat=4))
    values = np.array([[v for v, _ in each] for each in buyers])
    weights = [math.prod(p for _, p in each) for each in buyers]
    for horizons in itertools.product(range(1, 5), repeat=len(tables)):
        chance = math.prod(table[h - 1] for table, h in zip(tables, horizons, strict=True))
        sets = [
            served
            for served in itertools.product((0, 1), repeat=4)
            if all(sum(served[t:]) <= sum(h > t for h in horizons) for t in range(4))
        ]
        total += chance * ((values @ np.transpose(sets)).max(axis=1) @ weights)
    return total


def play(env, act, seed=None):
    """One episode: its observations, its rewards and its last info."""
    observation, _ = env.reset(seed=seed)
    observations = [observation]
    rewards = []
    while True:
        observation, reward, terminated, truncated, info = env.step(act(observation))
        observations.append(observation)
        rewards.append(reward)
        if terminated or truncated:
            return np.array(observations), rewards, info


def wavy(size):
    """A fixed, arbitrary function from observations, batched or not, to actions."""
    return lambda observation: 0.6 * np.sin(40 * observation[..., 1:2] + 7 * observation[..., 3:4] + np.arange(size))
