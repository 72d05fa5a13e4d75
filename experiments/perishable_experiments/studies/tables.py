"""A study as tables. Each takes scores that are on the ceiling which all the markets have."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

from perishable_env.reports.grid import Grid, figure, percentage
from perishable_experiments.running.outcome import OK
from perishable_experiments.scales import CEILING_WORDS, short_name, tighter_than
from perishable_experiments.studies.measure import LINES
from perishable_experiments.studies.scores import Scores

LEGEND = (
    "A share is a run's payoff over the tightest ceiling that all the markets have. IQM is the mean of the middle half "
    "of a learner's shares in all markets, and a market's column is the mean over seeds. Intervals are 95%, over seeds."
)


def all_grids(scores: Scores) -> list[Grid]:
    """Every table, with the largest budget's first."""
    rankings = [_ranking_grid(scores, steps) for steps in reversed(scores.budgets)]
    chances = [grid for steps in reversed(scores.budgets) if (grid := _chance_grid(scores, steps))]
    return [*_transfer_grids(scores), *rankings, *chances, _ceiling_grid(scores)]


def _interval(row: Mapping[str, Any], name: str, style: str) -> str:
    low = row[f"{name}_low"]
    high = row[f"{name}_high"]
    return "-" if low is None else f"{figure(low, style).rstrip('%')}{' to ' if low < 0 else '-'}{figure(high, style)}"


def _market_cell(scores: Scores, learner: str, steps: int, market: str) -> str:
    statuses = (row["status"] for row in scores.cell(learner, steps, market) if row["status"] != OK)
    return next(statuses, percentage(scores.mean_share(learner, steps, market)))


def _ranking_grid(scores: Scores, steps: int) -> Grid:
    """The learners on one budget, above the policies that learn nothing and any tighter ceilings."""
    scales = scores.yardsticks.values()
    summary = [row for row in scores.summary if row["steps"] == steps]
    rows = []
    for row in summary:
        seeds = max(len(scores.cell(row["learner"], steps, market)) for market in scores.yardsticks)
        figures = [str(seeds), percentage(row["iqm"]), _interval(row, "iqm", ".1%")]
        cells = [_market_cell(scores, row["learner"], steps, market) for market in scores.yardsticks]
        rows.append([str(row["rank"] or "-"), row["learner"], *figures, *cells])
    for name in LINES:
        cells = [percentage(scale.lines.get(name)) for scale in scales]
        rows.append(["", name, "", percentage(scores.lines.get(name)), "", *cells])
    for name in tighter_than(scores.common_ceiling):
        shares = [(payoff := getattr(scale.ceilings, name)) and payoff / scale.payoff for scale in scales]
        if any(shares):
            rows.append(["", f"(ceiling: {short_name(name)})", "", "", "", *map(percentage, shares)])

    notes = []
    if scores.transfers:
        notes.append("A column is named for the market of the training. Its shares are those in its test market.")
    if unranked := ", ".join(row["learner"] for row in summary if not row["rank"]):
        notes.append(f"Not ranked, for want of a share for every seed in every market: {unranked}.")
    title = f"Share of {CEILING_WORDS[scores.common_ceiling]} after {steps:,} steps"
    return Grid(title, ("rank", "learner", "seeds", "IQM", "interval", *scores.yardsticks), rows, (1,), notes)


def _transfer_grids(scores: Scores) -> list[Grid]:
    """For each test market and budget, the learners and their training markets, ranked together."""
    grids = []
    falling = sorted(scores.transfers, key=lambda row: -row["steps"])
    for (test, steps), found in groupby(falling, key=lambda row: (row["test_market"], row["steps"])):
        rows = [
            [
                str(row["rank"] or "-"),
                row["learner"],
                row["market"],
                str(row["seeds"]),
                _market_cell(scores, row["learner"], steps, row["market"]),
                _interval(row, "share", ".1%"),
            ]
            for row in found
        ]
        title = f"Tested in {test}: share of {CEILING_WORDS[scores.common_ceiling]} after {steps:,} steps"
        grids.append(Grid(title, ("rank", "learner", "trained in", "seeds", "share", "interval"), rows, (1, 2)))
    return grids


def _chance_grid(scores: Scores, steps: int) -> Grid | None:
    """Each ranked learner against each other, if there are two."""
    pairs = {(row["first"], row["second"]): row for row in scores.comparisons if row["steps"] == steps}
    names = list(dict.fromkeys(first for first, _ in pairs))

    def cell(first: str, second: str) -> str:
        if (row := pairs.get((first, second))) is None:
            return ""
        interval = "" if row["chance_low"] is None else f" ({_interval(row, 'chance', '.0%')})"
        return figure(row["chance"], ".0%") + interval

    rows = [[first, *(cell(first, second) for second in names)] for first in names]
    title = f"The chance that a row's run beats a column's after {steps:,} steps"
    return Grid(title, ("learner", *names), rows) if rows else None


def _ceiling_grid(scores: Scores) -> Grid:
    """What each market's shares are shares of, and which are sampled. Below it, the runs that have none."""
    rows = []
    for name, scale in scores.yardsticks.items():
        scored = [run for run in scores.records if run.market == name and run.status == OK]
        errors = [(run.payoff_se or 0) / scale.payoff for run in scored if not run.exact]
        rows.append(
            [
                name if scale.pair.test_name is None else f"{name}, tested in {scale.pair.test_name}",
                short_name(scale.ceiling),
                figure(scale.payoff, "#.5g"),
                f"{len(scored) - len(errors)} of {len(scored)}",
                figure(max(errors, default=None), ".2%"),
            ]
        )
    return Grid(
        "Ceilings", ("market", "ceiling", "payoff", "exact shares", "largest s.e."), rows, (0, 1), scores.problems()
    )
