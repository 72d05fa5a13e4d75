"""The distribution of an item's horizon."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from perishable_env.markets.limits import MAX_MEAN_HORIZON, MAX_STEPS, TAIL
from perishable_env.markets.unknowns import Candidates
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import MarketError

Survival = Callable[[Floats], Floats]
"""P(H > t) at whole numbers t >= 1."""


def last_step(survival: Survival, cut: int | None, tail: float = TAIL) -> int:
    """Where a horizon's table ends. Refuses one that is past the limits, without building it."""
    steps = np.minimum(2.0 ** np.arange(MAX_STEPS.bit_length()), cut or np.inf)
    alive = np.where(steps == cut, 0.0, survival(steps))
    check_mean(float((steps * alive).max()))
    if not alive[-1] <= tail:
        raise MarketError(f"its tail runs past the limit of {MAX_STEPS:,} steps; cut it off with `max`")
    low = 0
    high = int(steps[np.argmax(alive <= tail)])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if survival(np.array([float(middle)]))[0] <= tail else (middle, high)
    return high


def check_mean(at_least: float) -> None:
    """Refuse a horizon whose mean is past the limit."""
    if at_least > MAX_MEAN_HORIZON * (1 + 1e-9):
        raise MarketError(f"the mean horizon is past the limit of {MAX_MEAN_HORIZON:,} steps")


class Horizon(Candidates):
    """A distribution on 1, 2, 3, ... Get one from `Group.horizon`.

    Where it is hidden, this is the average of the `candidates`. Steps count from the item's arrival.
    In every array, entry t - 1 describes step t, for t = 1 to `last + 1`.

    Args:
        spec: the family and its parameters, as in a market file.
        survival: a function that gives P(H > t) for an array of whole steps t.
        last: the last step that an item can see.
        is_memoryless: whether the hazard is the same at every step.
        among: for a hidden horizon, each candidate with its chance.

    Raises:
        MarketError: the mean horizon is past the limit.

    Attributes:
        spec: the family and its parameters, as in a market file.
        survival: P(H >= t), the chance that the item meets buyer t.
        last: the last step that an item can see.
        mean: the mean horizon.
        is_memoryless: whether the hazard is the same at every step.
    """

    def __init__(
        self,
        spec: dict[str, Any],
        survival: Survival,
        last: int,
        is_memoryless: bool,
        among: Sequence[tuple["Horizon", float]] = (),
    ) -> None:
        super().__init__(among)
        chances = np.concatenate([[1.0], survival(np.arange(1.0, last)), [0.0]])
        self.spec = spec
        self.survival = np.minimum.accumulate(chances)
        self.survival.flags.writeable = False
        self.last = last
        self.mean = float(self.survival.sum())
        self.is_memoryless = is_memoryless
        check_mean(self.mean)

    @property
    def hazard(self) -> Floats:
        """P(H = t | H >= t): the chance that a live item leaves at the end of step t."""
        return np.append(1 - self.survival[1:] / self.survival[:-1], 1.0)

    @property
    def life(self) -> Floats:
        """E[H - t + 1 | H >= t]: the buyers that a live item has yet to meet, this one included."""
        return np.append(np.cumsum(self.survival[::-1])[:0:-1] / self.survival[:-1], 0.0)

    @cached_property
    def is_mhr(self) -> bool:
        """Whether the hazard never falls (the paper's Definition 1), allowing for rounding."""
        hazard = self.hazard[:-1]
        rounding = 1e-9 * hazard + 1e-14 / self.survival[:-1]
        return bool(np.all(hazard + rounding >= np.maximum.accumulate(hazard - rounding)))

    def __repr__(self) -> str:
        return f"Horizon({self.spec.get('family', 'one_of')}, mean={self.mean:.6g})"
