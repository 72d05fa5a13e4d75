"""The leaderboard as tables."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from perishable_env import Estimate
from perishable_env.support.text import printable
from perishable_experiments.boards.contest import Contest, Scores, gap
from perishable_experiments.reports.grid import Grid, decimals_for, figure, markdown, small
from perishable_experiments.running.outcome import FAILED

LEGEND = (
    "Ratio is E[prophet] / E[welfare]: lower is better. Intervals are 95%. A tie is a paired difference from "
    "the next row whose interval includes 0: the two cannot be told apart."
)


def _leads(scores: Mapping[str, Estimate], style: str) -> dict[str, str]:
    gaps = (gap(scores, *pair) for pair in pairwise(scores))
    return {each.first: small(each.difference, style, "+") if each.distinguishable else "tie" for each in gaps}


def _interval(row: Mapping[str, Any]) -> str:
    high = row["ratio_high"] if row["ratio_high"] < 1e6 * row["ratio"] else math.inf
    return f"{figure(row['ratio_low'])}-{figure(high)}" if math.isfinite(row["ratio"]) else "-"


def market_grid(board: Scores, contest: Contest) -> Grid:
    """One market's table."""
    money = f",.{decimals_for(contest.prophet.mean, 6)}f"
    leads, rows, notes = _leads(contest.standings, money), [], []
    for row in board.rows_of(contest):
        notes += [f"{row['policy']}: warning: {row['warning']}"] * bool(row["warning"])
        if row["welfare"] is None:
            rows.append([row["policy"], "-", row["status"], "-", "-", "-", ""])
            notes.append(f"{row['policy']}: {row['status']}: {row['reason']}")
            continue
        interval = "exact" if row["welfare_exact"] and row["prophet_exact"] else _interval(row)
        welfare = [figure(row["welfare"], money), "exact" if row["welfare_exact"] else small(row["welfare_se"], money)]
        share = figure(row["share_of_optimal"], ".1%")
        rows.append([row["policy"], figure(row["ratio"]), interval, *welfare, share, leads.get(row["policy"], "")])
    if not contest.market.is_mhr:
        notes.append("This market is not MHR, so the paper's guarantee does not apply.")
    error = "exact" if contest.prophet.is_exact else f"s.e. {small(contest.prophet.se, money)}"
    title = f"{contest.name}: prophet {figure(contest.prophet.mean, money)} ({error}), {contest.episodes:,} episodes"
    return Grid(title, ("policy", "ratio", "interval", "welfare", "s.e.", "of optimal", "lead"), rows, notes=notes)


def overall_grid(board: Scores) -> Grid:
    """The ranking over all markets."""
    leads, ranking = _leads(board.overall, ".2%"), board.ranks()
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


def in_order(board: Scores) -> list[str]:
    """The ranked policies, best first, and then the others."""
    return list(dict.fromkeys([*board.overall, *board.policies]))


def missing(contest: Contest, policy: str) -> str:
    """What a cell shows in place of a result."""
    return "failed" if contest.outcomes[policy].status == FAILED else "n/a"


def ratio_grid(board: Scores) -> Grid:
    """Each policy's ratio in each market."""
    cells = {
        (row["policy"], contest.name): figure(row["ratio"])
        if row["welfare"] is not None
        else missing(contest, row["policy"])
        for contest in board.contests
        for row in board.rows_of(contest)
    }
    markets = [contest.name for contest in board.contests]
    rows = [[name, *(cells[name, market] for market in markets)] for name in in_order(board)]
    notes = ["n/a: the policy does not apply to the market."] * ("n/a" in cells.values())
    if beyond := [contest.name for contest in board.contests if not contest.market.is_mhr]:
        notes.append(f"Not MHR, so the paper's guarantee does not apply: {', '.join(beyond)}.")
    return Grid("Ratio by policy and market", ("policy", *markets), rows, notes=[*notes, *board.problems()])


def grids(board: Scores, details: bool = False) -> list[Grid]:
    """The ranking, and then each market's table; or past two markets one table of them all, and theirs as details."""
    count = len(board.contests)
    each = [market_grid(board, contest) for contest in board.contests] if details or count <= 2 else []
    return [overall_grid(board)] * (count > 1) + [ratio_grid(board)] * (count > 2) + each


def to_markdown(board: Scores) -> str:
    """The overall ranking, each market's table, and the command."""
    tables = [overall_grid(board)] * (len(board.contests) == 1) + grids(board, details=True)
    command = f"Made by:\n\n    {printable(board.command)}\n"
    return "\n".join(["# Leaderboard\n", LEGEND.replace("[", r"\[") + "\n", *map(markdown, tables), command])
