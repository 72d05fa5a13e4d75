"""The leaderboard as one page that needs no network and no script."""

import math
from pathlib import Path
from typing import Any

from perishable_experiments.boards.contest import Contest, Scores
from perishable_experiments.boards.tables import LEGEND, in_order, market_grid, missing, overall_grid
from perishable_experiments.reports.grid import figure
from perishable_experiments.reports.pages import render

_TICKS = (1, 1.1, 1.2, 1.5, 2, 3, 5, 10, 20, 50, 100, 300, 1000)


def _chart(board: Scores, contest: Contest) -> dict[str, Any]:
    """A market's ratios as percentages along a log axis that starts at 1."""
    rows = [row for row in board.rows_of(contest) if row["welfare"] is not None]
    optimum = contest.optimum and contest.prophet.mean / contest.optimum
    end = 1.1 * max([1.1, optimum or 1, *(row["ratio"] for row in rows if math.isfinite(row["ratio"]))])

    def place(ratio: float) -> float:
        return round(100 * math.log(min(max(ratio, 1), end)) / math.log(end), 2)

    ticks: list[tuple[float, float]] = []
    for tick in _TICKS:
        if tick < end and (not ticks or place(tick) - ticks[-1][1] > 16):
            ticks.append((tick, place(tick)))
    points = [
        {"policy": row["policy"], "label": figure(row["ratio"]), "finite": math.isfinite(row["ratio"])}
        | {key: place(row[key]) for key in ("ratio", "ratio_low", "ratio_high")}
        for row in rows
    ]
    line = optimum and {"place": place(optimum), "label": figure(optimum)}
    return {
        "name": contest.name,
        "points": points,
        "ticks": ticks,
        "optimum": line,
        "grid": market_grid(board, contest),
    }


def _heat(contest: Contest, policy: str) -> dict[str, Any]:
    """A cell is darker the closer the policy is to the optimum, or to the best policy where that is unknown."""
    standings = contest.standings
    if policy not in standings:
        return {"label": missing(contest, policy), "shade": None}
    welfare = standings[policy].mean
    best = contest.optimum or next(iter(standings.values())).mean or 1
    label = figure(contest.prophet.mean / welfare if welfare else math.inf, ".2f")
    return {"label": label, "shade": min(welfare / best, 1) ** 3}


def to_html(board: Scores) -> str:
    """The overall ranking, a heat map, each market's chart and table, and the command."""
    return render(
        Path(__file__).with_name("page.html"),
        board=board,
        legend=LEGEND,
        overall=overall_grid(board),
        heat=[(name, [_heat(contest, name) for contest in board.contests]) for name in in_order(board)],
        charts=[_chart(board, contest) for contest in board.contests],
    )
