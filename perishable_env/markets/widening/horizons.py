"""Alternatives to a group's told horizon: shorter and longer lives, other shapes, and deadlines."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from perishable_env.markets.groups import Group
from perishable_env.markets.horizon_families import FAMILIES, plan_horizon
from perishable_env.markets.horizons import Horizon
from perishable_env.markets.limits import MAX_HORIZON_CANDIDATES, MAX_MEAN_HORIZON
from perishable_env.markets.scaling import scale_horizon
from perishable_env.markets.widening.options import (
    LARGEST_COPY,
    Option,
    factor_chances,
    one_of,
    origins,
    ready_option,
    told_options,
)
from perishable_env.support.arrays import Floats, Ints

TOLD_SHARE = 0.42
"""The chance that a group's horizon is as told."""
LIFE_CENTRE = 0.8
LIFE_SPREAD = 0.7
"""The median of the factor on a mean life, and the scale of its logarithm."""

_OWN_SHARE = 0.47
_SHAPE_SHARES = {0.6: 0.07, 1.2: 0.12, 4.0: 0.07}
_DEADLINE_SHARE = 0.27
"""The alternatives' shares: the told shape, Weibull horizons by their shape, and deadlines."""
_OWN_FACTORS = np.array([0.25, 0.5, 0.7, 1.4, 2.2])
_SHAPE_FACTORS = np.array([0.25, 0.5, 1.0, 2.0])
_LONGEST = 0.9 * MAX_MEAN_HORIZON


def widened_horizon(group: Group, more: int, may_outlive: bool) -> Any:
    """The group's horizon with at most so many more candidates, as a market file has it.

    With `may_outlive`, items that arrive at random may stay past the last step of their told group.
    """
    horizon = group.horizon
    if more == 0 or horizon.last == 1:
        return horizon
    room = min(len(horizon.weights) + more, MAX_HORIZON_CANDIDATES)
    ages = np.unique(np.geomspace(max(horizon.mean / 30, 1), min(horizon.last, 8 * horizon.mean), 64).round())
    told = told_options(horizon, partial(_survival, ages, horizon.last))
    deadlines = _deadlines(horizon, min(more, room) // 2 if group.is_dated else 0)

    others = []
    deadline_weights = np.zeros(len(deadlines))
    for weight, candidate in origins(told, 6):
        options = [*_other_shapes(group, candidate, ages)]
        deadline_share = _DEADLINE_SHARE
        if is_deadline(candidate) and len(deadlines):
            deadline_share += _OWN_SHARE
        else:
            options += _other_lengths(group, candidate, ages, may_outlive)
        others += [option._replace(weight=weight * option.weight) for option in options]
        if len(deadlines):
            deadline_weights += weight * deadline_share * _deadline_chances(deadlines, candidate.mean)

    # No candidate stands for a deadline, and no deadline for another candidate: their departures look too different.
    deadline_weights *= (1 - TOLD_SHARE) / (deadline_weights.sum() + sum(option.weight for option in others))
    rest = 1 - deadline_weights.sum()
    table = one_of(told, TOLD_SHARE / rest, others, room - len(deadlines))
    return {
        "one_of": table["one_of"] + [{"family": "deterministic", "length": length} for length in deadlines.tolist()],
        "weights": [rest * weight for weight in table["weights"]] + deadline_weights.tolist(),
    }


def is_deadline(horizon: Horizon) -> bool:
    """Whether all items leave in the same step."""
    return bool(horizon.survival[-2] == 1)


def _survival(ages: Floats, last: int, horizon: Horizon, factor: float = 1.0) -> Floats:
    """The chance of outliving each age, if the lives are multiplied by a factor and cut off at step `last`."""
    return horizon.survival[np.minimum(ages / factor, horizon.last).round().astype(np.int64)] * (ages < last)


def _other_lengths(group: Group, candidate: Horizon, ages: Floats, may_outlive: bool) -> Iterator[Option]:
    """A told candidate, made shorter and longer."""
    if candidate.spec["family"] == "table" and len(candidate.spec["steps"]) > LARGEST_COPY:
        return
    last = group.horizon.last
    may_grow = candidate.spec["family"] in FAMILIES if group.is_dated else may_outlive and candidate.mean > 1.01
    for factor, chance in factor_chances(_OWN_FACTORS, LIFE_SPREAD, LIFE_CENTRE):
        if factor < 1 or (may_grow and factor * candidate.mean < _LONGEST):
            scaled = partial(_scaled_within, candidate, factor, last if group.is_dated else None)
            yield Option(_OWN_SHARE * chance, _survival(ages, last, candidate, factor), scaled)


def _scaled_within(horizon: Horizon, factor: float, last: int | None) -> Any:
    """The scaled horizon, cut off at step `last` if it could pass that."""
    scaled = scale_horizon(horizon, factor)
    if last is None or factor < 1:
        return scaled
    if isinstance(scaled, Horizon):
        return plan_horizon(scaled, "horizon", last).build()
    return {**scaled, "max": min(scaled.get("max", last), last)}


def _other_shapes(group: Group, candidate: Horizon, ages: Floats) -> Iterator[Option]:
    """Weibull horizons around a told candidate's mean. Items that arrive at random must stay geometric."""
    if not group.is_dated:
        return
    last = group.horizon.last
    for factor, chance in factor_chances(_SHAPE_FACTORS, LIFE_SPREAD, LIFE_CENTRE):
        for shape, share in _SHAPE_SHARES.items():
            scale = min(factor * candidate.mean, _LONGEST) / math.gamma(1 + 1 / shape)
            spec = {"family": "weibull", "shape": shape, "scale": scale, "max": last}
            yield ready_option(share * chance, np.exp(-((ages / scale) ** shape)) * (ages < last), spec)


def _deadlines(horizon: Horizon, most: int) -> Ints:
    """At most so many lengths, in a geometric series from well below the told means to well above them."""
    if most < 2:
        return np.zeros(0, np.int64)
    means = [candidate.mean for candidate in horizon.candidates]
    shortest = max(0.2 * min(means), 1)
    longest = min(2.5 * max(means), horizon.last, MAX_MEAN_HORIZON)
    return np.unique(np.geomspace(shortest, longest, most).round().astype(np.int64))


def _deadline_chances(deadlines: Ints, told_mean: float) -> Floats:
    """The chance that each deadline is the nearest to the true one. The factor is drawn as in `factor_chances`."""
    from scipy.special import stdtr

    logs = np.log(deadlines / (LIFE_CENTRE * told_mean))
    borders = (logs[1:] + logs[:-1]) / 2
    return np.diff(stdtr(4, borders / LIFE_SPREAD), prepend=0.0, append=1.0)
