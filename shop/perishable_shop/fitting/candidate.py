"""One family's fit to some data."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from perishable_env.support.arrays import Floats
from perishable_env.support.errors import InputError


class Candidate(NamedTuple):
    """A table for a market file, and how well it fits."""

    spec: dict[str, Any]
    curve: Floats
    """Its chance of exceeding each of the points at which the data are summarised."""
    gap: float
    """The largest difference between that and the data's own curve."""
    aic: float | None = None
    """Akaike's criterion, on the same data for every family: lower is better."""


def rounded(number: float) -> float:
    """Enough digits for a market file."""
    return float(f"{number:.9g}")


def choose(
    flag: str, family: str, candidates: Mapping[str, Candidate], unfit: Mapping[str, str], what: str
) -> dict[str, Any]:
    """That family's table, or the reason that it does not fit the data that are called `what`."""
    if family not in candidates:
        raise InputError(f"{flag}: {family} does not fit {what}: {unfit.get(family, 'it cannot be fitted')}")
    return candidates[family].spec
