"""The families of value distributions."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from pydantic import field_validator, model_validator

from perishable_env.markets.blend import blend_curve
from perishable_env.markets.curve import Curve, curve_mean, smooth_curve, table_curve
from perishable_env.markets.frozen import describe_frozen, frozen_atoms, frozen_mean, is_frozen
from perishable_env.markets.limits import MAX_DEMANDS
from perishable_env.markets.schema import (
    Column,
    NotNegative,
    Number,
    Positive,
    Probabilities,
    Schema,
    about,
    validate_family,
)
from perishable_env.markets.unknowns import read_candidates
from perishable_env.markets.values import Values
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import MarketError


def _checked(isf: Callable[[Floats], Floats], mean: float) -> Curve:
    if not 1e-100 <= mean <= 1e100:
        raise MarketError(f"the mean must be finite, from 1e-100 to 1e100, not {mean:.3g}")
    curve = smooth_curve(isf, mean)
    if not abs(curve_mean(curve) / mean - 1) < 1e-6:
        raise MarketError("the tail is too heavy for its mean to be computed accurately")
    return curve


class ValueFamily(Schema):
    """A family's parameters."""

    def curve(self) -> Curve:
        """The distribution with these parameters."""
        raise NotImplementedError


class Uniform(ValueFamily):
    low: NotNegative
    high: Positive

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.high < self.low:
            raise ValueError(f"high ({self.high:g}) is below low ({self.low:g})")
        return self

    def curve(self) -> Curve:
        return _checked(lambda u: self.low + (1 - u) * (self.high - self.low), (self.low + self.high) / 2)


class Exponential(ValueFamily):
    mean: Positive

    def curve(self) -> Curve:
        return _checked(lambda u: -self.mean * np.log(u), self.mean)


class Lognormal(ValueFamily):
    median: Positive
    sigma: Positive

    def curve(self) -> Curve:
        from scipy.special import ndtri

        mean = self.median * np.exp(self.sigma**2 / 2)
        return _checked(lambda u: self.median * np.exp(-self.sigma * ndtri(u)), mean)


class Pareto(ValueFamily):
    alpha: Number
    scale: Positive = 1.0

    @field_validator("alpha")
    @classmethod
    def _finite_mean(cls, alpha: float) -> float:
        if alpha <= 1:
            raise ValueError(f"must be greater than 1, or the mean is infinite; it is {alpha:g}")
        return alpha

    def curve(self) -> Curve:
        mean = self.scale * self.alpha / (self.alpha - 1)
        return _checked(lambda u: self.scale * u ** (-1 / self.alpha), mean)


class Table(ValueFamily):
    values: Column[NotNegative]
    probabilities: Probabilities

    @model_validator(mode="after")
    def _same_length(self) -> Self:
        if len(self.values) != len(self.probabilities):
            raise ValueError(f"{len(self.values)} values, but {len(self.probabilities)} probabilities")
        return self

    def curve(self) -> Curve:
        return table_curve(np.array(self.values), np.array(self.probabilities))


FAMILIES: dict[str, type[ValueFamily]] = {
    "uniform": Uniform,
    "exponential": Exponential,
    "lognormal": Lognormal,
    "pareto": Pareto,
    "table": Table,
}


def read_values(given: Any, where: str = "values") -> Values:
    """The distribution that a table, a frozen SciPy distribution or a `one_of` describes."""
    if isinstance(given, Values):
        return given
    spec, among = read_candidates(given, where, MAX_DEMANDS, _read_known, lambda values: values.spec)
    if len(among) == 1:
        return among[0][0]
    return Values(spec, blend_curve(among), among)


def _read_known(given: Any, where: str) -> Values:
    if isinstance(given, Values):
        if given.is_hidden:
            raise MarketError(f"{where}: a candidate must be one distribution, not a blend")
        return given
    if is_frozen(given):
        with about(where):
            mean = frozen_mean(given, least=0)
            if not hasattr(given, "pmf"):
                return Values(describe_frozen(given), _checked(given.isf, mean))
            atoms, chances = frozen_atoms(given)
        given = {"family": "table", "values": atoms, "probabilities": chances}
    family, spec = validate_family(FAMILIES, given, where)
    with about(where):
        values = Values(spec, family.curve())
        if not values.mean >= 1e-100:
            raise MarketError("every value is 0, so there is no welfare to compete for")
    return values
