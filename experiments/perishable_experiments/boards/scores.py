"""From each market's results to the overall ranking and the paired differences."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from perishable_env import Estimate
from perishable_env.evaluation.statistics import weighted_sum
from perishable_env.reports.results import strict
from perishable_env.support.text import printable
from perishable_experiments.boards.contest import Contest, best_first, gap, with_interval
from perishable_experiments.boards.seasons import season_curves
from perishable_experiments.running.outcome import FAILED
from perishable_experiments.scales import PROPHET, common_ceiling


@dataclass(frozen=True, repr=False)
class Scores:
    """Every policy's outcome in every market, and the figures that follow.

    Attributes:
        contests: the results in each market.
        policies: the policies' names, as they entered.
        seed: the seed of the episodes.
        command: the command or the call that made them.
    """

    contests: list[Contest]
    policies: list[str]
    seed: int
    command: str

    @property
    def common_ceiling(self) -> str:
        """The tightest ceiling that all the markets have: "optimal", "informed", "online_bound" or "prophet"."""
        return common_ceiling((contest.ceilings, contest.prophet.mean) for contest in self.contests)

    @property
    def overall(self) -> dict[str, Estimate]:
        """The mean over markets of payoff / prophet, for policies with a result in each; best first.

        Unlike the ratio, that share is finite for a policy that sells nothing.
        """
        means = {name: mean_share(each.share(name, PROPHET) for each in self.contests) for name in self.policies}
        return best_first({name: mean for name, mean in means.items() if mean is not None})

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

    @property
    def curves(self) -> list[dict[str, Any]]:
        """For each policy in each market of several seasons, its payoff and regret by season, as in the JSON."""
        return strict([curve for contest in self.contests for curve in season_curves(contest)])

    def rows_of(self, contest: Contest) -> list[dict[str, Any]]:
        """One market's rows.

        Args:
            contest: one of `contests`.

        Returns:
            A dict for each policy, best first, and then those without a result. A ratio may be infinite.
        """
        ceiling = self.common_ceiling
        return [contest.row(policy, ceiling) for policy in contest.in_order()]

    def ranks(self) -> list[dict[str, Any]]:
        """The overall ranking, by the mean share of the prophet.

        Returns:
            A dict for each ranked policy. Its ratio is one over that share, and may be infinite.
        """
        ceiling = self.common_ceiling
        entries = []
        for rank, (name, share) in enumerate(self.overall.items(), 1):
            low, high = share.interval
            of_ceiling = mean_share(contest.share(name, ceiling) for contest in self.contests)
            told_right = mean_share(contest.share_told_right(name, ceiling) for contest in self.contests)
            entries.append(
                {
                    "rank": rank,
                    "policy": name,
                    "share_of_prophet": share.mean,
                    "share_low": low,
                    "share_high": high,
                    "ratio": _one_over(share.mean),
                    "ratio_low": _one_over(high),
                    "ratio_high": _one_over(low),
                    **with_interval("share_of_common_ceiling", of_ceiling),
                    **with_interval("share_told_right", told_right),
                }
            )
        return entries

    def problems(self) -> list[str]:
        """What went wrong.

        Returns:
            Each failure and warning once, as a line that names its policy and markets.
        """
        return problems_in(self.contests)


def mean_share(shares: Iterable[Estimate | None]) -> Estimate | None:
    """The mean of some shares, if none is missing. Their errors are added episode by episode."""
    listed = list(shares)
    known = [share for share in listed if share is not None]
    return weighted_sum((1 / len(known), share) for share in known) if len(known) == len(listed) else None


def _one_over(share: float) -> float:
    return 1 / share if share > 0 else math.inf


def problems_in(contests: Sequence[Contest]) -> list[str]:
    """Each failure and warning once, with its policy and markets. Control codes in them are spelt out."""
    places: dict[tuple[str, str], list[str]] = {}
    for contest in contests:
        found = dict.fromkeys(_complaints(contest), contest.name)
        for complaint in _complaints(contest.told_right) if contest.told_right else ():
            found.setdefault(complaint, f"{contest.name} when told right")
        for complaint, place in found.items():
            places.setdefault(complaint, []).append(place)
    return [printable(f"{who} on {', '.join(markets)}: {text}") for (who, text), markets in places.items()]


def _complaints(contest: Contest) -> Iterable[tuple[str, str]]:
    for name, outcome in contest.outcomes.items():
        if outcome.status == FAILED:
            yield f"{name} failed", str(outcome.reason)
        for warning in outcome.warnings:
            yield name, warning
