"""A market's values, traffic and horizons made larger or smaller by a factor.

`scale_values`, `scale_traffic` and `scale_horizon` each return a description of the part, which `Market` takes as it
takes a file's table, alone or as one entry of a `one_of`. It is a table of the part's own family wherever that family
can hold the result, so that the market can still be saved. In a hidden part every candidate is scaled.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from perishable_env.markets.curve import smooth_curve
from perishable_env.markets.groups import read_groups
from perishable_env.markets.horizons import Horizon
from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.markets.traffic import Traffic, read_traffic
from perishable_env.markets.value_families import read_values
from perishable_env.markets.values import Values
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import InputError, brief

_HEAVIEST_TAIL = 1.1
"""The lowest Pareto index that a wider spread may give. At 1 the mean is infinite."""
_CAPPED_RANK = 1e-4
"""In a tail heavier than that, values stop rising at this upper rank."""


def scale_market(
    market: MarketLike, *, values: float = 1.0, spread: float = 1.0, traffic: float = 1.0, lives: float = 1.0
) -> Market:
    """A market like this one, with its parts scaled.

    Args:
        market: a scenario's name, a path, a dict or a `Market`. If it has a truth, its told side is scaled.
        values: the factor on every buyer's value.
        spread: the factor on the spread of the values; see `scale_values`.
        traffic: the factor on the chance of a buyer in a step, which stops at 1.
        lives: the factor on every group's horizon.

    Returns:
        The scaled market, with no truth. Its counts, arrivals, prices, salvage and seasons are unchanged.

    Raises:
        InputError: if a factor is not a positive number, or the result is past a market's limits.

    Example:
        >>> scale_market("tickets", values=0.5, spread=2).values.spec
        {'family': 'lognormal', 'median': 30.0, 'sigma': 1.0}
    """
    market = load_market(market)
    _check_factors(values=values, spread=spread, traffic=traffic, lives=lives)
    groups = market.groups
    if lives != 1:
        groups = read_groups([{**vars(group), "horizon": scale_horizon(group.horizon, lives)} for group in groups])
    return market.variant(
        market.values if values == spread == 1 else read_values(scale_values(market.values, values, spread)),
        market.traffic if traffic == 1 else read_traffic(scale_traffic(market.traffic, traffic)),
        [group.horizon for group in groups],
    )


def scale_values(values: Values, level: float = 1.0, spread: float = 1.0) -> Any:
    """Turn each value v into `level * m * (v / m) ** spread`, where m is the median of the values above 0.

    So `spread` leaves the median buyer alone, and multiplies a lognormal's sigma. Where it would make a tail so
    heavy that the mean is infinite or nearly so, the top buyer in 10,000 sets a cap.

    Args:
        values: a market's values, or one of their candidates.
        level: the factor on every value.
        spread: the factor on each value's distance from the median, on a logarithmic scale.

    Returns:
        What `Market` takes as `values`.

    Raises:
        InputError: if a factor is not a positive number.
    """
    _check_factors(values=level, spread=spread)
    return _each_candidate(values, lambda known: _scaled_values(known, level, spread))


def scale_traffic(traffic: Traffic, factor: float) -> Any:
    """Multiply the chance of a buyer in every step. A step has at most one buyer, so the chance stops at 1.

    Args:
        traffic: a market's traffic, or one of its candidates.
        factor: the factor on the chance.

    Returns:
        What `Market` takes as `traffic`.

    Raises:
        InputError: if the factor is not a positive number.
    """
    _check_factors(traffic=factor)
    return _each_candidate(traffic, lambda known: _scaled_traffic(known, factor))


def scale_horizon(horizon: Horizon, factor: float) -> Any:
    """Make items last `factor` times as long, to the nearest step and for one step at least.

    A geometric or Poisson horizon stays one, with its mean multiplied. A `max` is multiplied too.

    Args:
        horizon: a group's horizon, or one of its candidates.
        factor: the factor on the number of steps.

    Returns:
        What `Market` takes as a group's `horizon`.

    Raises:
        InputError: if the factor is not a positive number.
    """
    _check_factors(lives=factor)
    return _each_candidate(horizon, lambda known: _scaled_horizon(known, factor))


def _check_factors(**factors: float) -> None:
    for name, factor in factors.items():
        if not 0 < factor < math.inf:
            raise InputError(f"{name}: the factor must be a positive number, not {brief(factor)}")


def _each_candidate(part: Values | Traffic | Horizon, scale: Callable[[Any], Any]) -> Any:
    if not part.is_hidden:
        return scale(part)
    return {"one_of": [scale(candidate) for candidate in part.candidates], "weights": part.weights.tolist()}


def _scaled_values(values: Values, level: float, spread: float) -> Any:
    spec = values.spec
    match spec["family"]:
        case "lognormal":
            return {**spec, "median": level * spec["median"], "sigma": spread * spec["sigma"]}
        case "pareto" if spread <= 1 or spec["alpha"] / spread >= _HEAVIEST_TAIL:
            scale = level * spec["scale"] * 2 ** ((1 - spread) / spec["alpha"])
            return {**spec, "alpha": spec["alpha"] / spread, "scale": scale}
        case "uniform" if spread == 1 or spec["low"] == spec["high"]:
            return {**spec, "low": level * spec["low"], "high": level * spec["high"]}
        case "exponential" if spread == 1:
            return {**spec, "mean": level * spec["mean"]}
        case "table":
            return {**spec, "values": _moved(values, np.array(spec["values"]), level, spread).tolist()}
    return values if level == spread == 1 else _derived_values(values, level, spread)


def _moved(values: Values, amounts: Floats, level: float, spread: float) -> Floats:
    """Where some amounts of money go when these values are scaled."""
    if spread == 1:
        return level * amounts
    median = values.isf(values.rate(np.finfo(float).tiny) / 2)
    return level * median * (amounts / median) ** spread


def _derived_values(values: Values, level: float, spread: float) -> Values:
    """Scaled values that are of no family."""
    far_out = values.isf([2.0**-21, 2.0**-20])
    tail_power = spread * math.log2(far_out[0] / far_out[1])
    capped_rank = _CAPPED_RANK if spread > 1 and tail_power > 1 / _HEAVIEST_TAIL else 0.0

    def value_at(ranks: Floats) -> Floats:
        return _moved(values, values.isf(np.maximum(ranks, capped_rank)), level, spread)

    spec = {"family": "derived", "of": values.spec, "level": level, "spread": spread}
    with np.errstate(over="ignore"):
        return Values(spec, smooth_curve(value_at, level * values.mean))


def _scaled_traffic(traffic: Traffic, factor: float) -> Any:
    if isinstance(traffic.spec, dict):
        return {**traffic.spec, "pattern": [min(factor * chance, 1.0) for chance in traffic.spec["pattern"]]}
    return min(factor * traffic.spec, 1.0)


def _scaled_horizon(horizon: Horizon, factor: float) -> Any:
    def whole(steps: int) -> int:
        return max(1, math.floor(factor * steps + 0.5))

    spec = dict(horizon.spec)
    if "max" in spec:
        spec["max"] = whole(spec["max"])
    match spec["family"]:
        case "geometric" | "poisson":
            return {**spec, "mean": max(1.0, factor * spec["mean"])}
        case "weibull":
            return {**spec, "scale": factor * spec["scale"]}
        case "uniform":
            return {**spec, "low": whole(spec["low"]), "high": whole(spec["high"])}
        case "deterministic":
            return {**spec, "length": whole(spec["length"])}
        case "table":
            return {**spec, "steps": [whole(steps) for steps in spec["steps"]]}
    if factor == 1:
        return horizon
    if horizon.is_memoryless:
        return {"family": "geometric", "mean": max(1.0, factor * horizon.mean)}

    def survival(steps: Floats) -> Floats:
        # A horizon h is rounded to more than t steps when h is at least (t + 1/2) / factor.
        shortest = np.ceil((steps + 0.5) / factor).astype(int)
        return horizon.survival[np.minimum(shortest, horizon.last) - 1]

    return Horizon({"family": "derived", "of": horizon.spec, "factor": factor}, survival, whole(horizon.last), False)
