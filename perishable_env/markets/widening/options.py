"""Choosing a part's candidates out of more than a market may hold."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from perishable_env.markets.representatives import choose_representatives
from perishable_env.support.arrays import Floats

LARGEST_COPY = 2000
"""A table with more rows than this is not copied at other levels."""


class Option(NamedTuple):
    """A candidate that may be chosen. Only those that are get built."""

    weight: float
    features: Floats
    """Numbers in which alike candidates are near."""
    build: Callable[[], Any]


def ready_option(weight: float, features: Floats, candidate: Any) -> Option:
    """An option whose candidate is at hand."""
    return Option(weight, features, partial(_same, candidate))


def _same(candidate: Any) -> Any:
    return candidate


def told_options(part: Any, features: Callable[[Any], Floats]) -> list[Option]:
    """The told candidates of the values, the traffic or a horizon."""
    return [
        ready_option(weight, features(each), each) for weight, each in zip(part.weights, part.candidates, strict=True)
    ]


def origins(told: Sequence[Option], most: int) -> Iterator[tuple[float, Any]]:
    """The told candidates from which alternatives are made, with their chances."""
    weights = np.array([option.weight for option in told])
    chosen, nearest = choose_representatives(np.array([option.features for option in told]), weights, most)
    return zip(np.bincount(nearest, weights), (told[i].build() for i in chosen), strict=True)


def factor_chances(factors: Floats, spread: float, centre: float = 1.0) -> Iterator[tuple[float, float]]:
    """Each factor with its chance. Its logarithm has Student's t distribution, so that large errors stay possible."""
    logs = np.log(factors / centre)
    chances = np.gradient(logs) * (1 + (logs / spread) ** 2 / 4) ** -2.5
    return zip(factors.tolist(), chances / chances.sum(), strict=True)


def one_of(told: Sequence[Option], told_share: float, others: Sequence[Option], room: int) -> dict[str, Any]:
    """The table of at most `room` candidates. An option that is left out gives its chance to the nearest one kept."""
    options = [*told, *others]
    weights = np.array([option.weight for option in options])
    weights[: len(told)] *= told_share
    weights[len(told) :] *= (1 - told_share) / weights[len(told) :].sum()
    kept = len(told) if len(told) <= max(0.85 * room, 1) else 0
    chosen, nearest = choose_representatives(np.array([option.features for option in options]), weights, room, kept)
    return {"one_of": [options[i].build() for i in chosen], "weights": np.bincount(nearest, weights).tolist()}
