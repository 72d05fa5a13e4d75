"""The distribution of buyers' values."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from perishable_env.markets import curve as curves
from perishable_env.support.arrays import Floats


class Values:
    """Buyers' values, addressed by upper rank. Get one from `Market.values`.

    Attributes:
        spec: the family and its parameters, as in a market file.
        mean: the mean value.
    """

    def __init__(self, spec: dict[str, Any], curve: curves.Curve) -> None:
        self.spec = spec
        self.curve = curve
        self.mean = curves.curve_mean(curve)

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
        return f"Values({self.spec['family']}, mean={self.mean:.6g})"
