"""A market's items: how many there are in each group, and how long they last."""

import shlex
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

from perishable_env.fitting.candidate import choose
from perishable_env.fitting.horizons import HorizonFit, counts_from_zero, fit_horizon
from perishable_env.fitting.timing import Step, fixed_horizon, read_length
from perishable_env.logs.records import Lifetimes
from perishable_env.support.errors import InputError, brief, suggest
from perishable_env.support.numerals import significant

DEFAULT_COUNT = 10
ByGroup = Any
"""One setting for every group, a dict by group, or the texts of a repeated flag: `X` for all, `GROUP=X` for one."""


class Supply(NamedTuple):
    """The items of a market file, and each group's fit. Stated lives have none."""

    items: list[dict[str, Any]]
    horizons: list[HorizonFit]


class Shelf(NamedTuple):
    """The lifetimes in a log by group, and what messages call the log and its column of groups."""

    groups: Mapping[str, Lifetimes]
    source: str
    group_column: str | None


def fitted_supply(
    shelf: Shelf, step: Step, count: ByGroup, family: str, counted_from: int | None, notes: list[str]
) -> Supply:
    """A group for each in the log, with a horizon of this family; "auto" is the best one."""
    if counted_from not in (None, 0, 1):
        raise InputError(f"--counted-from: must be 0 or 1, not {brief(counted_from)}")
    first_day = counts_from_zero(shelf.groups.values()) if counted_from is None else counted_from == 0
    if first_day:
        notes.append(
            "Durations were taken to count from day 0, on which an item already meets buyers, so each gained 1. "
            "With --counted-from 1 they stay as they are, and 0 and 1 share the first step."
        )
    supply, counts = Supply([], []), _counts(count, list(shelf.groups), notes)
    for group, lifetimes in shelf.groups.items():
        what = f"the group {group!r}" if group else shelf.source
        try:
            fit = fit_horizon(lifetimes, step.length, what, first_day)
            best = fit.best_family() if family == "auto" else family
            horizon = choose("--horizon-family", best, fit.candidates, fit.unfit, what)
        except InputError as error:
            if len(shelf.groups) == 1:
                raise
            without = shlex.quote(f"{shelf.group_column}!={group}")
            raise InputError(f"{error}; to leave the group out, pass --where {without}") from None
        notes += _about_late_entry(lifetimes, fit, what)
        supply.horizons.append(fit)
        supply.items.append({"name": group or None, "count": counts[group], "horizon": horizon})
    return supply


def _about_late_entry(lifetimes: Lifetimes, fit: HorizonFit, what: str) -> list[str]:
    lines = []
    if lifetimes.entries is not None and (first := lifetimes.entries.min()) > 0:
        lines.append(
            f"No item of {what} was watched before the age of {significant(first, 6)}, so none leaves by then."
        )
    if (fit.curve[:-1] == 0).any():
        lines.append(
            f"All the watched items of {what} had left by step {fit.steps[fit.curve.argmin()]:,}, before others "
            "entered. The table ends there; the other families use every row."
        )
    return lines


def stated_supply(life: ByGroup, step: Step, count: ByGroup, notes: list[str]) -> Supply:
    """A group for each shelf life that was stated."""
    lives = _by_group(life)
    if None in lives and len(lives) > 1:
        raise InputError("--life: give one length, or GROUP=LENGTH for each group")
    counts = _counts(count, [group or "" for group in lives], notes)
    items = [
        {"name": group, "count": counts[group or ""], "horizon": fixed_horizon(read_length("--life", given), step)}
        for group, given in lives.items()
    ]
    return Supply(items, [])


def _by_group(given: ByGroup) -> dict[str | None, Any]:
    if isinstance(given, Mapping):
        return {str(group): each for group, each in given.items()}
    found: dict[str | None, Any] = {}
    for each in given if isinstance(given, Sequence) and not isinstance(given, str) else [given] * (given is not None):
        group, equals, value = each.rpartition("=") if isinstance(each, str) else ("", "", each)
        found[group.strip() if equals else None] = value
    return found


def _counts(given: ByGroup, groups: list[str], notes: list[str]) -> dict[str, int]:
    counts: dict[str | None, int] = {}
    by_folded = {group.casefold(): group for group in groups}
    for group, number in _by_group(given).items():
        text = str(number).strip() if isinstance(number, str | Integral) else ""
        if not (text.isdecimal() and len(text) < 20 and int(text) > 0):
            raise InputError(f"--count: must be a whole number of at least 1, or GROUP=NUMBER, not {brief(number)}")
        if group is not None and group.casefold() not in by_folded:
            raise InputError(f"--count: there is no group {group!r}. {suggest(group, groups)}")
        counts[None if group is None else by_folded[group.casefold()]] = int(text)
    if None not in counts and len(counts) < len(groups):
        notes.append(f"Groups without a --count were given {DEFAULT_COUNT} items.")
    return {group: counts.get(group, counts.get(None, DEFAULT_COUNT)) for group in groups}
