"""The leaderboard as tables."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from perishable_env import Estimate
from perishable_env.evaluation.ceilings import CEILINGS
from perishable_env.support.text import printable
from perishable_experiments.boards.contest import Contest, Scores, gap
from perishable_experiments.reports.grid import Grid, decimals_for, figure, markdown, significant, small
from perishable_experiments.running.outcome import FAILED

LEGEND = (
    "Ratio is E[prophet] / E[welfare or revenue]: lower is better. Intervals are 95%. A tie is a paired difference "
    "from the next row whose interval includes 0: the two cannot be told apart."
)

MARKS = {name: name.replace("_", " ") for name in (*CEILINGS, "never_learning")}
"""What people call a contest's marks."""


def _leads(scores: Mapping[str, Estimate], style: str) -> dict[str, str]:
    gaps = (gap(scores, *pair) for pair in pairwise(scores))
    return {each.first: small(each.difference, style, "+") if each.distinguishable else "tie" for each in gaps}


def _interval(row: Mapping[str, Any]) -> str:
    high = row["ratio_high"] if row["ratio_high"] < 1e6 * row["ratio"] else math.inf
    return f"{figure(row['ratio_low'])}-{figure(high)}" if math.isfinite(row["ratio"]) else "-"


def _share(row: Mapping[str, Any]) -> str:
    """With half its interval, in points, where that shows."""
    if row["share_of_ceiling"] is None:
        return "-"
    margin = 100 * (row["share_of_ceiling_high"] - row["share_of_ceiling"])
    return figure(row["share_of_ceiling"], ".1%") + f" ±{figure(margin, '.1f')}" * (margin >= 0.05)


def market_grid(board: Scores, contest: Contest) -> Grid:
    """One market's table."""
    money, market = f",.{decimals_for(contest.prophet.mean, 6)}f", contest.market
    leads, rows, notes = _leads(contest.standings, money), [], []
    for row in board.rows_of(contest):
        notes += [f"{row['policy']}: warning: {row['warning']}"] * bool(row["warning"])
        if row["payoff"] is None:
            rows.append([row["policy"], "-", row["status"], *"-" * 5, ""])
            notes.append(f"{row['policy']}: {row['status']}: {row['reason']}")
            continue
        interval = "exact" if row["welfare_exact"] and row["prophet_exact"] else _interval(row)
        payoff = [figure(row["payoff"], money), "exact" if row["welfare_exact"] else small(row["payoff_se"], money)]
        items = [figure(row[key], ",.1f") for key in ("sold", "wasted")]
        rows.append(
            [row["policy"], figure(row["ratio"]), interval, *payoff, _share(row), *items, leads.get(row["policy"], "")]
        )
    if marks := [f"{MARKS[name]} {figure(value, money)}" for name, value in contest.marks.items()]:
        notes.insert(
            0, f"{market.objective.capitalize()}{' net of salvage' * bool(market.salvage)}: {'; '.join(marks)}."
        )
    if not market.is_mhr:
        notes.append("This market is not MHR, so the paper's guarantee does not apply.")
    error = "exact" if contest.prophet.is_exact else f"s.e. {small(contest.prophet.se, money)}"
    title = f"{contest.name}: prophet {figure(contest.prophet.mean, money)} ({error}), {contest.episodes:,} episodes"
    share = "of ceiling" if contest.ceiling is None else f"of {MARKS[contest.ceiling.name]}"
    columns = ("policy", "ratio", "interval", market.objective, "s.e.", share, "sold", "wasted", "lead")
    return Grid(title, columns, rows, notes=notes)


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


def summary_grid(board: Scores) -> Grid:
    """Each policy in each market: its ratio, or beyond the paper's model its share of the ceiling.

    There the prophet is far out of any seller's reach, and the ceiling shows how much room is left.
    """
    contests = board.contests
    ceilings = [contest.ceiling for contest in contests if contest.ceiling is not None]
    by_share = len(ceilings) == len(contests) and not all(contest.market.is_plain for contest in contests)
    cells = {
        (row["policy"], contest.name): missing(contest, row["policy"])
        if row["payoff"] is None
        else _share(row)
        if by_share
        else figure(row["ratio"])
        for contest in contests
        for row in board.rows_of(contest)
    }
    markets = [contest.name for contest in contests]
    rows = [[name, *(cells[name, market] for market in markets)] for name in in_order(board)]
    if by_share:
        rows.append(["(the ceiling is)", *(MARKS[name] for name, _ in ceilings)])
        rows.append(["(its payoff)", *(significant(value, 5) for _, value in ceilings)])
        if any("informed" in contest.marks for contest in contests):
            shares = [
                c.marks.get("informed", math.nan) / value for c, (_, value) in zip(contests, ceilings, strict=True)
            ]
            rows.append(["(informed)", *(figure(share, ".1%") for share in shares)])
    notes = ["n/a: the policy does not apply to the market."] * ("n/a" in cells.values())
    if beyond := [contest.name for contest in contests if not contest.market.is_mhr]:
        notes.append(f"Not MHR, so the paper's guarantee does not apply: {', '.join(beyond)}.")
    title = f"{'Share of the ceiling' if by_share else 'Ratio'} by policy and market"
    return Grid(title, ("policy", *markets), rows, notes=[*notes, *board.problems()])


def grids(board: Scores, details: bool = False) -> list[Grid]:
    """The ranking, and then each market's table; or past two markets one table of them all, and theirs as details."""
    count = len(board.contests)
    each = [market_grid(board, contest) for contest in board.contests] if details or count <= 2 else []
    return [overall_grid(board)] * (count > 1) + [summary_grid(board)] * (count > 2) + each


def to_markdown(board: Scores) -> str:
    """The overall ranking, each market's table, and the command."""
    tables = [overall_grid(board)] * (len(board.contests) == 1) + grids(board, details=True)
    command = f"Made by:\n\n    {printable(board.command)}\n"
    return "\n".join(["# Leaderboard\n", LEGEND.replace("[", r"\[") + "\n", *map(markdown, tables), command])
