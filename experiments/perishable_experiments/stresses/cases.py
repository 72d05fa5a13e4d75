"""The ways in which a stress test makes the world differ from what the seller is told."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any, NamedTuple

import cloudpickle

from perishable_env import InputError, Market, MarketError, TooLargeError
from perishable_env.markets.scaling import scale_market
from perishable_env.support.errors import brief, suggest

ERRORS = {
    "values": "buyers would pay {} as much",
    "spread": "buyers' values are spread {} as widely",
    "traffic": "buyers come {} as often",
    "lives": "items last {} as long",
}
"""Each part that can be scaled, by its keyword of `scale_market`, and the words for that."""
FACTORS = (0.5, 0.7, 1.0, 1.4, 2.0)
MAX_FACTORS = 25
_MOST_FACTOR = 10
_MOST_BYTES = 500_000_000
"""The market's tables times the cases. Each case takes about three times its tables: once built, and twice packed."""


class Case(NamedTuple):
    """One part of the world, scaled by one factor.

    Attributes:
        error: a key of `ERRORS`.
        factor: the factor that was asked for.
        applied: the factor that it comes to. A step has at most one buyer, and no item outlives the last step that
            the seller was told of, so more traffic and longer lives may fall short.
        market: the told market with that truth. It is None if nothing changes, or if there is a `refusal`.
        refusal: why the model cannot hold that truth, if it cannot.
    """

    error: str
    factor: float
    applied: float = 1.0
    market: Market | None = None
    refusal: str | None = None

    @property
    def label(self) -> str:
        """Its name in a table."""
        return f"{self.error} x {self.factor:g}"

    @property
    def falls_short(self) -> bool:
        """Whether the world was scaled by clearly less than was asked."""
        return self.refusal is None and abs(self.applied / self.factor - 1) > 0.05

    def in_words(self) -> str:
        """A clause such as "items last half as long"."""
        factor = float(f"{self.applied:.2g}") if self.falls_short else self.factor
        return ERRORS[self.error].format({0.5: "half", 2: "twice"}.get(factor, f"{factor:g} times"))


def make_cases(market: Market, errors: Iterable[str] | None, factors: Iterable[float] | None) -> list[Case]:
    """Each error at each factor, in rising order. The factor 1 is always among them."""
    listed = _checked_factors(FACTORS if factors is None else factors)
    scaled = _checked_errors(errors)
    count = len(scaled) * (len(listed) - 1)
    if count > (most := max(_MOST_BYTES // len(cloudpickle.dumps(market)), 1)):
        raise TooLargeError(
            f"market: its tables are so large that memory holds {most} scaled {'copy' if most == 1 else 'copies'} of "
            f"it, and these errors and factors need {count}. Run a few at a time, with --error and --factor"
        )
    return [_case(market, error, factor) for error in scaled for factor in listed]


def _checked_errors(given: Iterable[str] | None) -> list[str]:
    errors = list(ERRORS if given is None else [given] if isinstance(given, str) else given)
    for error in errors:
        if error not in ERRORS:
            raise InputError(f"error: there is none called {brief(error)}. {suggest(error, ERRORS)}")
    if not errors:
        raise InputError("error: there must be at least one")
    return list(dict.fromkeys(errors))


def _checked_factors(given: Any) -> list[float]:
    factors = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for factor in factors:
        if not (isinstance(factor, Real) and 1 / _MOST_FACTOR <= float(factor) <= _MOST_FACTOR):
            raise InputError(f"factor: must be a number from {1 / _MOST_FACTOR} to {_MOST_FACTOR}, not {brief(factor)}")
    listed = sorted({1.0, *map(float, factors)})
    if not 2 <= len(listed) <= MAX_FACTORS:
        raise InputError(f"factor: there must be from 1 to {MAX_FACTORS - 1} besides the factor 1")
    return listed


def _case(market: Market, error: str, factor: float) -> Case:
    if factor == 1:
        return Case(error, factor)
    before = market.true_market
    try:
        stressed = market.told.with_truth(scale_market(before, **{error: factor}))
    except MarketError as refusal:
        return Case(error, factor, refusal=str(refusal))
    after = stressed.true_market
    applied = factor
    if error == "traffic":
        applied = float(
            after.traffic_by_step @ before.expected_alive / (before.traffic_by_step @ before.expected_alive)
        )
    elif error == "lives":
        applied = after.mean_horizon / before.mean_horizon
    elif error == "spread" and all(each.is_table and (each.atoms > 0).sum() == 1 for each in before.values.candidates):
        applied = 1.0  # All who would buy have the same value.
    if math.isclose(applied, 1, rel_tol=1e-9):
        return Case(error, factor)
    return Case(error, factor, applied, stressed)
