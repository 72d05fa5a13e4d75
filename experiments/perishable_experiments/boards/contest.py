"""From measurements to rows, paired differences and the overall ranking."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

from perishable_env import Estimate, Evaluation, Market
from perishable_env.evaluation.ceilings import CEILINGS, Ceiling
from perishable_env.evaluation.statistics import difference, quotient, weighted_sum
from perishable_experiments.reports.results import strict
from perishable_experiments.running.outcome import FAILED, Outcome

_FIGURES = ("welfare", "welfare_se", "prophet", "prophet_se", "ratio", "ratio_low", "ratio_high", "regret")
_SHARES = ("share_of_ceiling", "share_of_ceiling_low", "share_of_ceiling_high")
_SHOP_FIGURES = ("payoff", "payoff_se", "sold", "wasted", *_SHARES)
_ACCURACY = 1e-6
"""Exact figures that are closer than this share count as equal."""


@dataclass(frozen=True)
class Contest:
    """Every policy's outcome in one market."""

    name: str
    market: Market
    episodes: int
    prophet: Estimate
    marks: Mapping[str, float]
    """Those of the `CEILINGS` that the market has, and if it is hidden `never_learning`."""
    outcomes: Mapping[str, Outcome]

    @property
    def optimum(self) -> float | None:
        """The optimal seller's payoff, if it is known."""
        return self.marks.get("optimal")

    @property
    def ceiling(self) -> Ceiling | None:
        """The tightest ceiling that is known."""
        return next((Ceiling(name, self.marks[name]) for name in CEILINGS if name in self.marks), None)

    def shop_figures(self, policy: str) -> dict[str, Any]:
        """A row's payoff, its items, and its share of the ceiling; None for what is unknown."""
        figures, ceiling = self.outcomes[policy].figures, self.ceiling
        row = {"objective": self.market.objective, **dict.fromkeys(_SHOP_FIGURES), "ceiling": ceiling and ceiling.name}
        if figures:
            payoff, sold = figures["payoff"], figures["sold"]
            row |= {
                "payoff": payoff.mean,
                "payoff_se": payoff.se,
                "sold": sold,
                "wasted": max(self.market.items - sold, 0.0),
            }
            if ceiling is not None:
                row |= dict(
                    zip(_SHARES, (side / ceiling.value for side in (payoff.mean, *payoff.interval)), strict=True)
                )
        return row

    @property
    def standings(self) -> dict[str, Estimate]:
        """The payoff of each policy that has one, best first."""
        return _best_first({name: each.figures["payoff"] for name, each in self.outcomes.items() if each.figures})


class Gap(NamedTuple):
    """How far one policy is ahead of another, paired by episode, with a 95% interval."""

    first: str
    second: str
    difference: float
    low: float
    high: float
    distinguishable: bool


def _best_first(scores: Mapping[str, Estimate]) -> dict[str, Estimate]:
    return dict(sorted(scores.items(), key=lambda item: -item[1].mean))


def gap(scores: Mapping[str, Estimate], first: str, second: str) -> Gap:
    """The paired difference of two policies' scores, the first being at least the second."""
    lead = difference(scores[first], scores[second])
    return Gap(first, second, lead.mean, *lead.interval, lead.interval[0] > _ACCURACY * scores[first].mean)


@dataclass(frozen=True, repr=False)
class Scores:
    """Every policy's outcome in every market, and the figures that follow.

    Attributes:
        command: the command or the call that made them.
    """

    contests: list[Contest]
    policies: list[str]
    seed: int
    command: str

    @property
    def overall(self) -> dict[str, Estimate]:
        """The mean over markets of payoff / prophet, for policies with a result in each; best first.

        Unlike the ratio, that share is finite for a policy that sells nothing.
        """
        standings = [(contest.standings, contest.prophet) for contest in self.contests]
        weight = 1 / len(standings)
        return _best_first(
            {
                name: weighted_sum((weight, quotient(welfare[name], prophet)) for welfare, prophet in standings)
                for name in self.policies
                if all(name in welfare for welfare, _ in standings)
            }
        )

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dict for each market and policy, as in the JSON: what is infinite or unknown is None."""
        return strict([row for contest in self.contests for row in self.rows_of(contest)])

    @property
    def ranking(self) -> list[dict[str, Any]]:
        """The overall ranking, as in the JSON."""
        return strict(self.ranks())

    @property
    def differences(self) -> list[dict[str, Any]]:
        """Every pair's paired difference, as in the JSON. Where `market` is None, it is between overall shares."""
        scores = [(None, self.overall), *((contest.name, contest.standings) for contest in self.contests)]
        return strict(
            [{"market": name, **gap(each, *pair)._asdict()} for name, each in scores for pair in combinations(each, 2)]
        )

    def rows_of(self, contest: Contest) -> list[dict[str, Any]]:
        """A market's rows, best first, and then those without a result."""
        standings, rows = contest.standings, []
        for name in [*standings, *(name for name in self.policies if name not in standings)]:
            outcome, welfare = contest.outcomes[name], standings.get(name)
            row: dict[str, Any] = {"market": contest.name, "policy": name, **dict.fromkeys(_FIGURES)}
            row |= {"share_of_optimal": None, "welfare_exact": None, "prophet_exact": contest.prophet.is_exact}
            if welfare is not None:
                result = Evaluation.of(welfare, contest.prophet, contest.episodes, self.seed, contest.market.is_mhr)
                row |= {figure: getattr(result, figure) for figure in _FIGURES} | {"welfare_exact": welfare.is_exact}
                row["share_of_optimal"] = contest.optimum and welfare.mean / contest.optimum
            row |= {"episodes": contest.episodes, "guarantee_applies": contest.market.guarantee_applies}
            warning = " ".join(outcome.warnings) or None
            row |= {"status": outcome.status, "reason": outcome.reason, "warning": warning}
            rows.append(row | contest.shop_figures(name))
        return rows

    def ranks(self) -> list[dict[str, Any]]:
        """The overall ranking. Its ratio is one over the share: the harmonic mean of the markets' ratios."""
        entries = []
        for rank, (name, share) in enumerate(self.overall.items(), 1):
            shares = dict(
                zip(("share_of_prophet", "share_low", "share_high"), (share.mean, *share.interval), strict=True)
            )
            ratio, high, low = (1 / each if each > 0 else math.inf for each in shares.values())
            entries.append(
                {"rank": rank, "policy": name, **shares, "ratio": ratio, "ratio_low": low, "ratio_high": high}
            )
        return entries

    def problems(self) -> list[str]:
        """Each failure and warning once, with its policy and markets."""
        where: dict[tuple[str, str, str], list[str]] = {}
        for contest in self.contests:
            for name, outcome in contest.outcomes.items():
                failure = [(" failed", str(outcome.reason))] * (outcome.status == FAILED)
                for verb, text in [*failure, *(("", warning) for warning in outcome.warnings)]:
                    where.setdefault((name, verb, text), []).append(contest.name)
        return [f"{name}{verb} on {', '.join(markets)}: {text}" for (name, verb, text), markets in where.items()]

    def to_json(self) -> dict[str, Any]:
        """Everything that a JSON file holds, but for its format and the releases."""
        markets = [
            {
                "name": c.name,
                "is_mhr": c.market.is_mhr,
                "episodes": c.episodes,
                "objective": c.market.objective,
                **{mark: c.marks.get(mark) for mark in (*CEILINGS, "never_learning")},
                "definition": c.market.to_dict(),
            }
            for c in self.contests
        ]
        figures = {"rows": self.rows, "ranking": self.ranking, "differences": self.differences}
        return {"seed": self.seed, "command": self.command, "markets": markets, **figures}
