"""The leaderboard as tables."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from perishable_env import Estimate, Market
from perishable_env.reports.grid import Grid, decimals_for, figure, percentage, significant, small
from perishable_experiments.boards.contest import Contest, gap
from perishable_experiments.boards.scores import Scores
from perishable_experiments.boards.seasons import has_regrets, regret_grid
from perishable_experiments.running.outcome import FAILED
from perishable_experiments.scales import CEILING_WORDS, PROPHET, short_name, tighter_than

MOST_SHOWN = 2
"""Past so many markets, their own tables are details."""

_RATIOS = (
    "Ratio is E[prophet] / E[welfare or revenue]: lower is better. Intervals are 95%. A tie is a paired difference "
    "from the next row whose interval includes 0: the two cannot be told apart."
)
_INFORMED = "The informed seller is told the true market, and then sells optimally."
_TOLD_RIGHT = (
    "Told right is the share that the very same policy gets where the world is as it was told: in the market without "
    "its [truth], against that market's own ceiling."
)


def legend(board: Scores) -> str:
    """How to read the tables, with only the words that they use."""
    sentences = [_RATIOS]
    if any(contest.ceilings.informed is not None for contest in board.contests):
        sentences.append(_INFORMED)
    if any(contest.told_right for contest in board.contests):
        sentences.append(_TOLD_RIGHT)
    return " ".join(sentences)


def all_grids(board: Scores, details: bool) -> list[Grid]:
    """The overall ranking, the table of all markets, and each market's tables, as far as they add something."""
    count = len(board.contests)
    grids = []
    if count > 1:
        grids.append(overall_grid(board))
    if count > MOST_SHOWN:
        grids.append(summary_grid(board))
    if details or count <= MOST_SHOWN:
        for contest in board.contests:
            grids.append(market_grid(board, contest))
            if has_regrets(contest):
                grids.append(regret_grid(contest))
    return grids


def share_text(share: Estimate | None) -> str:
    """A share with half its interval."""
    return "-" if share is None else percentage(share.mean, share.margin)


def missing(contest: Contest, policy: str) -> str:
    """What a cell shows in place of a result."""
    return "failed" if contest.outcomes[policy].status == FAILED else "n/a"


def _leads(scores: Mapping[str, Estimate], style: str) -> dict[str, str]:
    """How far each policy is ahead of the next."""
    gaps = (gap(scores, *pair) for pair in pairwise(scores))
    return {each.first: small(each.difference, style, "+") if each.distinguishable else "tie" for each in gaps}


def _ratio_interval(row: Mapping[str, Any]) -> str:
    high = row["ratio_high"] if row["ratio_high"] < 1e6 * row["ratio"] else math.inf
    return f"{figure(row['ratio_low'])}-{figure(high)}" if math.isfinite(row["ratio"]) else "-"


def _row_share(row: Mapping[str, Any], key: str) -> str:
    return "-" if row[key] is None else percentage(row[key], row[f"{key}_high"] - row[key])


def overall_grid(board: Scores) -> Grid:
    """The ranking over all markets."""
    leads = _leads(board.overall, ".2%")
    ranking = board.ranks()
    shares = {}
    if board.common_ceiling != PROPHET:
        shares["share_of_common_ceiling"] = f"of {short_name(board.common_ceiling)}"
    if all(contest.told_right for contest in board.contests):
        shares["share_told_right"] = "told right"
    rows = [
        [
            str(row["rank"]),
            row["policy"],
            figure(row["ratio"]),
            _ratio_interval(row),
            figure(row["share_of_prophet"], ".2%"),
            leads.get(row["policy"], ""),
            *(_row_share(row, key) for key in shares),
        ]
        for row in ranking
    ]
    left_out = [name for name in board.policies if name not in {row["policy"] for row in ranking}]
    notes = [f"Not ranked, for want of a result in every market: {', '.join(left_out)}."] if left_out else []
    title = f"Overall: mean share of the prophet over {len(board.contests)} market{'s' * (len(board.contests) > 1)}"
    columns = ("rank", "policy", "ratio", "interval", "of prophet", "lead", *shares.values())
    return Grid(title, columns, rows, (1,), notes)


def summary_grid(board: Scores) -> Grid:
    """Each policy in each market, on one scale.

    In the paper's model that is the ratio. Beyond it the prophet is far out of any seller's reach, so the scale is
    the share of the tightest ceiling that all the markets have.
    """
    contests = board.contests
    ceiling = None if all(contest.market.is_plain for contest in contests) else board.common_ceiling
    policies = dict.fromkeys([*board.overall, *board.policies])
    rows = [[policy, *(_summary_cell(contest, policy, ceiling) for contest in contests)] for policy in policies]
    notes = []
    if ceiling is not None and any(contest.told_right for contest in contests):
        notes.append("In brackets: the same policy's share when it is told right.")
    if any("n/a" in row[1:] for row in rows):
        notes.append("n/a: the policy does not apply to the market.")
    if beyond := [contest.name for contest in contests if _only_lacks_mhr(contest.market)]:
        notes.append(f"Not MHR, so the paper's guarantee does not apply: {', '.join(beyond)}.")
    if ceiling is not None:
        rows += _ceiling_rows(contests, ceiling)
    title = "Ratio" if ceiling is None else f"Share of {CEILING_WORDS[ceiling]}"
    columns = ("policy", *(contest.name for contest in contests))
    return Grid(f"{title} by policy and market", columns, rows, notes=[*notes, *board.problems()])


def _only_lacks_mhr(market: Market) -> bool:
    """Whether it is not MHR, and is otherwise a market that the paper's guarantee is about."""
    is_known = not (market.is_hidden or market.has_truth)
    return is_known and market.traffic.is_steady and not (market.has_arrivals or market.is_mhr)


def _summary_cell(contest: Contest, policy: str, ceiling: str | None) -> str:
    if not contest.outcomes[policy].figures:
        return missing(contest, policy)
    if ceiling is None:
        return figure(contest.row(policy, PROPHET)["ratio"])
    text = share_text(contest.share(policy, ceiling))
    told_right = contest.share_told_right(policy, ceiling)
    return text if told_right is None else f"{text} ({percentage(told_right.mean)})"


def _ceiling_rows(contests: list[Contest], ceiling: str) -> list[list[str]]:
    """The tighter ceilings that some of the markets have, as shares of the common one; and that one's payoff."""
    wholes = [(contest.ceiling_payoff(ceiling) or Estimate(math.nan)).mean for contest in contests]
    rows = []
    for name in tighter_than(ceiling):
        payoffs = [getattr(contest.ceilings, name) for contest in contests]
        if any(payoffs):
            shares = (payoff and payoff / whole for payoff, whole in zip(payoffs, wholes, strict=True))
            rows.append([f"(ceiling: {short_name(name)})", *map(percentage, shares)])
    return [*rows, ["(payoff at 100%)", *(significant(whole, 5) for whole in wholes)]]


def market_grid(board: Scores, contest: Contest) -> Grid:
    """One market's table. It has the share of the board's common ceiling, and of the market's own if that is lower."""
    money = f",.{decimals_for(contest.prophet.mean, 6)}f"
    leads = _leads(contest.standings, money)
    shares = {}
    if board.common_ceiling != PROPHET or contest.told_right:
        shares["share_of_common_ceiling"] = f"of {short_name(board.common_ceiling)}"
    if contest.told_right:
        shares["share_told_right"] = "told right"
    if contest.tightest != board.common_ceiling:
        shares["share_of_ceiling"] = f"of {short_name(contest.tightest)}"
    columns = ("policy", "ratio", "interval", contest.market.objective, "s.e.", *shares.values(), "sold", "wasted")

    rows = []
    for row in board.rows_of(contest):
        if row["payoff"] is None:
            rows.append([row["policy"], "-", row["status"], *"-" * (len(columns) - 3), ""])
            continue
        rows.append(
            [
                row["policy"],
                figure(row["ratio"]),
                "exact" if row["welfare_exact"] and row["prophet_exact"] else _ratio_interval(row),
                figure(row["payoff"], money),
                "exact" if row["welfare_exact"] else small(row["payoff_se"], money),
                *(_row_share(row, key) for key in shares),
                figure(row["sold"], ",.1f"),
                figure(row["wasted"], ",.1f"),
                leads.get(row["policy"], ""),
            ]
        )
    error = "exact" if contest.prophet.is_exact else f"s.e. {small(contest.prophet.se, money)}"
    title = f"{contest.name}: prophet {figure(contest.prophet.mean, money)} ({error}), {contest.episodes:,} episodes"
    if contest.market.seasons > 1:
        title += f" of {contest.market.seasons:,} seasons"
    return Grid(title, (*columns, "lead"), rows, notes=_market_notes(contest, money))


def _market_notes(contest: Contest, money: str) -> list[str]:
    market = contest.market
    notes = []
    payoffs = {**contest.ceilings._asdict(), "never_learning": contest.never_learning}
    if known := [f"{short_name(name)} {figure(value, money)}" for name, value in payoffs.items() if value is not None]:
        notes.append(f"{market.objective.capitalize()}{' net of salvage' * bool(market.salvage)}: {'; '.join(known)}.")
    for policy in contest.in_order():
        outcome = contest.outcomes[policy]
        if outcome.warnings:
            notes.append(f"{policy}: warning: {' '.join(outcome.warnings)}")
        if not outcome.figures:
            notes.append(f"{policy}: {outcome.status}: {outcome.reason}")
    if _only_lacks_mhr(market):
        notes.append("This market is not MHR, so the paper's guarantee does not apply.")
    return notes
