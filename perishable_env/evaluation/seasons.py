"""A policy's payoff season by season, gathered in memory that does not grow with the episodes."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from perishable_env.evaluation.statistics import Estimate, critical_value
from perishable_env.evaluation.strata import Strata
from perishable_env.support.arrays import Floats, Ints


class SeasonPayoffs(NamedTuple):
    """A policy's expected payoff in each season. Every array has the shape (seasons,).

    The regret of a season is `informed(market) / market.seasons` less its mean, with the same margin.

    Attributes:
        mean: each season's payoff. They add up to the episode's.
        margin: half the width of each one's 95% interval; 0 where it is exact.
        cumulative_margin: the same for `cumulative`.
    """

    mean: Floats
    margin: Floats
    cumulative_margin: Floats

    @property
    def cumulative(self) -> Floats:
        """The payoff of each season and all before it."""
        return np.cumsum(self.mean)


def exact_seasons(payoffs: Floats) -> SeasonPayoffs:
    """Seasons whose payoffs were computed and not sampled."""
    return SeasonPayoffs(payoffs, np.zeros(len(payoffs)), np.zeros(len(payoffs)))


def mixed_seasons(terms: Iterable[tuple[float, SeasonPayoffs]]) -> SeasonPayoffs:
    """The weighted mean of several policies' seasons. The margins hold however their errors are correlated."""
    return SeasonPayoffs(*np.sum([chance * np.array(seasons) for chance, seasons in terms], axis=0))


class SeasonMoments:
    """Running sums of the seasons' payoffs and of their control variates, from which `SeasonPayoffs` follow.

    The control's coefficient is known only once all episodes are played, and differs between the two halves of the
    episodes. So sums and products are kept for each half apart.
    """

    def __init__(self, strata: Strata, seasons: int) -> None:
        self._strata = strata
        self._halves = strata.halves()
        pairs = strata.counts * (strata.counts - 1.0)
        self._variance_weights = strata.chances**2 / np.where(pairs > 0, pairs, np.nan)
        # Axes: half; payoff or control; stratum; season.
        self._sums = np.zeros((2, 2, len(strata.chances), seasons))
        # Axes: half; payoff or control, twice; by season or cumulative; season.
        self._products = np.zeros((2, 2, 2, 2, seasons))

    def add(self, indices: Ints, payoffs: Floats, controls: Floats) -> None:
        """Take in some episodes' figures, each of the shape (episodes, seasons)."""
        for half in range(2):
            rows = self._halves[indices] == half
            strata = self._strata.of_episode[indices[rows]]
            figures = np.array([payoffs[rows], controls[rows]]) * self._strata.importance[indices[rows], None]
            for sums, figure in zip(self._sums[half], figures, strict=True):
                np.add.at(sums, strata, figure)
            for kind, each in enumerate((figures, figures.cumsum(axis=2))):
                weighted = each * self._variance_weights[strata, None]
                self._products[half, :, :, kind] += np.einsum("ies,jes->ijs", weighted, each)

    def result(self, coefficients: Floats, total: Estimate) -> SeasonPayoffs:
        """The seasons' payoffs less each half's coefficient times the control. `total` lends its degrees of freedom."""
        strata = self._strata
        factors = np.column_stack([np.ones(2), -coefficients])
        sums = np.einsum("hi,hiks->ks", factors, self._sums)
        squares = np.einsum("hi,hj,hijcs->cs", factors, factors, self._products)
        squared_means = (self._variance_weights / strata.counts) @ np.square([sums, sums.cumsum(axis=1)])
        margins = critical_value(total) * np.sqrt(np.maximum(squares - squared_means, 0.0))
        return SeasonPayoffs((strata.chances / strata.counts) @ sums, *margins)
