"""The leaderboard as tables, Markdown and CSV."""

import csv
import io
import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from perishable_env import Estimate
from perishable_env.support.text import printable
from perishable_experiments.boards.board import Board, Contest, gap
from perishable_experiments.reports.grid import Grid, figure, markdown

LEGEND = (
    "Ratio is E[prophet] / E[welfare]: lower is better. Intervals are 95%. A tie is a paired difference from "
    "the next row whose interval includes 0: the two cannot be told apart."
)


def _leads(scores: Mapping[str, Estimate], style: str) -> dict[str, str]:
    gaps = (gap(scores, *pair) for pair in pairwise(scores))
    return {each.first: format(each.difference, style) if each.distinguishable else "tie" for each in gaps}


def _interval(row: Mapping[str, Any]) -> str:
    return f"{figure(row['ratio_low'])}-{figure(row['ratio_high'])}" if math.isfinite(row["ratio"]) else "-"


def market_grid(board: Board, contest: Contest) -> Grid:
    """One market's table."""
    leads, rows, notes = _leads(contest.standings, "+.3g"), [], []
    for row in board.rows(contest):
        if row["welfare"] is None:
            rows.append([row["policy"], "-", row["status"], "-", "-", "-", ""])
            notes.append(f"{row['policy']}: {row['status']}: {row['reason']}")
            continue
        interval = "exact" if row["welfare_exact"] and row["prophet_exact"] else _interval(row)
        welfare = [
            figure(row["welfare"], "#.5g"),
            "exact" if row["welfare_exact"] else figure(row["welfare_se"], ".2g"),
        ]
        share = figure(row["share_of_optimal"], ".1%")
        rows.append([row["policy"], figure(row["ratio"]), interval, *welfare, share, leads.get(row["policy"], "")])
    if not contest.market.is_mhr:
        notes.append("This market is not MHR, so the paper's guarantee does not apply.")
    error = "exact" if contest.prophet.is_exact else f"s.e. {contest.prophet.se:.2g}"
    title = f"{contest.name}: prophet {contest.prophet.mean:.5g} ({error}), {contest.episodes:,} episodes"
    return Grid(title, ("policy", "ratio", "interval", "welfare", "s.e.", "of optimal", "lead"), rows, notes=notes)


def overall_grid(board: Board) -> Grid:
    """The ranking over all markets."""
    leads, ranking = _leads(board.overall, "+.2%"), board.ranking()
    rows = [
        [
            str(row["rank"]),
            row["policy"],
            figure(row["ratio"]),
            _interval(row),
            figure(row["share_of_prophet"], ".2%"),
            leads.get(row["policy"], ""),
        ]
        for row in ranking
    ]
    left_out = [name for name in board.policies if name not in {row["policy"] for row in ranking}]
    notes = [f"Not ranked, for want of a result in every market: {', '.join(left_out)}."] if left_out else []
    title = f"Overall: mean share of the prophet over {len(board.contests)} market{'s' * (len(board.contests) > 1)}"
    return Grid(title, ("rank", "policy", "ratio", "interval", "of prophet", "lead"), rows, (1,), notes)


def to_markdown(board: Board) -> str:
    """The overall ranking, each market's table, and the command."""
    grids = [overall_grid(board), *(market_grid(board, contest) for contest in board.contests)]
    command = f"Made by:\n\n    {printable(board.command)}\n"
    return "\n".join(["# Leaderboard\n", LEGEND.replace("[", r"\[") + "\n", *map(markdown, grids), command])


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula, so that gets a leading apostrophe."""
    if isinstance(value, str):
        text = printable(value)
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return "" if isinstance(value, float) and not math.isfinite(value) else value


def to_csv(board: Board) -> str:
    """The rows of `--json`, with an empty cell for null."""
    rows = [row for contest in board.contests for row in board.rows(contest)]
    text = io.StringIO()
    csv.writer(text).writerows([list(rows[0]), *(map(_cell, row.values()) for row in rows)])
    return text.getvalue()
