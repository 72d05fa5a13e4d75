"""The leaderboard as one page that needs no network and no script."""

import math
from pathlib import Path
from typing import Any

from perishable_experiments.boards.contest import Contest, Scores
from perishable_experiments.boards.tables import LEGEND, MARKS, in_order, market_grid, missing, overall_grid
from perishable_experiments.reports.grid import figure
from perishable_experiments.reports.pages import render

_TICKS = (1, 1.1, 1.2, 1.5, 2, 3, 5, 10, 20, 50, 100, 300, 1000)


def _chart(board: Scores, contest: Contest) -> dict[str, Any]:
    """A market's points and lines, as percentages along an axis, and its table."""
    rows = [row for row in board.rows_of(contest) if row["payoff"] is not None]
    marks = contest.marks
    learnable = "informed" in marks and marks["informed"] - marks["never_learning"] > 1e-3 * marks["informed"]
    return {
        "name": contest.name,
        "grid": market_grid(board, contest),
        **(_room if learnable else _ratios)(contest, rows),
    }


def _room(contest: Contest, rows: list[dict[str, Any]]) -> dict[str, Any]:
    """Shares of the informed seller, on an axis that runs from a little below never learning up to that seller."""
    informed, scale = contest.marks["informed"], contest.ceiling.value if contest.ceiling else 1.0
    floor = contest.marks["never_learning"] / informed
    start, end = floor - 0.25 * (1 - floor), 1 + 0.03 * (1 - floor)

    def place(share: float) -> float:
        return round(100 * (min(max(share, start), end) - start) / (end - start), 2)

    points = []
    for row in rows:
        share, low, high = (row[f"share_of_ceiling{side}"] * scale / informed for side in ("", "_low", "_high"))
        where = {"at": place(share), "low": place(low), "high": place(high), "shown": share >= start}
        points.append({"policy": row["policy"], "label": figure(share, ".1%"), **where})
    kinds = {"never_learning": ("floor", "grey"), "optimal": ("best", "orange"), "informed": ("told", "green")}
    marks = {name: contest.marks[name] / informed for name in kinds if name in contest.marks}
    lines = ", ".join(f"{MARKS[name]} {figure(share, '.1%')} ({kinds[name][1]})" for name, share in marks.items())
    return {
        "caption": f"Shares of the informed seller, who is told the market. Lines: {lines}. An arrow is off the scale.",
        "points": points,
        "lines": [(kinds[name][0], place(share)) for name, share in marks.items()],
        "ticks": [(figure(share, ".0%"), place(share)) for share in (floor, (1 + floor) / 2, 1)],
    }


def _ratios(contest: Contest, rows: list[dict[str, Any]]) -> dict[str, Any]:
    """Ratios on a log axis that starts at 1."""
    best = contest.ceiling and contest.prophet.mean / contest.ceiling.value
    end = 1.1 * max([1.1, best or 1, *(row["ratio"] for row in rows if math.isfinite(row["ratio"]))])

    def place(ratio: float) -> float:
        return round(100 * math.log(min(max(ratio, 1), end)) / math.log(end), 2)

    ticks: list[tuple[float, float]] = []
    for tick in _TICKS:
        if tick < end and (not ticks or place(tick) - ticks[-1][1] > 16):
            ticks.append((tick, place(tick)))
    points = [
        {"policy": row["policy"], "label": figure(row["ratio"]), "shown": math.isfinite(row["ratio"]) or None}
        | {"at": place(row["ratio"]), "low": place(row["ratio_low"]), "high": place(row["ratio_high"])}
        for row in rows
    ]
    caption = "Ratios, on a log scale. No ceiling is known."
    if contest.ceiling is not None:
        caption = (
            f"Ratios, on a log scale. The orange line is the ceiling ({MARKS[contest.ceiling.name]}): {figure(best)}."
        )
    return {"caption": caption, "points": points, "ticks": ticks, "lines": [("best", place(best))] if best else []}


def _heat(contest: Contest, policy: str) -> dict[str, Any]:
    """A cell is darker the closer the policy is to the ceiling, or to the best policy where none is known."""
    standings = contest.standings
    if policy not in standings:
        return {"label": missing(contest, policy), "shade": None}
    payoff = max(standings[policy].mean, 0)
    best = contest.ceiling.value if contest.ceiling else max(next(iter(standings.values())).mean, 0) or 1
    label = figure(contest.prophet.mean / payoff if payoff else math.inf, ".2f")
    return {"label": label, "shade": min(payoff / best, 1) ** 3}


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
