"""Stratified sampling over the markets that a hidden one could be.

Left to chance, a rare candidate may get no episodes at all, and then neither the mean nor its interval knows of it.
But the candidates' chances are known. So the possible markets are divided into strata, each stratum gets a set number
of episodes, and its mean is weighted by its chance. With enough episodes, every possible market is a stratum of its
own. With fewer, those that should pay about the same share one, and each of its episodes draws among them. That draw
favours the markets that should pay more, and the episode is weighted back: importance sampling.

The division depends only on the market and the number of episodes. The prophet and all policies that keep
their episodes apart get the same one.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from perishable_env.evaluation.division import Part, division_of, missed_variance
from perishable_env.evaluation.statistics import Estimate
from perishable_env.markets.market import Market
from perishable_env.simulation.randomness import episode_keys
from perishable_env.simulation.supply import drawn_candidates
from perishable_env.support.arrays import Floats, Ints

_MOST_CELLS = 2**18
"""The candidates that are drawn at once."""
_UNTILTED = 0.25
"""The share of a draw within a stratum that follows the chances alone. It bounds the importance weights."""


class _DrawTable(NamedTuple):
    """How one part's candidate is drawn. Rows are the distinct runs that the strata have of it."""

    run_of_stratum: Ints
    odds: Floats
    """Entry (run, place in the part's order): the candidate's chance of being drawn, over its chance in the run."""
    reached: Floats
    """Likewise, the cumulative chance of being drawn, plus the run's number, so that one search serves all runs."""


class Strata:
    """The first episodes of a series, each assigned to a stratum of the true market's candidates.

    Without `stratify` there is one stratum, and each episode draws its true market by itself, as in training. A rare
    candidate may then be missed, so an estimate's error is widened by what the missed candidates would add to it.

    Attributes:
        of_episode: each episode's stratum, in a shuffled order. A known market has one stratum.
        chances: each stratum's chance.
        counts: each stratum's number of episodes.
    """

    def __init__(self, market: Market, series: np.uint64, episodes: int, stratify: bool = True) -> None:
        self._parts, self._bounds, self.chances, self.counts = division_of(market, episodes, stratify)
        self.of_episode: Ints = np.repeat(np.arange(len(self.counts), dtype=np.int16), self.counts)
        generator = np.random.default_rng(int(series))
        self._series = np.uint64(generator.integers(2**63))
        if self._parts:
            generator.shuffle(self.of_episode)
        self._missed_variance = 0.0
        if not stratify and (world := market.true_market).is_hidden:
            keys = episode_keys(series, np.arange(min(episodes, _MOST_CELLS)))
            self._missed_variance = missed_variance(world, drawn_candidates(world, keys))

    def candidates(self, indices: Ints) -> Ints | None:
        """Shape (episodes, parts): the true market of these episodes. None if their own keys are left to draw it.

        An index past the last episode, as fills up a batch, gets the stratum of an earlier one.
        """
        return self._draw(indices)[0] if self._parts else None

    @cached_property
    def importance(self) -> Floats:
        """For each episode, its true market's chance within its stratum, over the chance with which it was drawn."""
        episodes = len(self.of_episode)
        if (np.diff(self._bounds) == 1).all():
            return np.ones(episodes)
        batches = np.array_split(np.arange(episodes), 1 + episodes * len(self._parts) // _MOST_CELLS)
        return np.concatenate([self._draw(indices)[1] for indices in batches])

    def estimate(self, samples: Floats) -> Estimate:
        """The expected value of a figure, from its value in each episode."""
        if not self._parts:
            return self._widened(Estimate.of(samples))
        weighted = samples * self.importance
        means = np.bincount(self.of_episode, weighted) / self.counts
        scales = self.chances / np.sqrt(self.counts * (self.counts - 1.0))
        errors = (weighted - means[self.of_episode]) * scales[self.of_episode]
        return Estimate(float(self.chances @ means), errors, self.of_episode)

    def _widened(self, estimate: Estimate) -> Estimate:
        """The estimate, with the error that the missed candidates would add."""
        episodes = len(self.of_episode)
        if not (more := self._missed_variance * estimate.mean**2 / episodes):
            return estimate
        if estimate.se == 0:
            return Estimate(estimate.mean, np.full(episodes, np.sqrt(more / episodes)))
        return Estimate(estimate.mean, estimate.errors * np.sqrt(1 + more / estimate.se**2))

    def _draw(self, indices: Ints) -> tuple[Ints, Floats]:
        """These episodes' `candidates` and `importance`."""
        strata = self.of_episode[indices % len(self.of_episode)]
        drawn = np.zeros((len(indices), len(self._parts)), np.int64)
        importance = np.ones(len(indices))
        for j, table in self._draw_tables.items():
            runs = table.run_of_stratum[strata]
            shares = episode_keys(self._series, indices * len(self._parts) + j) / 2.0**64
            places = np.searchsorted(table.reached.ravel(), runs + shares) - runs * table.reached.shape[1]
            places = np.clip(places, self._bounds[strata, j, 0], self._bounds[strata, j, 1] - 1)
            drawn[:, j] = self._parts[j].order[places]
            importance /= table.odds[runs, places]
        return drawn, importance

    @cached_property
    def _draw_tables(self) -> dict[int, _DrawTable]:
        """A table for each hidden part, by the part's number."""
        return {j: _draw_table(part, self._bounds[:, j]) for j, part in enumerate(self._parts) if len(part.order) > 1}

    def halves(self) -> Ints:
        """0 or 1 for each episode, in turns within each stratum."""
        halves = np.empty(len(self.of_episode), np.int8)
        halves[np.argsort(self.of_episode, kind="stable")] = np.arange(len(halves)) % 2
        return halves


def _draw_table(part: Part, bounds: Ints) -> _DrawTable:
    """The table for strata whose runs have these `first` and `end`, in the shape (strata, 2)."""
    base = len(part.order) + 1
    runs, run_of_stratum = np.unique(bounds @ [base, 1], return_inverse=True)
    first, end = np.divmod(runs[:, None], base)
    places = np.arange(len(part.order))
    chances = part.weights * ((first <= places) & (places < end))
    chances /= chances.sum(axis=1, keepdims=True)
    odds = _UNTILTED + (1 - _UNTILTED) * part.sizes / (chances @ part.sizes)[:, None]
    reached = np.minimum(np.cumsum(chances * odds, axis=1), 1) + np.arange(len(runs), dtype=np.float64)[:, None]
    return _DrawTable(run_of_stratum, odds, reached)
