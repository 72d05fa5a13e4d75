"""Random markets with MHR horizons, for training and for testing on what a policy has never seen."""

from typing import Any

import numpy as np

from perishable_env.markets.limits import MAX_GROUPS, MAX_HORIZON_CANDIDATES, MAX_ITEMS
from perishable_env.markets.market import Market
from perishable_env.markets.random_features import hide_parts, log_uniform, random_shop
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import InputError, suggest, whole_number

KINDS = ("paper", "shop", "hidden")


def random_market(
    seed: int,
    max_groups: int = 12,
    max_items: int = 500,
    max_horizon: float = 2000,
    *,
    kind: str = "paper",
    candidates: int | None = None,
) -> Market:
    """Draw a random market with MHR horizons.

    Groups, items and the typical horizon are log-uniform, so stock runs from scarce (one item to a few
    hundred buyers) to plentiful (more items than buyers). Every family occurs. Groups' horizons may be alike
    or a hundredfold apart, but no mean is much above `max_horizon`.

    Args:
        seed: chooses the market. The same arguments always give the same one.
        max_groups: the most groups that it may have.
        max_items: the most items that it may have.
        max_horizon: about the longest mean horizon that it may have, in steps.
        kind: "paper" is the paper's model. "shop" adds to the same seed's market any of revenue, salvage, a
            price list, traffic and arrivals. "hidden" also hides parts of that.
        candidates: for "hidden", hide just one part, among so many candidates.

    Returns:
        The market.

    Raises:
        InputError: an argument is out of range.

    Example:
        >>> random_market(0, kind="hidden").is_hidden
        True
    """
    if kind not in KINDS:
        raise InputError(f"kind: unknown kind {kind!r}. {suggest(kind, KINDS)}")
    if candidates is not None and kind != "hidden":
        raise InputError('candidates: it needs kind="hidden"')
    candidates = candidates if candidates is None else whole_number("candidates", candidates, 2, MAX_HORIZON_CANDIDATES)
    rng = np.random.default_rng([whole_number("seed", seed, 0), 0x6D6B74])
    max_items = whole_number("max_items", max_items, 1, MAX_ITEMS)
    max_groups = min(whole_number("max_groups", max_groups, 1, MAX_GROUPS), max_items)
    if not max_horizon >= 2:
        raise InputError(f"max_horizon must be at least 2, not {max_horizon}")
    groups = int(log_uniform(rng, 1, max_groups + 1))
    items = int(groups * ((max_items + 1) / groups) ** rng.random() ** 1.5)
    counts = 1 + rng.multinomial(items - groups, rng.dirichlet(np.full(groups, 2.0)))
    typical = np.clip(items * log_uniform(rng, 0.5, 100 / items**0.4 + 1), 2, max_horizon / 2 + 1)
    means = np.clip(typical * np.exp(rng.normal(size=groups) * rng.uniform(0.1, 1.4)), 1.5, max_horizon)
    horizons = [_random_horizon(rng, float(mean)) for mean in means]
    table = [{"count": count, "horizon": horizon} for count, horizon in zip(counts, horizons, strict=True)]
    market = Market(_random_values(rng), table, f"random-{seed}")
    if kind == "paper":
        return market
    content = random_shop(market, rng)
    content = hide_parts(content, rng, candidates) if kind == "hidden" else content
    return Market(**content, name=f"random-{kind}-{seed}")


def spiky_values(rarity: Floats, weight: Floats) -> dict[str, Any]:
    """A table of values with mean 1, from two numbers in [0, 1] for each atom.

    They set how rare it is and how small its part in the mean is, each over five orders of magnitude. That
    puts in reach the rare and huge values on which policies do worst.
    """
    odds = 10.0 ** (-5 * rarity)
    chances = odds / odds.sum()
    values = 10.0 ** (-5 * weight) / chances
    order = np.argsort(values)
    return {"family": "table", "values": values[order] / (values @ chances), "probabilities": chances[order]}


def _random_values(rng: np.random.Generator) -> dict[str, Any]:
    scale = log_uniform(rng, 0.1, 100)
    match rng.integers(6):
        case 0:
            return {"family": "uniform", "low": scale * max(0.0, rng.uniform(-0.7, 0.9)), "high": scale}
        case 1:
            return {"family": "exponential", "mean": scale}
        case 2:
            return {"family": "lognormal", "median": scale, "sigma": log_uniform(rng, 0.2, 2.2)}
        case 3:
            return {"family": "pareto", "alpha": 1 + log_uniform(rng, 0.2, 4), "scale": scale}
    atoms = int(log_uniform(rng, 2, 13))
    values = scale * np.exp(np.cumsum(rng.exponential(log_uniform(rng, 0.5, 7) / atoms, atoms)))
    values[0] *= rng.random() < 0.8
    odds = rng.dirichlet(np.full(atoms, 1.5)) * np.maximum(values / scale, 1) ** -rng.uniform(0, 1.6)
    return {"family": "table", "values": values, "probabilities": odds / odds.sum()}


def _random_horizon(rng: np.random.Generator, mean: float) -> dict[str, Any]:
    cut = {"max": int(mean * rng.uniform(0.7, 3)) + 1} if rng.random() < 0.12 else {}
    match rng.integers(7):
        case 0 | 1:
            return {"family": "geometric", "mean": mean, **cut}
        case 2:
            reach = mean * min(rng.uniform(0.1, 1.2), 1)
            return {"family": "uniform", "low": max(1, round(mean - reach)), "high": round(mean + reach)}
        case 3:
            return {"family": "deterministic", "length": round(mean)}
        case 4:
            return {"family": "poisson", "mean": mean, **cut}
        case 5:
            return {"family": "weibull", "shape": log_uniform(rng, 1, 9), "scale": mean, **cut}
    steps = np.arange(1, int(3 * mean) + 2)
    rises = rng.exponential(size=(3, 1)) * (steps >= mean * rng.uniform(-0.5, 2, (3, 1))) * [[0.5], [1], [4]]
    hazard = np.append(-np.expm1(-rises.sum(axis=0) / mean)[:-1], 1.0)
    return {"family": "table", "steps": steps, "probabilities": hazard * np.cumprod(np.append(1, 1 - hazard[:-1]))}
