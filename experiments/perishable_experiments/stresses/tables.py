"""A stress test as tables."""

import math
from collections.abc import Callable

import numpy as np

from perishable_env.reports.grid import Grid, decimals_for, figure, percentage
from perishable_experiments.boards.contest import Contest
from perishable_experiments.boards.tables import missing, share_text
from perishable_experiments.running.outcome import NOT_APPLICABLE
from perishable_experiments.scales import CEILING_WORDS, short_name
from perishable_experiments.stresses.cases import Case
from perishable_experiments.stresses.scores import Scores

_WHY_SHORT = {
    "traffic": "A step has at most one buyer",
    "lives": "Lives are whole steps, and end by the last step that the seller was told of",
    "spread": "All who would buy have the same value",
}


def legend(scores: Scores) -> str:
    """How to read the tables."""
    whole = "the informed seller, who is told the true market and then sells optimally"
    if scores.ceiling != "informed":
        whole = f"{CEILING_WORDS[scores.ceiling]} in the true market, which is too large to solve"
    return (
        "Each policy is built for the market as it is told, and plays where one part of it is wrong by a factor. "
        f"A share is the policy's payoff over that of {whole}. Intervals are 95%."
    )


def all_grids(scores: Scores, details: bool) -> list[Grid]:
    """The shares in each case, with `details` the payoffs too, and each policy's costliest error."""
    money = f",.{decimals_for(_whole(scores, scores.unchanged), 4)}f"
    shares = _case_grid(
        scores,
        f"{scores.unchanged.name}: share of {CEILING_WORDS[scores.ceiling]} when the market is wrong",
        money,
        lambda contest, policy: share_text(contest.share(policy, scores.ceiling)),
    )
    grids = [shares._replace(notes=_notes(scores))]
    if details:
        title = (
            f"Expected {scores.unchanged.market.objective}{' net of salvage' * bool(scores.unchanged.market.salvage)}"
        )
        grids.append(
            _case_grid(scores, title, money, lambda contest, name: figure(contest.standings[name].mean, money))
        )
    if scores.costliest:
        grids.append(_costliest_grid(scores))
    return grids


def _whole(scores: Scores, contest: Contest) -> float:
    """The payoff that counts as 100% in one case."""
    payoff = contest.ceiling_payoff(scores.ceiling)
    return math.nan if payoff is None else payoff.mean


def _case_grid(scores: Scores, title: str, money: str, cell: Callable[[Contest, str], str]) -> Grid:
    """A row for each case that changes the market, under one for the market as it was given."""
    labelled = {"no error": scores.unchanged, **{case.label: contest for case, contest in scores.contests.items()}}
    rows = []
    for label, contest in labelled.items():
        cells = [
            cell(contest, policy) if policy in contest.standings else missing(contest, policy)
            for policy in scores.policies
        ]
        rows.append([label, *cells, figure(_whole(scores, contest), money)])
    return Grid(title, ("error", *scores.policies, f"({short_name(scores.ceiling)} payoff)"), rows)


def _costliest_grid(scores: Scores) -> Grid:
    rows = [
        [
            row["policy"],
            Case(row["error"], row["factor"]).label,
            percentage(row["share_unchanged"]),
            percentage(row["share"]),
        ]
        for row in scores.costliest
    ]
    return Grid("Each policy's costliest error", ("policy", "error", "share without it", "share with it"), rows, (0, 1))


def _values_sit_on_prices(scores: Scores) -> bool:
    market = scores.unchanged.market.true_market
    return market.prices is not None and all(
        each.is_table and np.isin(each.atoms[each.atoms > 0], market.prices).all() for each in market.values.candidates
    )


def _notes(scores: Scores) -> list[str]:
    notes = []
    for error, reason in _WHY_SHORT.items():
        short = [
            f"{case.label} comes to x {case.applied:.2f}" if case.market else f"{case.label} changes nothing"
            for case in scores.cases
            if case.error == error and case.factor != 1 and not case.refusal and (case.falls_short or not case.market)
        ]
        if short:
            notes.append(f"{reason}, so {', and '.join(short)}.")
    if any(case.error in ("values", "spread") for case in scores.contests) and _values_sit_on_prices(scores):
        notes.append(
            "Every value is one of the listed prices. A buyer whose value falls at all then drops to the next "
            "price, so errors in the values and their spread move demand in jumps."
        )
    notes += [f"{case.label} is left out: {case.refusal}" for case in scores.cases if case.refusal]
    if hopeless := [case.label for case, contest in scores.contests.items() if _whole(scores, contest) <= 0]:
        notes.append(f"No seller can gain anything, so there is no share, under {' or '.join(hopeless)}.")
    for policy, outcome in scores.unchanged.outcomes.items():
        if outcome.status == NOT_APPLICABLE:
            notes.append(f"{policy}: {outcome.status}: {outcome.reason}")
    return [*notes, *scores.problems()]
