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
    """Buyers' values, addressed by upper rank. Get one from `Market.values`.

    Where they are hidden, this is the blend of the `candidates`.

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
        """The value at an upper rank, which is also the price that sells at that rate."""
        return curves.values_at(self.curve, rank)

    def top(self, rate: ArrayLike) -> Floats:
        """E[value; rank < rate]: the expected welfare of one offer."""
        return curves.tops_at(self.curve, rate)

    def rate(self, price: ArrayLike) -> Floats:
        """P(value >= price): the chance that an offer sells."""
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
