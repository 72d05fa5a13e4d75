"""From runs to shares, the summary and the comparisons."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from perishable_env import Market
from perishable_env.support.arrays import Floats
from perishable_experiments.running.outcome import OK
from perishable_experiments.studies.measure import LINES
from perishable_experiments.studies.statistics import bootstrap_interval, chance_of_beating, interquartile_mean

OVER_BUDGET = "over budget"


class Run(NamedTuple):
    """One learner's training in one market, on one budget, from one seed. Only an `OK` run has a payoff."""

    learner: str
    market: str
    steps: int
    seed: int
    payoff: float | None
    payoff_se: float | None
    exact: bool | None
    steps_used: int | None
    status: str
    reason: str | None


class Yardstick(NamedTuple):
    """A market's ceiling, by name and as a payoff, and the share of each of `LINES` that plays it."""

    market: Market
    ceiling: str
    payoff: float
    lines: Mapping[str, float]
    episodes: int


@dataclass(frozen=True, repr=False)
class Scores:
    """A study's figures.

    Attributes:
        records: every run.
        yardsticks: by the market's name.
        command: how it was made.
        included: the `command` and the `versions` of each saved study that gave runs to this one.
    """

    records: Sequence[Run]
    yardsticks: Mapping[str, Yardstick]
    command: str
    included: Sequence[Mapping[str, Any]] = ()

    @cached_property
    def learners(self) -> list[str]:
        """Their names, as they entered."""
        return list(dict.fromkeys(run.learner for run in self.records))

    @cached_property
    def budgets(self) -> list[int]:
        """The numbers of steps, rising."""
        return sorted({run.steps for run in self.records})

    @cached_property
    def runs(self) -> list[dict[str, Any]]:
        """Every run, with its `share`: its payoff over the market's ceiling, or None."""
        rows = []
        for run in self.records:
            share = None if run.payoff is None else run.payoff / self.yardsticks[run.market].payoff
            rows.append(dict(zip(run._fields[:4], run, strict=False)) | {"share": share} | run._asdict())
        return rows

    @cached_property
    def _cells(self) -> dict[tuple[str, int, str], list[dict[str, Any]]]:
        cells = defaultdict(list)
        for row in sorted(self.runs, key=lambda row: row["seed"]):
            cells[row["learner"], row["steps"], row["market"]].append(row)
        return dict(cells)

    def cell(self, learner: str, steps: int, market: str) -> list[dict[str, Any]]:
        """The runs that differ only in their seed."""
        return self._cells.get((learner, steps, market), [])

    def mean_share(self, learner: str, steps: int, market: str) -> float | None:
        """The mean over seeds, if each has a share."""
        shares = [row["share"] for row in self.cell(learner, steps, market)]
        return float(np.mean(shares)) if shares and None not in shares else None

    def shares(self, learner: str, steps: int) -> Floats | None:
        """The table of shape (seeds, markets), if it is full. The runs that survived would flatter a learner."""
        columns = [[row["share"] for row in self.cell(learner, steps, market)] for market in self.yardsticks]
        is_full = all(column and len(column) == len(columns[0]) and None not in column for column in columns)
        return np.array(columns).T if is_full else None

    @cached_property
    def summary(self) -> list[dict[str, Any]]:
        """For each budget, each learner's interquartile mean with its interval: best first, then those without."""
        rows: list[dict[str, Any]] = []
        for steps in self.budgets:
            ranked, unranked = [], []
            for learner in self.learners:
                runs = [row for market in self.yardsticks for row in self.cell(learner, steps, market)]
                row = {"learner": learner, "steps": steps, **dict.fromkeys(("rank", "iqm", "iqm_low", "iqm_high"))}
                row |= {"runs": len(runs), "scored": sum(run["status"] == OK for run in runs)}
                if (shares := self.shares(learner, steps)) is not None:
                    low, high = _known(bootstrap_interval(interquartile_mean, shares))
                    ranked.append(row | {"iqm": float(interquartile_mean(shares)), "iqm_low": low, "iqm_high": high})
                elif runs:
                    unranked.append(row)
            ranked.sort(key=lambda row: -row["iqm"])  # type: ignore[operator]
            rows += [row | {"rank": rank} for rank, row in enumerate(ranked, 1)] + unranked
        return rows

    @cached_property
    def comparisons(self) -> list[dict[str, Any]]:
        """For each budget and each ordered pair of ranked learners, the chance that the first beats the second."""
        rows = []
        for steps in self.budgets:
            ranked = [row["learner"] for row in self.summary if row["steps"] == steps and row["rank"]]
            tables: dict[str, Any] = {learner: self.shares(learner, steps) for learner in ranked}
            intervals: dict[tuple[str, str], tuple[float, float]] = {}
            for first, second in permutations(ranked, 2):
                pair = tables[first], tables[second]
                if back := intervals.get((second, first)):
                    intervals[first, second] = 1 - back[1], 1 - back[0]
                else:
                    intervals[first, second] = bootstrap_interval(chance_of_beating, *pair)
                low, high = _known(intervals[first, second])
                figures = {"chance": float(chance_of_beating(*pair)), "chance_low": low, "chance_high": high}
                rows.append({"first": first, "second": second, "steps": steps, **figures})
        return rows

    @cached_property
    def lines(self) -> dict[str, float]:
        """The interquartile mean of each of `LINES` that plays every market, as if it had a run for each seed."""
        seeds = max(map(len, self._cells.values()))
        return {
            name: float(
                interquartile_mean(np.tile([each.lines[name] for each in self.yardsticks.values()], (seeds, 1)))
            )
            for name in LINES
            if all(name in each.lines for each in self.yardsticks.values())
        }

    def problems(self) -> list[str]:
        """A sentence for each learner and each way in which its runs came to have no share."""
        groups = defaultdict(list)
        for run in self.records:
            if run.status != OK:
                groups[run.learner, run.status].append(run)
        return [
            f"{learner}: {status} in {len(runs)} of {sum(run.learner == learner for run in self.records)} runs, "
            f"first in {runs[0].market} with {runs[0].steps:,} steps and seed {runs[0].seed}: {runs[0].reason}"
            for (learner, status), runs in groups.items()
        ]


def _known(interval: tuple[float, float]) -> list[float | None]:
    return [None if np.isnan(end) else end for end in interval]
