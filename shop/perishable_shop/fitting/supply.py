"""A market's items: how many there are in each group, and how long they last."""

import shlex
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

from perishable_env.support.errors import InputError, brief, suggest
from perishable_env.support.numerals import significant
from perishable_shop.fitting.candidate import choose
from perishable_shop.fitting.horizons import HorizonFit, counts_from_zero, fit_horizon
from perishable_shop.fitting.timing import Length, Step, fixed_horizon, read_length, settle_step
from perishable_shop.logs.records import Lifetimes, TimeUnit
from perishable_shop.logs.sources import LifetimeLog

DEFAULT_COUNT = 10
ByGroup = Any
"""One setting for every group, a dict by group, or the texts of a repeated flag: `X` for all, `GROUP=X` for one."""


class Supply(NamedTuple):
    """The items of a market file, and each group's fit. Stated lives have none."""

    items: list[dict[str, Any]]
    horizons: list[HorizonFit]


class Stock(NamedTuple):
    """All that is known of the items before the step is: a log of their lifetimes, or else their stated lives."""

    log: LifetimeLog | None
    life: ByGroup
    count: ByGroup
    family: str = "auto"
    """That of the horizons which are fitted to the log."""

    @property
    def groups(self) -> list[str]:
        """Their names."""
        return list(self.log.groups) if self.log else [group or "" for group in by_group(self.life)]

    def counts(self, default: int) -> dict[str, int]:
        """Each group's items, with a default for those that `--count` leaves out."""
        return _counts(self.count, self.groups, default)

    @property
    def is_counted(self) -> bool:
        """Whether `--count` leaves out no group."""
        return all(self.counts(0).values())

    def longest(self) -> float:
        """The longest life that was stated or seen, in seconds."""
        if self.log is None:
            lives = [read_length("--life", given) for given in by_group(self.life).values()]
            if bare := [life for life in lives if not life.has_unit]:
                raise InputError(
                    f"--life: {bare[0]} needs a unit beside a log of sales, as in {bare[0]}d or {bare[0]}h"
                )
            return max(life.size for life in lives)
        if self.log.unit.seconds is None:
            raise InputError(f"--duration-unit: say what unit the durations of {self.log.source} are in, as in h or d")
        return self.log.unit.seconds * max(float(each.durations.max()) for each in self.log.groups.values())

    def step_length(self, length: Length | None, step: Step) -> str | None:
        """The step for a market file, if the user gave it, and its unit."""
        is_timed = length and step.unit and (length.has_unit or (self.log and self.log.unit_was_given))
        return str(step) if is_timed else None

    def supply(self, length: Length | None, notes: list[str], default: int | None = None) -> tuple[Step, Supply]:
        """The step, and the groups with their horizons in it."""
        stated = TimeUnit(1.0 if length and length.has_unit else None)
        step = settle_step(length, self.log.unit if self.log else stated, notes)
        counts = self.counts(default or DEFAULT_COUNT)
        if default is None and not self.is_counted:
            notes.append(f"Groups without a --count were given {DEFAULT_COUNT} items.")
        if self.log is None:
            return step, _stated(self.life, step, counts)
        return step, _fitted(self.log, self.family, step, counts, notes)


def _fitted(log: LifetimeLog, family: str, step: Step, counts: Mapping[str, int], notes: list[str]) -> Supply:
    """A group for each in the log."""
    counted_from = log.counted_from
    if counted_from not in (None, 0, 1):
        raise InputError(f"--counted-from: must be 0 or 1, not {brief(counted_from)}")
    first_day = counts_from_zero(log.groups.values()) if counted_from is None else counted_from == 0
    if first_day:
        notes.append(
            "Durations were taken to count from day 0, on which an item already meets buyers, so each gained 1. "
            "That suits items that come at opening time and go at closing time. If they come and go at any time, it "
            "makes every life 1 too long: with --counted-from 1 they stay as they are."
        )
    supply = Supply([], [])
    for group, lifetimes in log.groups.items():
        what = f"the group {group!r}" if group else log.source
        try:
            fit = fit_horizon(lifetimes, step.length, what, first_day)
            best = fit.best_family() if family == "auto" else family
            horizon = choose("--horizon-family", best, fit.candidates, fit.unfit, what)
        except InputError as error:
            if len(log.groups) == 1:
                raise
            without = shlex.quote(f"{log.group_column}!={group}")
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


def _stated(life: ByGroup, step: Step, counts: Mapping[str, int]) -> Supply:
    """A group for each shelf life that was stated."""
    lives = by_group(life)
    if None in lives and len(lives) > 1:
        raise InputError("--life: give one length, or GROUP=LENGTH for each group")
    items = [
        {"name": group, "count": counts[group or ""], "horizon": fixed_horizon(read_length("--life", given), step)}
        for group, given in lives.items()
    ]
    return Supply(items, [])


def by_group(given: ByGroup) -> dict[str | None, Any]:
    """The setting of each group that is named, and under None that for all."""
    if isinstance(given, Mapping):
        return {str(group): each for group, each in given.items()}
    found: dict[str | None, Any] = {}
    if isinstance(given, str) or not isinstance(given, Sequence):
        given = [] if given is None else [given]
    for each in given:
        group, equals, value = each.rpartition("=") if isinstance(each, str) else ("", "", each)
        found[group.strip() if equals else None] = value
    return found


def _counts(given: ByGroup, groups: list[str], default: int) -> dict[str, int]:
    counts: dict[str | None, int] = {}
    by_folded = {group.casefold(): group for group in groups}
    for group, number in by_group(given).items():
        text = str(number).strip() if isinstance(number, str | Integral) else ""
        if not (text.isdecimal() and len(text) < 20 and int(text) > 0):
            raise InputError(f"--count: must be a whole number of at least 1, or GROUP=NUMBER, not {brief(number)}")
        if group is not None and group.casefold() not in by_folded:
            raise InputError(f"--count: there is no group {group!r}. {suggest(group, groups)}")
        counts[None if group is None else by_folded[group.casefold()]] = int(text)
    return {group: counts.get(group, counts.get(None, default)) for group in groups}
