"""Tiny markets of format 2, and a slow, plain seller for them that shares no code with the product."""

import itertools
import math
from functools import cache

from hypothesis import assume
from hypothesis import strategies as st

from helpers import chances
from perishable_env import MarketError, load_market

STEPS = 90
"""Where the plain seller stops following a geometric horizon of mean 2 or less."""


@st.composite
def tiny_shops(draw, random_arrivals=True):
    """At most three items and three values, with any of a shop's features."""
    values = draw(st.lists(st.integers(1, 30), min_size=3, max_size=3, unique=True))
    content = {"values": {"family": "table", "values": values, "probabilities": draw(chances(3))}, "items": []}
    if draw(st.booleans()):
        content["objective"] = "revenue"
        if draw(st.booleans()):
            content["prices"] = draw(st.lists(st.integers(1, 32), min_size=1, max_size=4))
    content["salvage"] = draw(st.sampled_from([0, -3, 2.5]))
    pattern = draw(st.lists(st.sampled_from([0.3, 1.0, 0.0]), min_size=1, max_size=3))
    content["traffic"] = {"pattern": pattern, "hold": draw(st.integers(1, 2))}
    for count in draw(st.sampled_from([[1], [2], [3], [1, 1], [2, 1], [1, 1, 1]])):
        if random_arrivals and draw(st.integers(0, 2)) == 2:
            horizon = {"family": "geometric", "mean": draw(st.sampled_from([2.0, 1.5, 1.0]))}
            arrival = {"family": "table", "steps": [1, 3, 4], "probabilities": draw(chances(3))}
        else:
            horizon = {"family": "table", "steps": [1, 2, 3], "probabilities": draw(chances(3))}
            arrival = draw(st.sampled_from([1, 2, 3, 6]))
        content["items"].append({"count": count, "horizon": horizon, "arrival": arrival})
    try:
        return load_market(content)
    except MarketError:  # Nothing can be gained in it.
        assume(False)


def _hazard(table, step):
    """P(X = step | X >= step)."""
    rest = sum(p for s, p in zip(table["steps"], table["probabilities"], strict=True) if s >= step)
    now = sum(p for s, p in zip(table["steps"], table["probabilities"], strict=True) if s == step)
    return now / rest if rest > now + 1e-12 else 1.0


def offers(content):
    """Each price that may be posted: the share of buyers who take it, and their expected reward."""
    atoms = list(zip(content["values"]["values"], content["values"]["probabilities"], strict=True))
    revenue = content.get("objective") == "revenue"
    salvage = content.get("salvage", 0)
    return {
        price: (
            sum(p for v, p in atoms if v >= price),
            sum(p * ((price if revenue else v) - salvage) for v, p in atoms if v >= price),
        )
        for price in [math.inf, *content.get("prices", content["values"]["values"])]
    }


def brute_force_shop(market, rule=None):
    """Recursion over named items: the optimum, or the payoff of rule(step, stock, coming) -> (price, group)."""
    content = market.to_dict()
    items = [(g, group) for g, group in enumerate(content["items"]) for _ in range(group["count"])]
    traffic = content.get("traffic", {"pattern": [1], "hold": 1})
    menu = offers(content)

    def moves(item, place, step):
        """Where an item is in the next step, with the chances."""
        horizon = items[item][1]["horizon"]
        arrival = items[item][1].get("arrival", 1)
        if place == "coming":
            chance = _hazard(arrival, step + 1) if isinstance(arrival, dict) else float(arrival == step + 1)
            return [("held", chance), ("coming", 1 - chance)]
        if place == "held":
            chance = 1 / horizon["mean"] if "mean" in horizon else _hazard(horizon, step - arrival + 1)
            return [("gone", chance), ("held", 1 - chance)]
        return [("gone", 1.0)]

    @cache
    def later(step, places):
        ways = itertools.product(*(moves(item, place, step) for item, place in enumerate(places)))
        ways = [(tuple(place for place, _ in way), math.prod(chance for _, chance in way)) for way in ways]
        return sum(chance * value(step + 1, way) for way, chance in ways if chance > 0)

    @cache
    def value(step, places):
        if step > STEPS or set(places) == {"gone"}:
            return 0.0
        keep = later(step, places)
        held = [item for item, place in enumerate(places) if place == "held"]
        choices = [(price, item) for price in menu for item in held]
        if rule and held:
            groups = range(len(content["items"]))
            tally = [
                [sum(items[i][0] == g and p == kind for i, p in enumerate(places)) for g in groups]
                for kind in ("held", "coming")
            ]
            price, group = rule(step, *tally)
            choices = [(price, next(item for item in held if items[item][0] == group))]
        busy = traffic["pattern"][(step - 1) // traffic["hold"] % len(traffic["pattern"])]
        gains = [
            menu[price][1] + menu[price][0] * (later(step, (*places[:item], "gone", *places[item + 1 :])) - keep)
            for price, item in choices
        ]
        return keep + busy * max(gains, default=0.0)

    return later(0, ("coming",) * len(items))
