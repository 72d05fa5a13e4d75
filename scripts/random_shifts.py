"""Random markets that are told wrong, on which `robust` was tuned and is tested."""

from collections.abc import Callable
from typing import Any

import numpy as np

from perishable_env import Market, random_market
from perishable_env.markets.groups import Group
from perishable_env.markets.scaling import scale_horizon, scale_traffic, scale_values

TUNING_SEEDS = 100_000
"""Tuning used seeds from this one up, and no others."""
_SIZE: dict[str, Any] = {"max_groups": 4, "max_items": 60, "max_horizon": 200}


def shifted_market(seed: int) -> Market:
    """A random market of any kind, with a truth in which the values, the traffic or the lives are off.

    Each part that is off has one candidate or a few, of which one may be near to what is told. One market in eight has
    several seasons.
    """
    rng = np.random.default_rng([seed, 0x7368])
    told = random_market(seed, **_SIZE, kind=str(rng.choice(["paper", "shop", "hidden"], p=[0.2, 0.45, 0.35])))
    if not told.is_hidden and seed % 4 == 0:
        told = vague_market(told, np.random.default_rng([seed, 0x7661]))
    is_off = rng.random(3) < [0.7, 0.4, 0.5]
    is_off[rng.integers(3)] |= not is_off.any()

    def one_of(most: int, draw: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
        return {"one_of": [draw(rng, *arguments) for _ in range(rng.integers(1, most + 1, 2).max())]}

    truth: dict[str, Any] = {}
    if is_off[0]:
        truth["values"] = one_of(6, _shifted_values, told, rng.uniform(0.3, 0.9))
    if is_off[1]:
        truth["traffic"] = one_of(3, _shifted_traffic, told)
    if is_off[2]:
        truth["horizons"] = [
            one_of(4 if len(told.groups) == 1 else 2, _shifted_horizon, group) for group in told.groups
        ]
    seasons = int(rng.integers(2, 7)) if rng.random() < 1 / 8 else 1
    return Market(**_arguments(told), truth=truth, seasons=seasons, name=f"shifted-{seed}")


def vague_market(known: Market, rng: np.random.Generator) -> Market:
    """The known market as a seller is told it who has little idea of the values, or else of the lives."""
    reach = rng.uniform(2, 5)
    factors = np.geomspace(1 / reach, reach, rng.integers(4, 11))
    content = _arguments(known)
    if rng.random() < 0.35:
        for item, group in zip(content["items"], known.groups, strict=True):
            item["horizon"] = {"one_of": [scale_horizon(group.horizon, factor) for factor in factors[::2]]}
        return Market(**content, name=known.name)
    spreads = [0.5, 1.0, 1.4][rng.integers(2) : rng.integers(2, 4)]
    content["values"] = {"one_of": [scale_values(known.values, level, each) for level in factors for each in spreads]}
    if "prices" in content:
        prices = np.geomspace(min(content["prices"]) / reach, max(content["prices"]) * reach, 12)
        content["prices"] = [float(f"{price:.3g}") for price in prices]
    return Market(**content, name=known.name)


def _arguments(market: Market) -> dict[str, Any]:
    """What `Market` takes to make this one again. Scaled values may have no family, so they are passed as they are."""
    return {key: value for key, value in market.to_dict().items() if key != "format"} | {"values": market.values}


def _any_candidate(rng: np.random.Generator, part: Any) -> Any:
    return part.candidates[rng.choice(len(part.weights), p=part.weights)]


def _factor(rng: np.random.Generator, spread: float) -> float:
    return float(np.exp(rng.normal(0, spread)))


def _shifted_values(rng: np.random.Generator, market: Market, error: float) -> Any:
    """Another level; that and another spread; or another family, with about the same mean among the best buyers."""
    values = _any_candidate(rng, market.values)
    level = _factor(rng, error)
    kind = rng.random()
    if kind < 0.45:
        return scale_values(values, level)
    if kind < 0.65:
        return scale_values(values, level, min(_factor(rng, 0.6), 1.6))
    other = random_market(int(rng.integers(2**31)), 1, 1, 2).values
    return scale_values(other, level * float(values.top(0.3) / other.top(0.3)))


def _shifted_traffic(rng: np.random.Generator, market: Market) -> Any:
    """As told, at another level, or in another pattern."""
    traffic = _any_candidate(rng, market.traffic)
    kind = rng.random()
    if kind < 0.65:
        return scale_traffic(traffic, 1.0 if kind < 0.2 else 0.8 * _factor(rng, 0.6))
    pattern = np.exp(rng.normal(0, 0.7, rng.integers(2, 7)))
    if rng.random() < 0.5:
        pattern = np.sort(pattern)[:: rng.choice([-1, 1])]
    pattern *= traffic.at(np.arange(1, market.last_step + 1)).mean() * _factor(rng, 0.3) / pattern.mean()
    hold = max(1, round(market.mean_horizon * rng.uniform(0.8, 2) / len(pattern)))
    return {"pattern": pattern.clip(0.01, 1).tolist(), "hold": hold}


def _shifted_horizon(rng: np.random.Generator, group: Group) -> Any:
    """Shorter or longer, or of another shape: with a falling hazard, a deadline, two lengths, or an even spread."""
    horizon = _any_candidate(rng, group.horizon)
    factor = 0.8 * _factor(rng, 0.55)
    if not group.is_dated or rng.random() < 0.55:
        return scale_horizon(horizon, factor if horizon.mean > 1.01 else 1.0)
    mean = max(factor * horizon.mean, 1.0)
    early = rng.uniform(0.2, 0.7)
    shapes = [
        {"family": "weibull", "shape": rng.uniform(0.5, 1.2), "scale": mean, "max": group.horizon.last},
        {"family": "deterministic", "length": round(mean)},
        {"family": "table", "steps": [round(mean / 5) + 1, round(2 * mean)], "probabilities": [early, 1 - early]},
        {"family": "uniform", "low": 1, "high": round(2 * mean)},
    ]
    return shapes[rng.integers(len(shapes))]
