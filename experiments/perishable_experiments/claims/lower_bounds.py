"""Section 4, the appendix and Example 1: what no seller can do. Every figure here is exact."""

import math

import numpy as np
from matplotlib.axes import Axes

from perishable_baselines import FixedPrice
from perishable_env import Market, exact_prophet, exact_welfare, solve
from perishable_env.rendering.figures import COLOURS
from perishable_env.support.arrays import Floats
from perishable_experiments.claims.claim import Claim, Section, listed, rising


def _geometric(values: dict[str, object], items: int, mean: float) -> Market:
    return Market(values, [{"count": items, "horizon": {"family": "geometric", "mean": mean}}])


def dynamic_pricing() -> Section:
    """Theorem 3 and Equation (1): Pareto(2) values, and long geometric horizons."""
    sizes = {1: 1000, 5: 1000, 20: 200, 100: 10_000, 300: 30_000, 600: 60_000}
    ratios = []
    errors = []
    for items, mean in sizes.items():
        market = _geometric({"family": "pareto", "alpha": 2}, items, mean)
        optimum = solve(market).welfare
        ratios.append(exact_prophet(market) / optimum)
        if mean >= 100 * items:
            errors.append(abs(np.sqrt(mean / np.arange(1, items + 1)).sum() / optimum - 1))

    def draw(axes: Axes) -> None:
        axes.axhline(2, color="k", linestyle="--", label="2")
        axes.axhline(math.pi / 2, color="k", linestyle=":", label="pi/2")
        axes.plot(list(sizes), ratios, "o-", color=COLOURS[0], label="optimal seller")
        axes.set(xscale="log", xlabel="items", ylabel="ratio", title="Theorem 3: Pareto(2), geometric horizons")

    counts = ", ".join(map(str, sizes))
    claims = [
        Claim(
            "Theorem 3",
            "Optimal ratio for one item of mean horizon 1,000",
            "tends to pi/2 = 1.571",
            f"{ratios[0]:.3f}",
            abs(ratios[0] - math.pi / 2) < 1e-3,
            is_limit=True,
        ),
        Claim(
            "Theorem 3",
            f"Optimal ratio for {counts} items",
            "tends to 2",
            listed(ratios),
            rising(ratios) and 1.9 < ratios[-1] < 2,
            is_limit=True,
        ),
        Claim(
            "Equation (1)",
            "Its largest gap from the solver, where mean horizon is at least 100 x items",
            "tends to 0",
            f"{max(errors):.2%}",
            max(errors) < 0.005,
            is_limit=True,
        ),
    ]
    return Section(claims, draw)


def ladder_market(items: int) -> Market:
    """Theorem 11's market. The mass that the paper leaves unplaced sits at 0."""
    q = (1 - 1 / items) ** items
    t = np.arange(3, items.bit_length())
    values = np.append(0, 1 / (q**t * t**2))
    tails = np.append(1, q**t)
    return _geometric({"family": "table", "values": values, "probabilities": -np.diff(tails, append=0)}, items, items)


def fixed_pricing() -> Section:
    """Theorem 11."""
    sizes = [32, 64, 128, 256, 512]
    fixed = []
    optimal = []
    for market in map(ladder_market, sizes):
        prophet = exact_prophet(market)
        fixed.append(prophet / exact_welfare(FixedPrice(market), market))
        optimal.append(prophet / solve(market).welfare)

    def draw(axes: Axes) -> None:
        axes.plot(sizes, fixed, "o-", color=COLOURS[1], label="best fixed price")
        axes.plot(sizes, optimal, "o-", color=COLOURS[0], label="optimal seller")
        axes.set_xscale("log", base=2)
        axes.set(xlabel="items", ylabel="ratio", title="Theorem 11: one price is not enough")

    wording = f"Best fixed price's ratio for {', '.join(map(str, sizes))} items"
    return Section(
        [Claim("Theorem 11", wording, "grows as log log m", listed(fixed), rising(fixed), is_limit=True)], draw
    )


def _expected_best(values: Floats, chances: Floats, weights: Floats, buyers: Floats) -> float:
    """E[max of weight * value], where `buyers[j]` buyers have `weights[j]`."""
    levels = np.unique(np.outer(weights, values))
    above = ((np.outer(weights, values) > levels[:, None, None] * (1 + 1e-12)) * chances).sum(axis=2)
    with np.errstate(divide="ignore"):
        at_most = np.exp((np.log1p(-np.minimum(above, 1)) * buyers).sum(axis=1))
    return float(levels @ np.diff(at_most, prepend=0))


def prophet_and_seer(c: int) -> tuple[float, float]:
    """In Theorem 4's market: the prophet, and a seller who knows every value but not the horizon."""
    k = 2**c
    i = np.arange(1, c * k + 1)
    j = np.arange(k + 1)
    values = 2.0 ** (i / c)
    chances = 2.0 ** -np.minimum(i, c * k - 1)
    horizons = 2.0 ** (c * j)
    reaches = 2.0**-j
    prophet = -np.diff(reaches, append=0) @ [_expected_best(values, chances, np.ones(1), h[None]) for h in horizons]
    # The seer aims for the buyer with the largest value times the chance that the item lasts until then.
    return float(prophet), _expected_best(values, chances, reaches, np.diff(horizons, prepend=0))


def without_mhr() -> Section:
    """Theorem 4."""
    sizes = [1, 2, 3, 4]
    leads = [prophet / seer for prophet, seer in map(prophet_and_seer, sizes)]

    def draw(axes: Axes) -> None:
        axes.plot(sizes, leads, "o-", color=COLOURS[0], label="a seller who knows all values")
        axes.set(xticks=sizes, xlabel="c", ylabel="ratio", title="Theorem 4: horizons that are not MHR")

    wording = "Prophet over a seller who knows all values, for c = 1, 2, 3, 4"
    return Section(
        [Claim("Theorem 4", wording, "grows without bound", listed(leads, ".2f"), rising(leads), is_limit=True)], draw
    )


def rising_values() -> Section:
    """Example 1: buyer h has value 2^h, and the item survives each step with chance 1/2."""
    sizes = [5, 10, 20, 40]
    prophets = []
    sellers = []
    for n in sizes:
        steps = np.arange(1, n + 1)
        prophets.append(float(-np.diff(0.5 ** (steps - 1), append=0) @ 2.0**steps))
        value = 0.0
        for step in steps[::-1]:
            value = max(2.0**step, value / 2)
        sellers.append(value)

    def draw(axes: Axes) -> None:
        axes.plot(sizes, prophets, "o-", color=COLOURS[1], label="prophet")
        axes.plot(sizes, sellers, "o-", color=COLOURS[0], label="optimal seller")
        axes.set(xlabel="buyers", ylabel="welfare", title="Example 1: buyers who are not alike")

    slopes = np.diff(prophets) / np.diff(sizes)
    holds = bool(np.ptp(slopes) < 1e-9 < slopes[0] and np.ptp(sellers) < 1e-9)
    measured = f"{listed(prophets, 'g')} against {listed(sellers, 'g')}"
    wording = "Prophet against the optimal seller, for 5, 10, 20, 40 buyers"
    return Section([Claim("Example 1", wording, "linear against constant", measured, holds, is_limit=True)], draw)
