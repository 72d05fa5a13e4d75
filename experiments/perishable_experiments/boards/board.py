"""From measurements to rows, paired differences and the overall ranking."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

from perishable_env import Estimate, Evaluation, Market
from perishable_env.evaluation.statistics import difference, quotient, weighted_sum
from perishable_experiments.boards.measure import Outcome

_FIGURES = ("welfare", "welfare_se", "prophet", "prophet_se", "ratio", "ratio_low", "ratio_high", "regret")
_ACCURACY = 1e-6
"""Exact figures that are closer than this share count as equal."""


@dataclass(frozen=True)
class Contest:
    """Every policy's outcome in one market."""

    name: str
    market: Market
    episodes: int
    prophet: Estimate
    optimum: float | None
    outcomes: Mapping[str, Outcome]

    @property
    def standings(self) -> dict[str, Estimate]:
        """The welfare of each policy that has one, best first."""
        return _best_first({name: each.welfare for name, each in self.outcomes.items() if each.welfare is not None})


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


@dataclass(frozen=True)
class Board:
    """A whole leaderboard."""

    contests: list[Contest]
    policies: list[str]
    seed: int
    command: str

    @property
    def overall(self) -> dict[str, Estimate]:
        """The mean over markets of welfare / prophet, for policies with a result in each; best first.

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

    def rows(self, contest: Contest) -> list[dict[str, Any]]:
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
            row |= {"episodes": contest.episodes, "guarantee_applies": contest.market.is_mhr}
            rows.append(row | {"status": outcome.status, "reason": outcome.reason})
        return rows

    def ranking(self) -> list[dict[str, Any]]:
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

    def to_json(self) -> dict[str, Any]:
        """Everything, for `--json`. A difference whose `market` is null is between overall shares."""
        markets = [
            {
                "name": c.name,
                "is_mhr": c.market.is_mhr,
                "episodes": c.episodes,
                "optimal": c.optimum,
                "definition": c.market.to_dict(),
            }
            for c in self.contests
        ]
        scores = [(None, self.overall), *((contest.name, contest.standings) for contest in self.contests)]
        return {
            "seed": self.seed,
            "command": self.command,
            "markets": markets,
            "rows": [row for contest in self.contests for row in self.rows(contest)],
            "ranking": self.ranking(),
            "differences": [
                {"market": name, **gap(each, *pair)._asdict()}
                for name, each in scores
                for pair in combinations(each, 2)
            ],
        }
