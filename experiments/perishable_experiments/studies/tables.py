"""A study as tables and Markdown."""

from collections.abc import Mapping
from typing import Any

from perishable_env.support.text import printable
from perishable_experiments.reports.grid import Grid, figure, markdown
from perishable_experiments.running.outcome import OK
from perishable_experiments.studies.measure import LINES
from perishable_experiments.studies.scores import Scores

LEGEND = (
    "A share is a run's payoff over the market's ceiling. IQM is the mean of the middle half of a learner's shares in "
    "all markets, and a market's column is the mean over seeds. Intervals are 95%, by a bootstrap over seeds within "
    "each market."
)


def _interval(row: Mapping[str, Any], name: str, style: str) -> str:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return "-" if low is None else f"{figure(low, style).rstrip('%')}-{figure(high, style)}"


def _market_cell(scores: Scores, learner: str, steps: int, market: str) -> str:
    statuses = (row["status"] for row in scores.cell(learner, steps, market) if row["status"] != OK)
    return next(statuses, figure(scores.mean_share(learner, steps, market), ".1%"))


def ranking_grid(scores: Scores, steps: int) -> Grid:
    """The learners on one budget, above the policies that learn nothing."""
    rows, summary = [], [row for row in scores.summary if row["steps"] == steps]
    for row in summary:
        seeds = max(len(scores.cell(row["learner"], steps, market)) for market in scores.yardsticks)
        figures = str(seeds), figure(row["iqm"], ".1%"), _interval(row, "iqm", ".1%")
        cells = [_market_cell(scores, row["learner"], steps, market) for market in scores.yardsticks]
        rows.append([str(row["rank"] or "-"), row["learner"], *figures, *cells])
    for name in LINES:
        cells = [figure(each.lines.get(name), ".1%") for each in scores.yardsticks.values()]
        rows.append(["", name, "", figure(scores.lines.get(name), ".1%"), "", *cells])
    unranked = ", ".join(row["learner"] for row in summary if not row["rank"])
    notes = [f"Not ranked, for want of a share for every seed in every market: {unranked}."] if unranked else []
    columns = ("rank", "learner", "seeds", "IQM", "interval", *scores.yardsticks)
    return Grid(f"Share of the ceiling after {steps:,} steps", columns, rows, (1,), notes)


def chance_grid(scores: Scores, steps: int) -> Grid | None:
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


def ceiling_grid(scores: Scores) -> Grid:
    """What each market's shares are shares of, and which are sampled. Below it, the runs that have none."""
    rows = []
    for name, each in scores.yardsticks.items():
        scored = [run for run in scores.records if run.market == name and run.status == OK]
        errors = [(run.payoff_se or 0) / each.payoff for run in scored if not run.exact]
        exact = f"{len(scored) - len(errors)} of {len(scored)}"
        rows.append([name, each.ceiling, figure(each.payoff, "#.5g"), exact, figure(max(errors, default=None), ".2%")])
    columns = ("market", "ceiling", "payoff", "exact shares", "largest s.e.")
    return Grid("Ceilings", columns, rows, (0, 1), scores.problems())


def grids(scores: Scores) -> list[Grid]:
    """Every table, with the largest budget's ranking first."""
    rankings = [ranking_grid(scores, steps) for steps in reversed(scores.budgets)]
    chances = [grid for steps in reversed(scores.budgets) if (grid := chance_grid(scores, steps))]
    return [*rankings, *chances, ceiling_grid(scores)]


def to_markdown(scores: Scores) -> str:
    """Every table, and the command."""
    command = f"Made by:\n\n    {printable(scores.command)}\n"
    return "\n".join(["# Study\n", LEGEND + "\n", *map(markdown, grids(scores)), command])
