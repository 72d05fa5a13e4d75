"""Section 2: each part of the policy against its own bound, and the mixture."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

import perishable_baselines
from perishable_baselines.paper.mixture import FACTORS
from perishable_env import Market, evaluate, expected_prophet, load_market, stage_bounds, stages
from perishable_env.evaluation.budgets import episodes_for
from perishable_env.evaluation.evaluate import expected_payoff
from perishable_env.rendering.figures import COLOURS
from perishable_experiments.claims.claim import Claim, Section

_THEOREMS = ("Theorem 5", "Theorem 5", "Theorem 6", "Theorem 7")
_TARGETS = ("long odd stages", "long even stages", "short stages", "final stage")


def _markets() -> list[Market]:
    def built(name: str, *groups: tuple[int, dict[str, Any]]) -> Market:
        items = [{"count": count, "horizon": horizon} for count, horizon in groups]
        return Market({"family": "lognormal", "median": 1, "sigma": 1}, items, name)

    halving = {"family": "geometric", "mean": 2}
    deadline = {"family": "deterministic", "length": 150}
    return [
        *map(load_market, ("grocery", "rideshare", "heavy-tail", "boutique", "warehouse", "ladder")),
        built("short stages", (320, halving)),
        built("empty stages", (100, deadline)),
        built(
            "all three",
            (600, {"family": "geometric", "mean": 1.7}),
            (60, deadline),
            (25, {"family": "geometric", "mean": 300}),
        ),
    ]


def parts(episodes: int, seed: int) -> Section:
    """Lemmas 1 to 3, and Theorems 1, 5, 6 and 7. A sampled figure counts at the bad end of its interval."""
    markets = _markets()
    of_lemmas = []
    factors: dict[str, dict[int, float]] = {name: {} for name in (*FACTORS, "paper")}
    for number, market in enumerate(markets):
        count = episodes_for(market, 500 * episodes, min(100, episodes), episodes)
        bounds = stage_bounds(market)
        of_lemmas.append(expected_prophet(market, count, seed).interval[1] / bounds.total)
        for name, bound in zip(FACTORS, bounds, strict=True):
            if bound > 0:
                least = expected_payoff(perishable_baselines.make(name, market, seed), market, count, seed).interval[0]
                factors[name][number] = bound / least if least > 0 else np.inf
        mixture = evaluate(perishable_baselines.make("paper", market, seed), market, count, seed, exact=True)
        factors["paper"][number] = mixture.ratio_high

    lengths = np.array([stage.length for market in markets for stage in stages(market)])
    kinds = [int((lengths > 1).sum()), int((lengths == 1).sum()), int((lengths == 0).sum())]
    scope = f"{len(markets)} markets with {kinds[0]} long, {kinds[1]} short and {kinds[2]} empty stages"
    claims = [
        Claim(
            "Lemmas 1 to 3",
            f"Prophet over its bound, worst of {scope}",
            "at most 1",
            f"{max(of_lemmas):.3f}",
            max(of_lemmas) <= 1 and all(kinds),
        )
    ]
    limits = FACTORS | {"paper": sum(FACTORS.values())}
    wordings = [
        f"Bound on the {target} over {name}'s welfare, worst of the same"
        for name, target in zip(FACTORS, _TARGETS, strict=True)
    ]
    wordings.append("The mixture's ratio, worst of the same")
    for source, wording, (name, limit) in zip((*_THEOREMS, "Theorem 1"), wordings, limits.items(), strict=True):
        worst = max(factors[name].values())
        claims.append(Claim(source, wording, f"at most {limit:g}", f"{worst:.2f}", worst <= limit))

    def draw(axes: Axes) -> None:
        for (name, found), colour, marker in zip(factors.items(), COLOURS, "osD^v", strict=False):
            axes.plot(
                [factor / limits[name] for factor in found.values()], list(found), marker, color=colour, label=name
            )
        axes.axvline(1, color="k", linestyle="--")
        axes.set_yticks(range(len(markets)), [market.name for market in markets])
        axes.set(xlim=(0, 1.2), xlabel="measured factor over the guaranteed one", title="Theorems 1 and 5 to 7")

    return Section(claims, draw)
