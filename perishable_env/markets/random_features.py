"""What `random_market` adds to a market of the paper's model: a shop's features, and hidden parts."""

from typing import Any

import numpy as np

from perishable_env.markets.market import Market

Table = dict[str, Any]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """A draw that is uniform on the log scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_shop(market: Market, rng: np.random.Generator) -> Table:
    """The arguments of a market like this one, with each feature of a shop added by chance."""
    content = {key: value for key, value in market.to_dict().items() if key != "format"}
    typical = float(market.values.isf(min(market.base_rate, float(market.values.rate(1e-300)) / 2)))
    if rng.random() < 0.8:
        content["objective"] = "revenue"
        if rng.random() < 0.45:
            rungs = np.geomspace(log_uniform(rng, 0.3, 0.95), log_uniform(rng, 1.2, 4), rng.integers(2, 10))
            content["prices"] = [float(f"{price:.3g}") for price in typical * rungs]
    if rng.random() < 0.5:
        content["salvage"] = rng.uniform(-0.5, 0.6) * min(content.get("prices", [typical]))

    span = market.mean_horizon
    if (draw := rng.random()) < 0.45:
        pattern = rng.uniform(0.05, 1, rng.integers(2, 13))
        pattern[1:] *= rng.random(len(pattern) - 1) > 0.12
        content["traffic"] = {
            "pattern": pattern.round(3),
            "hold": max(1, round(span * log_uniform(rng, 0.3, 3) / len(pattern))),
        }
    elif draw < 0.7:
        content["traffic"] = round(rng.uniform(0.15, 1), 3)

    draw = rng.random()
    season = span * log_uniform(rng, 0.3, 2) * len(market.groups) ** 0.5
    for g, (item, group) in enumerate(zip(content["items"], market.groups, strict=True)):
        if draw < 0.2 and (g == 0 or rng.random() < 0.4):
            steps = max(2, round(season * rng.uniform(0.5, 3)))
            arrivals = [{"family": "uniform", "low": 1, "high": steps}, {"family": "poisson", "mean": steps / 2}]
            arrivals.append({"family": "geometric", "mean": steps / 2, "max": 2 * steps})
            item |= {
                "horizon": {"family": "geometric", "mean": group.horizon.mean},
                "arrival": arrivals[rng.integers(3)],
            }
        elif draw < 0.65 and g > 0:
            item["arrival"] = 1 + round(season * rng.random())
    return content


def hide_parts(content: Table, rng: np.random.Generator, candidates: int | None) -> Table:
    """The same arguments with one part hidden among so many candidates, or by default one or more parts."""
    chosen = {int(rng.choice(3, p=[0.65, 0.15, 0.2]))}
    if candidates is None:
        chosen |= {part for part in range(3) if rng.random() < 0.35}

    def one_of(scale: Any, low: float, high: float, most: int) -> Table:
        count = candidates or int(rng.integers(2, most + 1))
        factors = np.geomspace(1, log_uniform(rng, low, high), count)
        return {"one_of": [scale(factor) for factor in factors], "weights": rng.dirichlet(np.full(count, 4.0))}

    hidden = dict(content)
    if 0 in chosen:
        lowest = rng.uniform(0.4, 1)
        hidden["values"] = one_of(lambda factor: _scaled_values(content["values"], lowest * factor), 2.5, 5, 9)
    if 1 in chosen:
        hidden["traffic"] = one_of(lambda factor: _scaled_traffic(content.get("traffic", 1.0), 1 / factor), 2, 6, 3)
    if 2 in chosen:
        for g, item in enumerate(hidden["items"]):
            if g == 0 or (candidates is None and rng.random() < 0.3):
                item["horizon"] = one_of(lambda factor, own=item["horizon"]: _scaled_horizon(own, 1 / factor), 2, 6, 4)
    return hidden


def _scaled_values(values: Table, factor: float) -> Table:
    money = {"low", "high", "mean", "median", "scale", "values"}
    return {key: np.multiply(value, factor) if key in money else value for key, value in values.items()}


def _scaled_traffic(traffic: Any, factor: float) -> Any:
    return {**traffic, "pattern": traffic["pattern"] * factor} if isinstance(traffic, dict) else traffic * factor


def _scaled_horizon(horizon: Table, factor: float) -> Table:
    whole = {
        key: np.ceil(np.multiply(horizon[key], factor))
        for key in horizon.keys() & {"low", "high", "length", "steps", "max"}
    }
    return horizon | whole | {key: max(horizon[key] * factor, 1.0) for key in horizon.keys() & {"mean", "scale"}}
