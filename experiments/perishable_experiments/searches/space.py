"""The markets that the search ranges over, as points of a box. Every point is MHR."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from perishable_env import InputError, Market
from perishable_env.markets.generator import spiky_values
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import whole_number

_GEOMETRIC_FROM = 0.6
"""Geometric horizons are the paper's worst case, so a good part of the box stands for them exactly."""
_PER_GROUP = 5


@dataclass(frozen=True)
class Space:
    """Up to `groups` groups, and a table of `atoms` values. `items` and `mean_horizon` pin those if given."""

    groups: int
    atoms: int
    max_items: int
    max_horizon: float
    items: int | None = None
    mean_horizon: float | None = None

    def __post_init__(self) -> None:
        for name, most in (("groups", 12), ("atoms", 20), ("max_items", 1000), ("items", 1000)):
            if name != "items" or self.items is not None:
                whole_number(name, getattr(self, name), 1, most)
        for flag, mean in (("--mean-horizon", self.mean_horizon), ("--max-horizon", self.max_horizon)):
            if mean is not None and not 1 <= mean <= 5000:
                raise InputError(f"{flag}: must be from 1 to 5,000, not {mean}")

    @property
    def _groups(self) -> int:
        return min(self.groups, self.items or self.max_items)

    @property
    def size(self) -> int:
        """The box is [0, 1] to this power."""
        return 1 + _PER_GROUP * self._groups + 2 * self.atoms

    def market(self, point: Floats) -> Market:
        """The market at a point."""
        supply, demand = np.split(point[1:], [_PER_GROUP * self._groups])
        groups = supply.reshape(self._groups, _PER_GROUP)
        items = self.items or min(int((self.max_items + 1) ** point[0]), self.max_items)
        weights = np.cumsum(np.maximum(groups[:, 0] - 0.3, 1e-9))
        counts = np.diff(np.round(items * weights / weights[-1]), prepend=0).astype(int)
        table = [
            {"count": count, "horizon": _horizon(self.mean_horizon or self.max_horizon ** min(1.1 * mean, 1), *shape)}
            for count, (_, mean, *shape) in zip(counts, groups, strict=True)
            if count
        ]
        return Market(spiky_values(*demand.reshape(2, self.atoms)), table, "worst")


def _horizon(mean: float, reach: float, floor: float, bend: float) -> dict[str, Any]:
    """A hazard that rises as a power of time from a floor, and is cut off; scaled to have this mean."""
    if reach >= _GEOMETRIC_FROM or mean < 1.001:
        return {"family": "geometric", "mean": mean}
    steps = np.arange(1, int(mean * 12 ** (reach / _GEOMETRIC_FROM)) + 2)
    rising = np.cumsum(floor**2 + (1 - floor) * (steps[:-1] / mean) ** (6 * bend))

    def survival(log_scale: float) -> Floats:
        return np.append(1.0, np.exp(-np.exp(log_scale) * rising))

    chances = survival(brentq(lambda log_scale: survival(log_scale).sum() - mean, -80, 80, xtol=1e-13))
    chances = chances[chances > 1e-14]
    return {"family": "table", "steps": steps[: len(chances)], "probabilities": -np.diff(chances, append=0)}
