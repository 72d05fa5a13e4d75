"""Section 3: one item. Every figure here is exact."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

import perishable_baselines
from perishable_env import Market, exact_prophet, exact_welfare, load_market, single_item_bound, solve
from perishable_env.rendering.figures import COLOURS
from perishable_experiments.claims.claim import Claim, Section, listed, rising

_MEANS = (2, 5, 10, 20, 50, 100, 300)
_VALUES = (
    {"family": "uniform", "low": 0, "high": 1},
    {"family": "exponential", "mean": 1},
    {"family": "lognormal", "median": 1, "sigma": 2},
    {"family": "pareto", "alpha": 1.5},
    {"family": "table", "values": [0, 1], "probabilities": [1 - 1e-5, 1e-5]},
)
_ROUNDING = 1 + 1e-6


def _horizons(mean: int) -> list[dict[str, Any]]:
    return [
        {"family": "geometric", "mean": mean},
        {"family": "uniform", "low": 1, "high": 2 * mean - 1},
        {"family": "deterministic", "length": mean},
        {"family": "poisson", "mean": mean},
        {"family": "weibull", "shape": 1.5, "scale": mean},
    ]


def fixed_price() -> Section:
    """Theorems 2, 8 and 9."""
    curves: dict[str, list[tuple[float, float]]] = {}
    of_theorem_2 = []
    of_bound = []
    of_alpha = []
    of_theorem_9 = []
    for horizon in (horizon for mean in _MEANS for horizon in _horizons(mean)):
        ratios = []
        for values in _VALUES:
            market = Market(values, [{"count": 1, "horizon": horizon}])
            mu = market.mean_horizon
            prophet = exact_prophet(market)
            ratios.append(prophet / exact_welfare(perishable_baselines.make("single-item", market), market))
            of_bound.append(prophet / single_item_bound(market))
        chances = -np.diff(market.groups[0].horizon.survival)
        alpha = 1 - chances @ (1 - 1 / mu) ** np.arange(1, len(chances) + 1)
        of_theorem_2.append(max(ratios) / (2 - 1 / mu))
        of_alpha.append(max(ratios) * alpha)
        of_theorem_9.append(1 / alpha / (2 - 1 / mu))
        curves.setdefault(horizon["family"], []).append((mu, max(ratios)))

    def at_most_one(source: str, claim: str, shares: list[float]) -> Claim:
        return Claim(source, claim, "at most 1", f"{max(shares):.4f}", max(shares) <= _ROUNDING)

    def draw(axes: Axes) -> None:
        means = np.geomspace(_MEANS[0], _MEANS[-1])
        axes.plot(means, 2 - 1 / means, "k--", label="2 - 1/mu", zorder=3)
        for (family, points), colour in zip(curves.items(), COLOURS, strict=False):
            axes.plot(*zip(*points, strict=True), "o-", color=colour, label=family)
        axes.set(xscale="log", xlabel="mean horizon, mu", ylabel="worst ratio over five value distributions")
        axes.set_title("Theorem 2: one item at a fixed price")

    claims = [
        at_most_one("Theorem 2", f"Ratio over 2 - 1/mu, worst of {len(of_bound)} one-item MHR markets", of_theorem_2),
        at_most_one("Theorem 8", "Prophet over its bound, worst of the same", of_bound),
        at_most_one("Theorem 8", "Ratio over 1/alpha, worst of the same", of_alpha),
        at_most_one("Theorem 9", "1/alpha over 2 - 1/mu, worst of the same", of_theorem_9),
    ]
    return Section(claims, draw)


def tightness() -> Section:
    """Theorem 10: two values, set so that the seller is indifferent about the lower one."""
    mu = 10
    chances = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5]
    ratios = []
    for p in chances:
        high = (1 - p) / (p / (1 - (1 - 1 / mu) * (1 - p)) - p)
        values = {"family": "table", "values": [1, high], "probabilities": [1 - p, p]}
        market = Market(values, [{"count": 1, "horizon": {"family": "geometric", "mean": mu}}])
        ratios.append(exact_prophet(market) / solve(market).welfare)
    bound = 2 - 1 / mu
    tight = exact_prophet("tight") / solve(load_market("tight")).welfare

    def draw(axes: Axes) -> None:
        axes.axhline(bound, color="k", linestyle="--", label="2 - 1/mu")
        axes.plot(chances, ratios, "o-", color=COLOURS[0], label="optimal seller")
        axes.set(
            xscale="log", xlabel="chance of the high value", ylabel="ratio", title="Theorem 10: no seller does better"
        )
        axes.invert_xaxis()

    trend = rising(ratios) and 0 < bound - ratios[-1] < 1e-3
    claims = [
        Claim(
            "Theorem 10",
            "Optimal ratio at mu = 10, as the high value's chance falls from 0.1 to 0.00001",
            "tends to 1.9",
            listed(ratios, ".4f"),
            trend,
            is_limit=True,
        ),
        Claim(
            "Theorem 10",
            "Optimal ratio on the scenario tight",
            "just under 1.9",
            f"{tight:.3f}",
            0 < bound - tight < 0.02,
            is_limit=True,
        ),
    ]
    return Section(claims, draw)
