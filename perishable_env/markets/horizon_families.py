"""The families of horizon distributions."""

from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import field_validator, model_validator

from perishable_env.markets.frozen import describe_frozen, frozen_mean, is_frozen
from perishable_env.markets.horizons import Horizon, Survival, last_step
from perishable_env.markets.limits import TAIL
from perishable_env.markets.schema import Column, Number, Positive, Probabilities, Schema, Whole, about, validate_family
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import MarketError


class HorizonFamily(Schema):
    """A family's parameters, and the step `max` at which any horizon can be cut off."""

    tail: ClassVar[float] = TAIL
    max: Whole | None = None

    def survival(self, steps: Floats) -> Floats:
        """P(H > t), before the cut."""
        raise NotImplementedError

    def is_memoryless(self) -> bool:
        """Whether the hazard is constant, before the cut."""
        return False


class _ByMean(HorizonFamily):
    mean: Number

    @field_validator("mean")
    @classmethod
    def _a_step_at_least(cls, mean: float) -> float:
        if mean < 1:
            raise ValueError(f"must be at least 1, since every item meets a buyer; it is {mean:g}")
        return mean


class Geometric(_ByMean):
    def survival(self, steps: Floats) -> Floats:
        return np.exp(steps * np.log1p(-1 / self.mean)) if self.mean > 1 else 0 * steps

    def is_memoryless(self) -> bool:
        return True


class Poisson(_ByMean):
    def survival(self, steps: Floats) -> Floats:
        from scipy.special import gammainc

        return gammainc(steps, self.mean - 1)


class Uniform(HorizonFamily):
    low: Whole
    high: Whole

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.high < self.low:
            raise ValueError(f"high ({self.high}) is below low ({self.low})")
        return self

    def survival(self, steps: Floats) -> Floats:
        return np.clip((self.high - steps) / (self.high - self.low + 1), 0, 1)


class Deterministic(HorizonFamily):
    length: Whole

    def survival(self, steps: Floats) -> Floats:
        return np.where(steps < self.length, 1.0, 0.0)


class Weibull(HorizonFamily):
    shape: Positive
    scale: Positive

    def survival(self, steps: Floats) -> Floats:
        return np.exp(-((steps / self.scale) ** self.shape))

    def is_memoryless(self) -> bool:
        return self.shape == 1


class Table(HorizonFamily):
    tail: ClassVar[float] = 1e-300
    steps: Column[Whole]
    probabilities: Probabilities

    @model_validator(mode="after")
    def _same_length(self) -> Self:
        if len(self.steps) != len(self.probabilities):
            raise ValueError(f"{len(self.steps)} steps, but {len(self.probabilities)} probabilities")
        return self

    @cached_property
    def _tails(self) -> tuple[Floats, Floats]:
        order = np.argsort(self.steps)
        beyond = np.append(np.cumsum(np.array(self.probabilities)[order][::-1])[::-1], 0.0)
        return np.array(self.steps, dtype=float)[order], beyond / beyond[0]

    def survival(self, steps: Floats) -> Floats:
        ordered, beyond = self._tails
        return beyond[np.searchsorted(ordered, steps, side="right")]


FAMILIES: dict[str, type[HorizonFamily]] = {
    "geometric": Geometric,
    "uniform": Uniform,
    "deterministic": Deterministic,
    "poisson": Poisson,
    "weibull": Weibull,
    "table": Table,
}


class HorizonPlan(NamedTuple):
    """A checked horizon whose size is known, but whose table is not built yet."""

    spec: dict[str, Any]
    survival: Survival
    last: int
    is_memoryless: bool

    def build(self) -> Horizon:
        """The horizon itself."""
        return Horizon(*self)


def plan_horizon(given: Any, where: str, cut: int | None = None) -> HorizonPlan:
    """Check a table, or a frozen SciPy distribution; a continuous one is rounded up to whole steps.

    With `cut`, the table ends at that step or before. The plan's `spec` and `is_memoryless` ignore the cut.
    """
    if isinstance(given, Horizon):
        if given.is_hidden:
            raise MarketError(f"{where}: must be one distribution, not a blend")
        last = min(given.last, cut or given.last)
        return HorizonPlan(given.spec, lambda t: given.survival[t.astype(int)], last, given.is_memoryless)
    if is_frozen(given):
        with about(where):
            frozen_mean(given, least=1 if hasattr(given, "pmf") else 0)
            spec = describe_frozen(given)
            memoryless = spec["name"] in {"geom", "expon"} and given.support()[0] == (spec["name"] == "geom")
            return HorizonPlan(spec, given.sf, last_step(given.sf, cut), bool(memoryless))
    family, spec = validate_family(FAMILIES, given, where)
    with about(where):
        last = last_step(family.survival, min(filter(None, (family.max, cut)), default=None), family.tail)

    def survival(steps: Floats) -> Floats:
        return np.where(steps >= (family.max or np.inf), 0.0, family.survival(steps))

    return HorizonPlan(spec, survival, last, family.is_memoryless() and last != family.max)
