"""One family's fit to some data."""

from typing import Any, NamedTuple

from perishable_env.support.arrays import Floats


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
