"""A shop's opening hours: as `--open` states them, or as a log of periods shows them."""

import re
from typing import NamedTuple

import numpy as np

from perishable_env.markets.start_time import WEEKDAYS
from perishable_env.support.arrays import Flags, Ints
from perishable_env.support.errors import InputError, brief
from perishable_shop.fitting.demand.stretches import Stretches
from perishable_shop.fitting.demand.week import DAY, HOUR, Week, surely_closed

_MINUTES = DAY // 60
_DAY_NAME = "|".join(f"{name[:3]}(?:{name[3:]})?" for name in WEEKDAYS).lower()
_TO = r"\s*(?:-|\u2013|to)\s*"
_CLOCK = r"(\d\d?)(?:[:.]([0-5]\d))?\s*(am|pm)?"
_SPAN = re.compile(rf"(?:({_DAY_NAME})(?:{_TO}({_DAY_NAME}))?\s+)?{_CLOCK}{_TO}{_CLOCK}")
_MOST_OUTSIDE = 0.02
"""The share of the units that may be rung up outside the stated hours, as the last customers' are."""


class Opening(NamedTuple):
    """Stated opening hours.

    Attributes:
        minutes: Shape (7, 2880): whether each weekday's trading covers each minute from its midnight. It may run
            into the next day.
    """

    minutes: Flags

    @property
    def by_clock(self) -> Flags:
        """Shape (7, 1440): whether the shop is open in each minute of the week."""
        return self.minutes[:, :_MINUTES] | np.roll(self.minutes[:, _MINUTES:], 1, axis=0)

    def week(self) -> Week:
        """The week of a shop whose traffic is even while it is open."""
        is_open = self.by_clock
        changes = np.flatnonzero(is_open.ravel() != np.roll(is_open.ravel(), 1))
        slot = int(np.gcd.reduce([_MINUTES, *changes]))
        return Week(is_open[:, ::slot], np.zeros(_MINUTES // slot, np.int64))


def read_opening(text: str) -> Opening:
    """Read the value of `--open`.

    Args:
        text: Spans with commas between them, as in "07:00-19:00" or "Mon-Fri 7-12, 14-18, Sat 8-13". A span that
            names no day has those of the span before it.

    Returns:
        The opening hours.

    Raises:
        InputError: If the text is not such a list.
    """
    malformed = InputError(
        f"--open: must be hours such as 07:00-19:00, or 'Mon-Fri 07:00-19:00, Sat 08:00-13:00', not {brief(text)}"
    )
    numbers = {name[:3].lower(): number for number, name in enumerate(WEEKDAYS)}
    minutes = np.zeros((7, 2 * _MINUTES), np.bool_)
    days = np.arange(7)
    for part in re.split("[,;]", str(text).lower()):
        if not (span := _SPAN.fullmatch(part.strip())):
            raise malformed
        if span[1]:
            first = numbers[span[1][:3]]
            last = numbers[(span[2] or span[1])[:3]]
            days = (first + np.arange((last - first) % 7 + 1)) % 7
        opens = _minute(*span.group(3, 4, 5))
        closes = _minute(*span.group(6, 7, 8))
        if opens >= _MINUTES or closes > _MINUTES or opens == closes:
            raise malformed
        if closes < opens <= 12 * 60 and closes > 0 and not span[7] and not span[8]:
            raise InputError(f"--open: {part.strip()!r} could end in the afternoon or at night; write both as HH:MM")
        minutes[days, opens : closes if closes > opens else closes + _MINUTES] = True
    return Opening(minutes)


def _minute(hour: str, minute: str | None, half: str | None) -> int:
    hours = int(hour) % 12 + 12 * (half == "pm") if half and int(hour) <= 12 else int(hour)
    return 60 * hours + int(minute or 0)


def spread_over_opening(rows: Stretches, week: Week, period: int, opening: Opening) -> tuple[Stretches, Week]:
    """Confine periods of a day or longer to the stated hours.

    Args:
        rows: The periods, each as long as the calendar has it.
        week: The weekdays on which the log shows the shop open.
        period: The seconds in a period.
        opening: The stated hours.

    Returns:
        The periods with only their open seconds as their lengths, and the week.

    Raises:
        InputError: If the log has sales on a weekday without hours.
    """
    opening = Opening(opening.minutes & week.is_open)
    share = opening.minutes.sum(axis=1) / _MINUTES
    weekdays = rows.starts // DAY % 7
    rows = rows._replace(lengths=rows.lengths * (share[weekdays] if period == DAY else share.mean()))
    if (closed := (rows.lengths == 0) & (rows.units > 0)).any():
        raise InputError(f"--open: it gives {WEEKDAYS[weekdays[closed][0]]} no hours, but the log has sales then")
    return rows.take(rows.lengths > 0), opening.week()


def keep_to_opening(rows: Stretches, week: Week, opening: Opening, notes: list[str]) -> tuple[Stretches, Week]:
    """Leave out the stretches, shorter than a day, that lie wholly outside the stated hours.

    Args:
        rows: The stretches.
        week: The opening hours that the log shows.
        opening: The stated ones.
        notes: Receives a line if any sales are left out.

    Returns:
        The other stretches, and the week.

    Raises:
        InputError: If more than a few sales lie outside.
    """
    slot_of_minute = np.arange(_MINUTES) * 60 // week.slot
    touched = np.zeros((7, week.hours.max() + 1), np.bool_)
    weekdays, minutes = np.nonzero(opening.by_clock)
    touched[weekdays, week.hours[slot_of_minute[minutes]]] = True
    week = week._replace(is_open=week.is_open & touched[:, week.hours])
    inside = week.is_open[week.locate(rows.starts)]
    outside = rows.units[~inside].sum()
    if outside > _MOST_OUTSIDE * rows.units.sum() or not inside.any():
        raise InputError(
            f"--open: {outside:,g} of the {rows.units.sum():,g} units were sold outside these hours. "
            "Mend the hours, or if the log's times are not the shop's own, pass --timezone"
        )
    if outside:
        notes.append(f"The {outside:,g} units that were sold outside the hours of --open were left out.")
    return rows.take(inside), week


def observed_opening(rows: Stretches, period: int) -> tuple[Week, Ints]:
    """Find the opening hours in a log of periods of up to a day.

    Args:
        rows: The periods, in order of time.
        period: The seconds in one.

    Returns:
        The week, and the start of every period in which the shop was open, with a row or without.
    """
    clock, place = np.unique(rows.starts % DAY, return_inverse=True)
    days = np.arange(rows.starts[0] // DAY, rows.starts[-1] // DAY + 1)
    weekdays = rows.starts // DAY % 7
    is_open: Flags = np.ones((7, len(clock)), np.bool_)
    if len(days) >= 14:
        lists_zeros = (rows.units == 0).any()
        listed = np.bincount(weekdays * len(clock) + place, minlength=is_open.size).reshape(is_open.shape) > 0
        is_open = listed if lists_zeros else is_open & listed.any(axis=1, keepdims=True)
        if lists_zeros:
            is_open &= ~surely_closed(weekdays, place, rows.units, 1.0 - rows.sold_out, len(clock))
        else:
            cells = np.indices(is_open.shape).reshape(2, -1)
            sold = np.bincount(weekdays * len(clock) + place, rows.units, is_open.size).astype(float)
            is_open &= ~surely_closed(cells[0], cells[1], sold, np.ones(is_open.size), len(clock))
        is_open[weekdays[rows.visitors > 0], place[rows.visitors > 0]] = True
    every = (days[:, None] * DAY + clock)[is_open[days % 7]]

    slot = int(np.gcd.reduce([DAY, period, *clock]))
    slots = np.arange(0, DAY, slot)
    latest = np.searchsorted(clock, slots, "right") - 1
    covered = (slots - clock[latest]) % DAY < period
    hours = slots // HOUR if period < HOUR else latest % len(clock)
    return Week(is_open[:, latest] & covered, hours), every[(every >= rows.starts[0]) & (every <= rows.starts[-1])]
