"""What a reproduction consists of."""

from collections.abc import Callable
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Claim(NamedTuple):
    """One of the paper's statements beside its measurement."""

    source: str
    claim: str
    paper: str
    measured: str
    holds: bool
    is_limit: bool = False
    """The paper states a limit, so finite sizes show only its trend."""


class Section(NamedTuple):
    """Some claims, and a function that draws them."""

    claims: list[Claim]
    draw: Callable[["Axes"], None]


def listed(numbers: list[float], style: str = ".3f") -> str:
    """Numbers with commas between them."""
    return ", ".join(format(number, style) for number in numbers)


def rising(numbers: list[float]) -> bool:
    """Whether each is larger than the one before."""
    return all(before < after for before, after in pairwise(numbers))
