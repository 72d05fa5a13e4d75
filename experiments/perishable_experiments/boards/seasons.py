"""Regret against the informed seller, season by season."""

from typing import Any

import numpy as np

from perishable_env.evaluation.seasons import SeasonPayoffs
from perishable_env.reports.grid import Grid, decimals_for, figure
from perishable_experiments.boards.contest import Contest

_MOST_COLUMNS = 7


def season_curves(contest: Contest) -> list[dict[str, Any]]:
    """Each policy's curves, as lists with an entry for each season. A market of one season has none.

    A season's regret is what the informed seller expects of one season, less what the policy expects of that one. It
    is unknown where the market is too large for the informed seller to be solved.
    """
    if contest.market.seasons == 1:
        return []
    seasons = np.arange(1, contest.market.seasons + 1)
    informed = (contest.ceilings.scale("informed") or np.nan) / contest.market.seasons
    curves = []
    for policy in contest.standings:
        payoffs = SeasonPayoffs(*map(np.array, contest.outcomes[policy].figures["seasons"]))
        curve = {"market": contest.name, "policy": policy, "season": seasons}
        for key, middle, margin in (
            ("payoff", payoffs.mean, payoffs.margin),
            ("regret", informed - payoffs.mean, payoffs.margin),
            ("cumulative_regret", informed * seasons - payoffs.cumulative, payoffs.cumulative_margin),
        ):
            curve |= {key: middle, f"{key}_low": middle - margin, f"{key}_high": middle + margin}
        curves.append(curve)
    return curves


def has_regrets(contest: Contest) -> bool:
    """Whether the market has several seasons, and an informed seller to measure regret against."""
    return contest.market.seasons > 1 and bool(contest.ceilings.scale("informed") and contest.standings)


def regret_grid(contest: Contest) -> Grid:
    """Each policy's regret in a few of the seasons, and in all together."""
    count = contest.market.seasons
    shown = np.unique(np.geomspace(1, count, _MOST_COLUMNS).round()) if count > _MOST_COLUMNS else range(1, count + 1)
    informed = (contest.ceilings.scale("informed") or np.nan) / count
    money = f",.{decimals_for(informed, 4)}f"

    def cell(curve: dict[str, Any], key: str, season: int) -> str:
        margin = curve[f"{key}_high"][season - 1] - curve[key][season - 1]
        return figure(curve[key][season - 1], money) + (f" ±{figure(margin, money)}" if margin else "")

    curves = season_curves(contest)
    rows = [
        [
            curve["policy"],
            *(cell(curve, "regret", int(each)) for each in shown),
            cell(curve, "cumulative_regret", count),
        ]
        for curve in curves
    ]
    title = f"{contest.name}: regret by season, against the informed seller's {figure(informed, money)} a season"
    level = [
        curve["policy"] for curve in curves if curve["regret_high"][-1] >= curve["regret_low"][0] - 1e-9 * informed
    ]
    notes = [f"Not measurably better in the last season than in the first: {', '.join(level)}."] if level else []
    return Grid(title, ("policy", *(f"{season:,.0f}" for season in shown), f"all {count:,}"), rows, notes=notes)
