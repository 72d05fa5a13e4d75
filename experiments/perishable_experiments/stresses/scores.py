"""From each case's results to shares, comparisons and the costliest error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

from perishable_env import Estimate
from perishable_env.reports.results import strict
from perishable_experiments.boards.contest import Contest, gap, with_interval
from perishable_experiments.boards.scores import problems_in
from perishable_experiments.running.outcome import NOT_APPLICABLE, Outcome
from perishable_experiments.scales import common_ceiling
from perishable_experiments.stresses.cases import Case


@dataclass(frozen=True, repr=False)
class Scores:
    """Every policy's outcome in every case of a stress test, and the figures that follow.

    Attributes:
        unchanged: the results in the market as it was given.
        cases: each error at each factor.
        contests: the results of each case that changes the market.
        command: the command or the call that made them.
    """

    unchanged: Contest
    cases: Sequence[Case]
    contests: Mapping[Case, Contest]
    command: str

    @property
    def policies(self) -> list[str]:
        """The policies' names, as they entered."""
        return list(self.unchanged.outcomes)

    @cached_property
    def ceiling(self) -> str:
        """What shares are shares of: "informed", or in a market too large to solve "online_bound" or "prophet"."""
        every = (self.unchanged, *self.contests.values())
        name = common_ceiling((contest.ceilings, contest.prophet.mean) for contest in every)
        return "informed" if name == "optimal" and not self.unchanged.market.is_hidden else name

    def contest_of(self, case: Case) -> Contest | None:
        """The results of one case.

        Args:
            case: one of `cases`.

        Returns:
            Its results, or None if the model cannot hold its truth.
        """
        return None if case.refusal else self.contests.get(case, self.unchanged)

    def share(self, policy: str, case: Case) -> Estimate | None:
        """A policy's share of the ceiling in one case.

        Args:
            policy: one of `policies`.
            case: one of `cases`.

        Returns:
            The share, or None if the policy has no result there or no seller can gain anything.
        """
        contest = self.contest_of(case)
        return None if contest is None else contest.share(policy, self.ceiling)

    def worst_cases(self, policy: str) -> list[tuple[Case, Estimate]]:
        """Where a policy does worst under each error.

        Args:
            policy: one of `policies`.

        Returns:
            For each error that changes the market, the case with the lowest share, and that share. Lowest first.
        """
        shares = [(case, share) for case in self.contests if (share := self.share(policy, case)) is not None]
        worst: dict[str, tuple[Case, Estimate]] = {}
        for case, share in sorted(shares, key=lambda pair: pair[1].mean):
            worst.setdefault(case.error, (case, share))
        return list(worst.values())

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dict for each error, factor and policy, as in the JSON: what is unknown is None."""
        return strict([self._row(case, policy) for case in self.cases for policy in self.policies])

    def _row(self, case: Case, policy: str) -> dict[str, Any]:
        contest = self.contest_of(case)
        outcome = Outcome({}, NOT_APPLICABLE, case.refusal) if contest is None else contest.outcomes[policy]
        payoff = outcome.figures.get("payoff")
        whole = contest and contest.ceiling_payoff(self.ceiling)
        return {
            "error": case.error,
            "factor": case.factor,
            "applied_factor": None if case.refusal else case.applied,
            "policy": policy,
            **with_interval("share", self.share(policy, case)),
            "payoff": payoff and payoff.mean,
            "payoff_se": payoff and payoff.se,
            "exact": payoff and payoff.is_exact,
            "ceiling": self.ceiling,
            "ceiling_payoff": whole and whole.mean,
            "status": outcome.status,
            "reason": outcome.reason,
            "warning": " ".join(outcome.warnings) or None,
        }

    @property
    def differences(self) -> list[dict[str, Any]]:
        """In each case, every pair's paired difference in payoff, with the better first, as in the JSON."""
        return strict(
            [
                {"error": case.error, "factor": case.factor, **gap(contest.standings, *pair)._asdict()}
                for case in self.cases
                if (contest := self.contest_of(case)) is not None
                for pair in combinations(contest.standings, 2)
            ]
        )

    @property
    def costliest(self) -> list[dict[str, Any]]:
        """For each policy, the error and factor at which its share is lowest, as in the JSON."""
        rows = []
        for policy in self.policies:
            if worst := self.worst_cases(policy):
                case, share = worst[0]
                row = {"policy": policy, "error": case.error, "factor": case.factor, **with_interval("share", share)}
                rows.append(row | with_interval("share_unchanged", self.unchanged.share(policy, self.ceiling)))
        return strict(rows)

    def problems(self) -> list[str]:
        """What went wrong.

        Returns:
            Each failure and warning once, as a line that names its policy and cases.
        """
        return problems_in([self.unchanged, *self.contests.values()])
