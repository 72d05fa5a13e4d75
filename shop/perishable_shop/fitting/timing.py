"""The length of a step, and stated shelf lives, with or without units."""

import math
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from perishable_env.markets.limits import MAX_MEAN_HORIZON
from perishable_env.support.durations import UNITS, format_duration, parse_duration
from perishable_env.support.errors import InputError, brief
from perishable_env.support.numerals import significant
from perishable_shop.fitting.horizons import whole_steps
from perishable_shop.logs.records import TimeUnit


class Length(NamedTuple):
    """A length of time that the user gave: in seconds if it had a unit, and otherwise a bare number."""

    size: float
    has_unit: bool

    def __str__(self) -> str:
        return format_duration(self.size) if self.has_unit else f"{significant(self.size, 6)}"


class Step(NamedTuple):
    """The time between buyers."""

    length: float
    """In the log's unit."""
    unit: float | None
    """The seconds in that unit, if they are known."""

    def __str__(self) -> str:
        return (
            f"{significant(self.length, 6)} in the log's unit"
            if self.unit is None
            else format_duration(self.length * self.unit)
        )


def read_length(flag: str, given: Any) -> Length:
    """A positive number, text such as "10min", or a `timedelta`."""
    try:
        length = Length(given.total_seconds(), True) if isinstance(given, timedelta) else Length(float(given), False)
    except (TypeError, ValueError):
        try:
            length = Length(parse_duration(given), True)
        except InputError as error:
            raise InputError(f"{flag}: {str(error).replace('must be', 'must be a number, or', 1)}") from None
    if isinstance(given, bool) or not (1e-6 if length.has_unit else 0) < length.size < math.inf:
        raise InputError(f"{flag}: must be a positive length, not {brief(given)}")
    return length


def read_unit(given: str | None, flag: str = "--duration-unit") -> float | None:
    """The seconds in a unit such as "h", or a length such as "30d"."""
    if given is None or given in UNITS:
        return UNITS.get(given or "")
    if not (length := read_length(flag, given)).has_unit:
        raise InputError(f"{flag}: must be s, min, h, d, w or a length such as 30d, not {brief(given)}")
    return length.size


def settle_step(given: Length | None, unit: TimeUnit, notes: list[str]) -> Step:
    """The step in a log's unit. Without `--step-length`, it is one of those."""
    if given is None:
        step = Step(1.0, unit.seconds)
        notes.append(f"One step, the time between buyers, was taken to be {step}; --step-length sets it.")
        return step
    if given.has_unit and unit.seconds is None:
        raise InputError(
            f"--step-length: {given} has a unit, but the log does not say what unit its durations are in; "
            "pass --duration-unit, as in h or d, or give the step as a bare number"
        )
    if not given.has_unit and not unit.is_own:
        raise InputError(
            f"--step-length: {given} could be {given}min or {given}h, since the log's times have no one unit; add one"
        )
    return Step(given.size / (unit.seconds or 1) if given.has_unit else given.size, unit.seconds)


def fixed_horizon(life: Length, step: Step) -> dict[str, Any]:
    """The horizon of items that all last as long as `--life` says."""
    if life.has_unit != (step.unit is not None):
        raise InputError(
            f"--life: {life} and --step-length must both have a unit or both have none, as in --life 3d "
            "--step-length 10min, where a step is the time between buyers"
        )
    steps = life.size / (step.length * (step.unit or 1))
    if steps > MAX_MEAN_HORIZON:
        raise InputError(
            f"--life: {life} is {steps:,.0f} steps, past the limit of {MAX_MEAN_HORIZON:,}; pass a longer --step-length"
        )
    return {"family": "deterministic", "length": max(1, int(whole_steps(np.array(steps), np.ceil)))}
