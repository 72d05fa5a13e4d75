"""From runs to shares, the summary and the comparisons."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations, product
from typing import Any, NamedTuple

import numpy as np

from perishable_env.evaluation.ceilings import Ceilings
from perishable_env.support.arrays import Floats
from perishable_env.support.text import printable
from perishable_experiments.running.outcome import OK
from perishable_experiments.scales import PROPHET, common_ceiling
from perishable_experiments.studies import statistics
from perishable_experiments.studies.measure import LINES
from perishable_experiments.studies.pairs import MarketPair

OVER_BUDGET = "over budget"


class Run(NamedTuple):
    """One learner's training in one market, on one budget, from one seed. Only an `OK` run has a payoff."""

    learner: str
    market: str
    steps: int
    seed: int
    payoff: float | None = None
    payoff_se: float | None = None
    exact: bool | None = None
    steps_used: int | None = None
    status: str = OK
    reason: str | None = None

    @property
    def key(self) -> tuple[str, str, int, int]:
        """What tells it from other runs: its learner, market, budget and seed."""
        return self.learner, self.market, self.steps, self.seed


class Scale(NamedTuple):
    """What the runs in one market are measured against. Every payoff here is in the test market.

    Attributes:
        pair: the training market and the test market.
        ceiling: the name of the ceiling that shares are shares of.
        ceilings: the test market's ceilings.
        prophet: the prophet's payoff.
        line_payoffs: the payoff of each of `LINES` that can play it.
        episodes: how many each sampled payoff comes from.
    """

    pair: MarketPair
    ceiling: str
    ceilings: Ceilings
    prophet: float
    line_payoffs: Mapping[str, float]
    episodes: int

    @property
    def payoff(self) -> float:
        """The payoff that counts as 100%."""
        return self.prophet if self.ceiling == PROPHET else self.ceilings.scale(self.ceiling) or 0.0

    @property
    def lines(self) -> dict[str, float]:
        """The share of each of `LINES`."""
        return {name: payoff / self.payoff for name, payoff in self.line_payoffs.items()}


@dataclass(frozen=True, repr=False)
class Scores:
    """A study's figures. A share is of its own market's tightest ceiling, as in the JSON.

    Attributes:
        records: every run.
        yardsticks: each market's `Scale`, by the training market's name.
        command: how it was made.
        included: the `command` and the `versions` of each saved study that gave runs to this one.
    """

    records: Sequence[Run]
    yardsticks: Mapping[str, Scale]
    command: str
    included: Sequence[Mapping[str, Any]] = ()

    @cached_property
    def learners(self) -> list[str]:
        """The learners' names, as they entered."""
        return list(dict.fromkeys(run.learner for run in self.records))

    @cached_property
    def budgets(self) -> list[int]:
        """The numbers of steps, rising."""
        return sorted({run.steps for run in self.records})

    @cached_property
    def common_ceiling(self) -> str:
        """The tightest ceiling that all the markets have: "optimal", "informed", "online_bound" or "prophet"."""
        return common_ceiling((scale.ceilings, scale.prophet) for scale in self.yardsticks.values())

    @cached_property
    def on_common_ceiling(self) -> "Scores":
        """The same runs, with every share a share of `common_ceiling`. The tables show these."""
        if all(scale.ceiling == self.common_ceiling for scale in self.yardsticks.values()):
            return self
        scales = {name: scale._replace(ceiling=self.common_ceiling) for name, scale in self.yardsticks.items()}
        return replace(self, yardsticks=scales)

    @cached_property
    def runs(self) -> list[dict[str, Any]]:
        """A dict for each run, as in the JSON. Its `share` is its payoff over the market's ceiling, or None."""

        def share(run: Run, scores: Scores) -> float | None:
            return None if run.payoff is None else run.payoff / scores.yardsticks[run.market].payoff

        return [
            {
                "learner": run.learner,
                "market": run.market,
                "steps": run.steps,
                "seed": run.seed,
                "share": share(run, self),
                **run._asdict(),
                "share_of_common_ceiling": share(run, self.on_common_ceiling),
                "test_market": self.yardsticks[run.market].pair.test_name,
            }
            for run in self.records
        ]

    @cached_property
    def _cells(self) -> dict[tuple[str, int, str], list[dict[str, Any]]]:
        cells = defaultdict(list)
        for row in sorted(self.runs, key=lambda row: row["seed"]):
            cells[row["learner"], row["steps"], row["market"]].append(row)
        return dict(cells)

    def cell(self, learner: str, steps: int, market: str) -> list[dict[str, Any]]:
        """The runs that differ only in their seed.

        Args:
            learner: a learner's name.
            steps: a budget.
            market: a training market's name.

        Returns:
            Their entries of `runs`, by rising seed.
        """
        return self._cells.get((learner, steps, market), [])

    def mean_share(self, learner: str, steps: int, market: str) -> float | None:
        """The mean share over seeds.

        Args:
            learner: a learner's name.
            steps: a budget.
            market: a training market's name.

        Returns:
            The mean, or None unless every seed has a share.
        """
        shares = [row["share"] for row in self.cell(learner, steps, market)]
        return float(np.mean(shares)) if shares and None not in shares else None

    def shares(self, learner: str, steps: int) -> Floats | None:
        """A learner's shares on one budget.

        Args:
            learner: a learner's name.
            steps: a budget.

        Returns:
            A table in the shape (seeds, markets), or None unless it is full: the runs that survived would flatter a
            learner.
        """
        columns = [[row["share"] for row in self.cell(learner, steps, market)] for market in self.yardsticks]
        is_full = all(column and len(column) == len(columns[0]) and None not in column for column in columns)
        return np.array(columns).T if is_full else None

    @cached_property
    def summary(self) -> list[dict[str, Any]]:
        """For each budget, each learner's interquartile mean with its interval: best first, then those without."""
        return [row for steps in self.budgets for row in self._summary_at(steps)]

    def _summary_at(self, steps: int) -> list[dict[str, Any]]:
        rows = []
        for learner in self.learners:
            runs = [row for market in self.yardsticks for row in self.cell(learner, steps, market)]
            shares = self.shares(learner, steps)
            low, high = (None, None) if shares is None else statistics.interquartile_interval(shares)
            row = {
                "learner": learner,
                "steps": steps,
                "rank": None,
                "iqm": None if shares is None else float(statistics.interquartile_mean(shares)),
                "iqm_low": low,
                "iqm_high": high,
                "runs": len(runs),
                "scored": sum(run["status"] == OK for run in runs),
            }
            if runs:
                rows.append(row)
        return _ranked(rows, "iqm")

    @cached_property
    def comparisons(self) -> list[dict[str, Any]]:
        """For each budget and each ordered pair of ranked learners, the chance that the first beats the second."""
        rows = []
        for steps in self.budgets:
            ranked = [row["learner"] for row in self.summary if row["steps"] == steps and row["rank"]]
            tables: dict[str, Any] = {learner: self.shares(learner, steps) for learner in ranked}
            for first, second in permutations(ranked, 2):
                chance = statistics.chance_of_beating(tables[first], tables[second])
                low, high = statistics.chance_interval(tables[first], tables[second])
                figures = {"chance": chance, "chance_low": low, "chance_high": high}
                rows.append({"first": first, "second": second, "steps": steps, **figures})
        return rows

    @cached_property
    def transfers(self) -> list[dict[str, Any]]:
        """For each test market and budget, each learner and training market, ranked by the mean share over seeds."""
        trained_for = defaultdict(list)
        for market, scale in self.yardsticks.items():
            if scale.pair.test_name is not None:
                trained_for[scale.pair.test_name].append(market)
        rows = []
        for (test, markets), steps in product(trained_for.items(), self.budgets):
            cells = [(learner, market) for learner in self.learners for market in markets]
            found = [self._transfer(test, steps, *each) for each in cells if self.cell(each[0], steps, each[1])]
            rows += _ranked(found, "share")
        return rows

    def _transfer(self, test: str, steps: int, learner: str, market: str) -> dict[str, Any]:
        shares = np.array([row["share"] for row in self.cell(learner, steps, market)])
        mean = self.mean_share(learner, steps, market)
        low, high = (None, None) if mean is None else statistics.mean_interval(shares)
        names = {"test_market": test, "steps": steps, "learner": learner, "market": market}
        return names | {"rank": None, "seeds": len(shares), "share": mean, "share_low": low, "share_high": high}

    @cached_property
    def lines(self) -> dict[str, float]:
        """The interquartile mean of `fixed-price` and of action 0, as if each had a run for every seed."""
        seeds = max(map(len, self._cells.values()))
        means = {}
        for name in LINES:
            shares = [scale.lines[name] for scale in self.yardsticks.values() if name in scale.lines]
            if len(shares) == len(self.yardsticks):
                means[name] = float(statistics.interquartile_mean(np.tile(shares, (seeds, 1))))
        return means

    def problems(self) -> list[str]:
        """What went wrong.

        Returns:
            A line for each learner and each way in which its runs came to have no share.
        """
        groups = defaultdict(list)
        for run in self.records:
            if run.status != OK:
                groups[run.learner, run.status].append(run)
        return [
            printable(
                f"{learner}: {status} in {len(runs)} of {sum(run.learner == learner for run in self.records)} runs, "
                f"first in {runs[0].market} with {runs[0].steps:,} steps and seed {runs[0].seed}: {runs[0].reason}"
            )
            for (learner, status), runs in groups.items()
        ]


def _ranked(rows: list[dict[str, Any]], key: str) -> list[dict[str, Any]]:
    """The rows that have a figure under this key, best first and with a `rank`; and then the others."""
    scored = sorted((row for row in rows if row[key] is not None), key=lambda row: -row[key])
    return [row | {"rank": rank} for rank, row in enumerate(scored, 1)] + [row for row in rows if row[key] is None]
