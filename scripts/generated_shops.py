"""Shops whose true demand is known, each with a log of its daily sales. `calibrate_verdict.py` fits them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from perishable_env.support.arrays import Floats

LIST_PRICE = 4.0
LENGTHS = (60, 120, 240, 365)
CURVES = ("constant elasticity", "exponential", "linear", "lognormal", "threshold", "no price effect")
TRENDS = ("no trend", "steady trend", "seasonal wave", "wandering", "sudden shift")
PRICINGS = {
    "random by day": 0.36,
    "random by week": 0.16,
    "long runs": 0.12,
    "few changes": 0.06,
    "creeping up": 0.04,
    "dearer at weekends": 0.06,
    "following past sales": 0.1,
    "following demand": 0.1,
}
"""How a shop sets its prices, and the share of the shops that do so."""
TROUBLES = {
    "promotions": 0.3,
    "weather": 0.15,
    "stock-outs": 0.3,
    "unmarked stock-outs": 0.05,
    "bursts": 0.3,
    "runs of good days": 0.3,
    "overdispersion": 0.3,
}
"""What else disturbs a log, and the chance of each."""
BLIND_SPOTS = ("unmarked promotions", "following one day's demand")
"""Troubles that need leave no trace in a log. A shop has one only if it is asked for."""
TRAITS = (*(f"{days} days" for days in LENGTHS), *CURVES, *PRICINGS, *TRENDS, *TROUBLES, *BLIND_SPOTS)

Curve = Callable[[Floats], Floats]


class Shop(NamedTuple):
    """A generated log, and the truth behind it."""

    log: dict[str, Any]
    traits: list[str]
    curve: Curve
    """Demand by price, over that at the list price."""
    weekdays: Floats
    """The latest mean demand at the list price on each day of the week, from Monday."""
    life: int
    """In days."""
    items: int


def draw_traits(rng: np.random.Generator, wanted: str | None) -> list[str]:
    """A length, a curve, a way of pricing, a trend, and any troubles. `wanted` is a trait to have for certain."""

    def one_of(kinds: list[str], shares: list[float] | None = None) -> str:
        drawn = str(rng.choice(kinds, p=shares))
        return wanted if wanted in kinds else drawn

    length = one_of([f"{days} days" for days in LENGTHS])
    curve = one_of(list(CURVES))
    pricing = one_of([*PRICINGS, BLIND_SPOTS[1]], [*PRICINGS.values(), 0])
    trend = one_of(list(TRENDS))
    chances = TROUBLES | {BLIND_SPOTS[0]: 0}
    if pricing in ("following past sales", "following demand"):  # Prices can follow only what lasts.
        chances["runs of good days"] = 1
    troubles = [trouble for trouble, chance in chances.items() if rng.random() < chance or trouble == wanted]
    for marked in ("promotions", "stock-outs"):
        if marked in troubles and f"unmarked {marked}" in troubles:
            troubles.remove(f"unmarked {marked}" if wanted == marked else marked)
    return [length, curve, pricing, trend, *troubles]


def demand_curve(kind: str, rng: np.random.Generator) -> Curve:
    """A curve that is 1 at the list price. The threshold is a sudden drop, which none of the fit's families has."""
    slope = rng.uniform(0.4, 3.0)
    centre = rng.uniform(-0.7, 0.7)
    steepness = slope * special.ndtr(centre) * np.sqrt(2 * np.pi) * np.exp(centre**2 / 2)
    edge = rng.choice([0.95, 1.05, 1.15])
    drop = rng.uniform(0.7, 0.9)
    curves: dict[str, Curve] = {
        "constant elasticity": lambda x: x**-slope,
        "exponential": lambda x: np.exp(slope * (1 - x)),
        "linear": lambda x: np.maximum(1 + slope * (1 - x), 0.03),
        "lognormal": lambda x: special.ndtr(centre - steepness * np.log(x)),
        "threshold": lambda x: x ** (-slope / 2) * np.where(x > edge, drop, 1),
        "no price effect": np.ones_like,
    }
    return lambda prices: curves[kind](prices / LIST_PRICE) / curves[kind](np.ones(1))


def log_trend(kind: str, days: int, rng: np.random.Generator) -> Floats:
    """The logarithm of each day's level."""
    day = np.arange(days)
    if kind == "steady trend":
        return rng.uniform(-0.8, 0.8) * (day / days - 0.5)
    if kind == "seasonal wave":
        return rng.uniform(0.1, 0.4) * np.sin(2 * np.pi * (day / rng.choice([60, 120, 365]) + rng.random()))
    if kind == "sudden shift":
        return rng.uniform(-0.5, 0.5) * (day > rng.uniform(0.2, 0.8) * days)
    return np.cumsum(rng.normal(0, 0.02, days)) * (kind == "wandering")


def autoregression(correlation: float, days: int, rng: np.random.Generator) -> Floats:
    """Standard normal numbers, each with this correlation to the one before."""
    series = rng.normal(size=days)
    for day in range(1, days):
        series[day] = correlation * series[day - 1] + np.sqrt(1 - correlation**2) * series[day]
    return series


def log_shocks(traits: list[str], days: int, rng: np.random.Generator) -> Floats:
    """The logarithms of the factors on each day's demand that a shopkeeper might sense. The factors have mean 1."""
    correlation = rng.uniform(0.4, 0.85)
    deviation = rng.uniform(0.1, 0.25)
    if "following one day's demand" in traits:
        correlation = 0
    elif "runs of good days" not in traits:
        return np.zeros(days)
    return deviation * autoregression(correlation, days, rng) - deviation**2 / 2


def chance_factors(traits: list[str], days: int, rng: np.random.Generator) -> Floats:
    """Factors on each day's demand that nobody could foresee. On days without a burst their mean is 1."""
    factors = np.ones(days)
    if "overdispersion" in traits:
        variance = rng.uniform(0.01, 0.1)
        factors *= rng.gamma(1 / variance, variance, days)
    if "bursts" in traits:  # On one day in 25, demand is two to four times as high.
        factors *= np.where(rng.random(days) < 0.04, rng.uniform(2, 4, days), 1)
    return factors


def planned_rungs(kind: str, sensed: Floats, rng: np.random.Generator) -> Floats:
    """Each day's place on the ladder of prices, from 0 to 4. `sensed` is the logarithm of the day's demand."""
    days = len(sensed)
    day = np.arange(days)
    shares = np.array([1, 1, rng.choice([1, 2, 4]), 1, 1])
    drawn = rng.choice(5, days, p=shares / shares.sum()).astype(float)
    if kind == "creeping up":
        return day * 5.0 // days
    if kind == "few changes":
        return drawn[np.searchsorted(np.sort(rng.integers(0, days, rng.integers(2, 7))), day)]
    if kind == "dearer at weekends":
        return np.where(rng.random(days) < 0.3, drawn, 2 + (day % 7 >= 5))
    if kind in ("following demand", "following one day's demand"):
        weight = rng.uniform(0.4, 0.9)
        return 2 + weight * (sensed - sensed.mean()) / sensed.std() + np.sqrt(1 - weight**2) * rng.normal(size=days)
    runs: dict[str, Any] = {"random by week": 7, "long runs": rng.integers(9, 30, days)}
    return np.repeat(drawn, runs.get(kind, 1))[:days]


def generate(seed: int, wanted: str | None = None) -> Shop:
    """A shop whose traits are drawn independently. `wanted` is one of `TRAITS` that it must have."""
    rng = np.random.default_rng(seed)
    traits = draw_traits(rng, wanted)
    length, curve_kind, pricing, trend = traits[:4]
    days = int(length.split()[0])
    curve = demand_curve(curve_kind, rng)
    week = np.exp(rng.normal(0, rng.choice([0, 0.2]), 7))
    if pricing == "dearer at weekends":
        week[5:] *= rng.uniform(1.2, 1.8)
    levels = np.exp(rng.uniform(np.log(12), np.log(80)) + log_trend(trend, days, rng))
    shocks = log_shocks(traits, days, rng)
    means = levels * np.resize(week, days) * np.exp(shocks) * chance_factors(traits, days, rng)
    rungs = planned_rungs(pricing, np.log(levels) + shocks, rng)

    # The names of the other columns give nothing away.
    log: dict[str, Any] = {"date": np.datetime64("2024-01-01") + np.arange(days)}
    if "weather" in traits:  # Warm days sell more, and the shop asks more on them, or less.
        warmth = autoregression(0.6, days, rng)
        warmth -= warmth.mean()
        log["x1"] = np.round(15 + 5 * warmth, 1)
        means *= np.exp(rng.uniform(0.1, 0.3) * warmth)
        rungs = rungs + rng.choice([-0.7, 0.7]) * warmth
    is_promoted = np.zeros(days, np.bool_)
    if "promotions" in traits or "unmarked promotions" in traits:  # Each lasts a day or a week, with a price cut.
        is_promoted = np.repeat(rng.random(days) < 0.15, rng.choice([1, 7]))[:days]
        rungs = np.where(is_promoted, rng.integers(0, rng.integers(1, 3), days), rungs)
        means *= np.where(is_promoted, rng.uniform(1.3, 2.2), 1)
    if "promotions" in traits:
        log["x2"] = np.where(is_promoted, "leaflet", "") if rng.random() < 0.5 else is_promoted.astype(int)

    stock = np.full(days, np.inf)
    if "stock-outs" in traits:
        stock = np.ceil(levels * rng.uniform(0.9, 1.9, days))
    elif "unmarked stock-outs" in traits:
        stock = np.full(days, np.ceil(levels.mean() * rng.uniform(1.0, 1.6)))

    ladder = np.round(LIST_PRICE * (1 + rng.choice([0.1, 0.15]) * np.arange(-2, 3)), 2)
    shares = curve(ladder)
    prices = np.zeros(days)
    units = np.zeros(days)
    surprise = 0.0  # A moving average of the logarithm of sales over those that the shopkeeper expected.
    for day in range(days):
        if pricing == "following past sales" and not is_promoted[day]:
            rungs[day] = 2 + 0.4 * (rungs[day] - 2) + 5 * surprise
        rung = int(np.clip(round(rungs[day]), 0, 4))
        prices[day] = ladder[rung]
        units[day] = min(rng.poisson(means[day] * shares[rung]), stock[day])
        surprise = (surprise + np.log((units[day] + 1) / (levels[day] * week[day % 7] * shares[rung] + 1))) / 2
    log |= {"price": prices, "units": units}
    if "stock-outs" in traits:
        log["sold_out"] = units == stock

    life = int(rng.integers(1, 3))
    count = max(round(levels[-1] * life * rng.uniform(0.6, 1.8)), 3)
    return Shop(log, traits, curve, levels[-1] * week, life, count)
