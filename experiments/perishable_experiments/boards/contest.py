"""Every policy's result in one market, and the rows of figures that follow."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from perishable_env import Estimate, Evaluation, Market
from perishable_env.evaluation.ceilings import Ceilings
from perishable_env.evaluation.statistics import difference, quotient
from perishable_experiments.running.outcome import Outcome
from perishable_experiments.scales import PROPHET

_RATIO_FIGURES = ("welfare", "welfare_se", "prophet", "prophet_se", "ratio", "ratio_low", "ratio_high", "regret")
_ACCURACY = 1e-6
"""Exact figures that are closer than this share count as equal."""


class Gap(NamedTuple):
    """How far one policy is ahead of another, paired by episode, with a 95% interval."""

    first: str
    second: str
    difference: float
    low: float
    high: float
    distinguishable: bool


def gap(scores: Mapping[str, Estimate], first: str, second: str) -> Gap:
    """The first score less the second. They can be told apart if the interval leaves out 0."""
    lead = difference(scores[first], scores[second])
    low, high = lead.interval
    rounding = _ACCURACY * abs(scores[first].mean)
    return Gap(first, second, lead.mean, low, high, distinguishable=low > rounding or high < -rounding)


def best_first(scores: Mapping[str, Estimate]) -> dict[str, Estimate]:
    """The same scores, in falling order."""
    return dict(sorted(scores.items(), key=lambda item: -item[1].mean))


def with_interval(key: str, estimate: Estimate | None) -> dict[str, float | None]:
    """A figure under a key, and the ends of its 95% interval under that key with `_low` and `_high`."""
    low, high = (None, None) if estimate is None else estimate.interval
    return {key: None if estimate is None else estimate.mean, f"{key}_low": low, f"{key}_high": high}


@dataclass(frozen=True)
class Contest:
    """Every policy's outcome in one market.

    Attributes:
        name: what the tables call the market.
        market: the market.
        episodes: how many each sampled figure comes from.
        seed: the seed of those episodes.
        prophet: the prophet's payoff.
        ceilings: the market's ceilings.
        outcomes: by the policy's name.
        never_learning: in a hidden market with no truth, the payoff of `planner`, which never learns.
        told_right: if the market has a truth, the same policies' contest in the market as they are told it.
    """

    name: str
    market: Market
    episodes: int
    seed: int
    prophet: Estimate
    ceilings: Ceilings
    outcomes: Mapping[str, Outcome]
    never_learning: float | None = None
    told_right: "Contest | None" = None

    @property
    def standings(self) -> dict[str, Estimate]:
        """The payoff of each policy that has one, best first."""
        return best_first({name: each.figures["payoff"] for name, each in self.outcomes.items() if each.figures})

    @property
    def tightest(self) -> str:
        """The name of the lowest ceiling that the market has. That is the prophet, if it has no other."""
        ceiling = self.ceilings.tightest
        return PROPHET if ceiling is None else ceiling.name

    def ceiling_payoff(self, ceiling: str) -> Estimate | None:
        """The payoff of the prophet or of another ceiling, by its name, if the market has it."""
        if ceiling == PROPHET:
            return self.prophet
        value = self.ceilings.scale(ceiling)
        return None if value is None else Estimate(value)

    def share(self, policy: str, ceiling: str) -> Estimate | None:
        """A policy's payoff over a ceiling. There is none if either is unknown, or if there is nothing to gain."""
        payoff = self.outcomes[policy].figures.get("payoff")
        whole = self.ceiling_payoff(ceiling)
        if payoff is None or whole is None or whole.mean <= 0:
            return None
        return quotient(payoff, whole)

    def share_told_right(self, policy: str, ceiling: str) -> Estimate | None:
        """The same where the world is as the policy is told, if this market has a truth."""
        return None if self.told_right is None else self.told_right.share(policy, ceiling)

    def in_order(self) -> Iterable[str]:
        """The policies, best first, and then those without a result."""
        return dict.fromkeys([*self.standings, *self.outcomes])

    def row(self, policy: str, common_ceiling: str) -> dict[str, Any]:
        """A policy's row of the JSON, with None for what is unknown."""
        outcome = self.outcomes[policy]
        payoff = outcome.figures.get("payoff")
        sold = outcome.figures.get("sold")
        optimal = self.ceilings.optimal
        tightest = self.ceilings.tightest
        return {
            "market": self.name,
            "policy": policy,
            **self._ratio_figures(payoff),
            "share_of_optimal": payoff.mean / optimal if payoff and optimal else None,
            "welfare_exact": payoff and payoff.is_exact,
            "prophet_exact": self.prophet.is_exact,
            "episodes": self.episodes,
            "guarantee_applies": self.market.guarantee_applies,
            "status": outcome.status,
            "reason": outcome.reason,
            "warning": " ".join(outcome.warnings) or None,
            "objective": self.market.objective,
            "payoff": payoff and payoff.mean,
            "payoff_se": payoff and payoff.se,
            "sold": sold,
            "wasted": None if sold is None else max(self.market.items * self.market.seasons - sold, 0.0),
            **with_interval("share_of_ceiling", tightest and self.share(policy, tightest.name)),
            "ceiling": tightest and tightest.name,
            **with_interval("share_of_common_ceiling", self.share(policy, common_ceiling)),
            "common_ceiling": common_ceiling,
            **with_interval("share_told_right", self.share_told_right(policy, common_ceiling)),
        }

    def _ratio_figures(self, payoff: Estimate | None) -> dict[str, float | None]:
        if payoff is None:
            return dict.fromkeys(_RATIO_FIGURES)
        result = Evaluation.of(payoff, self.prophet, self.episodes, self.seed, self.market.true_market.is_mhr)
        return {figure: getattr(result, figure) for figure in _RATIO_FIGURES}

    def describe(self) -> dict[str, Any]:
        """The market's entry in the JSON."""
        return {
            "name": self.name,
            "is_mhr": self.market.true_market.is_mhr,
            "episodes": self.episodes,
            "objective": self.market.objective,
            "seasons": self.market.seasons,
            **self.ceilings._asdict(),
            "never_learning": self.never_learning,
            "definition": self.market.to_dict(),
        }
