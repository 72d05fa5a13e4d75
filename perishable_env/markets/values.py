"""The distribution of buyers' values."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from perishable_env.markets import curve as curves
from perishable_env.markets.unknowns import Candidates
from perishable_env.support.arrays import Floats


class Values(Candidates):
    """The distribution of what buyers would pay. Get one from `Market.values`.

    A buyer's upper rank is the share of buyers who would pay more: 0.1 is a buyer at the top tenth.
    Where the values are hidden, this is the average of the `candidates`.

    Args:
        spec: the family and its parameters, as in a market file.
        curve: the value at each upper rank.
        among: for hidden values, each candidate with its chance.

    Attributes:
        spec: the family and its parameters, as in a market file.
        mean: the mean value.
        atoms: the values that have a chance of their own, from the highest down.
        is_table: whether every buyer has one of those.
    """

    def __init__(self, spec: dict[str, Any], curve: curves.Curve, among: Sequence[tuple["Values", float]] = ()) -> None:
        super().__init__(among)
        self.spec = spec
        self.curve = curve
        self.mean = curves.curve_mean(curve)
        cubics = curves.take_apart(curve)[1]
        self.is_table = not cubics[:, 1:].any()
        parts = [cubics[:, 0]] if self.is_table else [np.empty(0), *(each.atoms for each, _ in among)]
        self.atoms: Floats = np.unique(np.concatenate(parts))[::-1].copy()
        self._derived: dict[Any, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**{key: value for key, value in vars(self).items() if key != "quadrature"}, "_derived": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        *arrays, cutoff = self.curve  # Workers may be handed read-only arrays, for which kernels would recompile.
        self.curve = curves.Curve._make([*map(np.array, arrays), cutoff])

    def isf(self, rank: ArrayLike) -> Floats:
        """The value at an upper rank, which is also the price that sells at that rate.

        Args:
            rank: from 0 to 1; or an array of ranks.

        Returns:
            The values in money, in the shape of `rank`.
        """
        return curves.values_at(self.curve, rank)

    def top(self, rate: ArrayLike) -> Floats:
        """The expected welfare of one offer: E[value; rank < rate].

        Args:
            rate: the share of buyers who accept, from 0 to 1; or an array of rates.

        Returns:
            The welfare in money, in the shape of `rate`.
        """
        return curves.tops_at(self.curve, rate)

    def rate(self, price: ArrayLike) -> Floats:
        """The chance that a buyer takes an offer: P(value >= price).

        Args:
            price: in money; or an array of prices.

        Returns:
            The chances, in the shape of `price`.
        """
        return curves.rates_at(self.curve, price)

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats]:
        """Ranks u and weights w such that `sum(w * f(u))` is E[value * f(rank)] for a smooth f."""
        edges = np.union1d(np.append(0.0, curves.RANK_GRID), self.curve.ends)
        # No episode has enough buyers to tell smaller ranks apart, so they share one cell.
        edges = np.append(0.0, edges[edges >= 2.0**-56])
        widths = np.diff(edges)[:, None]
        ranks = edges[:-1, None] + widths * curves.GAUSS_NODES
        weights = widths * curves.GAUSS_WEIGHTS * self.isf(ranks)
        weights[0] = curves.GAUSS_WEIGHTS * self.top(edges[1])
        return np.minimum(ranks.ravel(), 1 - 2.0**-53), weights.ravel()

    def __repr__(self) -> str:
        return f"Values({self.spec.get('family', 'one_of')}, mean={self.mean:.6g})"
