"""A shop's week: when it is open, and what its days are called. Times are whole seconds from a Monday's midnight."""

import re
from typing import NamedTuple

import numpy as np

from perishable_env.markets.start_time import WEEKDAYS
from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.errors import InputError, brief

HOUR = 3600
DAY = 86_400
WEEK = 604_800
FIRST_MONDAY = 4 * DAY
"""In seconds since 1970."""
_SURELY_CLOSED = 9.0
"""If so many sales are due, the chance of none is 1 in 8,000, which is small even over a week's 168 hours."""


class Week(NamedTuple):
    """Seven days, each cut into equal slots."""

    is_open: Flags
    """Shape (7, slots)."""
    hours: Ints
    """For each slot of a day, the number of the hour, or the longer period, that it is part of."""
    names: tuple[str, ...] = WEEKDAYS

    @property
    def slot(self) -> int:
        """The seconds in a slot."""
        return DAY // len(self.hours)

    def locate(self, times: Ints) -> tuple[Ints, Ints]:
        """The weekday and the slot of each time."""
        return times // DAY % 7, times % DAY // self.slot

    def name(self, time: int, with_day: bool = True) -> str:
        """Such as "Monday 08:00"."""
        return f"{self.names[time // DAY % 7]} " * with_day + f"{time % DAY // HOUR:02}:{time % HOUR // 60:02}"

    def read_start(self, given: str | None, traffic: Floats) -> int:
        """The time that `--starts-at` names. By default, the first in the week, or on that day, with any traffic."""
        text = "" if given is None else str(given).strip().lower()
        day, hour, minute = re.fullmatch(r"(.*?)[ ,]*(?:(\d\d?):([0-5]\d))?", text, re.DOTALL).groups()  # type: ignore[union-attr]
        names = [name.lower() for name in self.names]
        days = [n for n, name in enumerate(names) if not day or day in (name, name[:3] * name.isalpha())]
        if not days or int(hour or 0) > 23:
            example = self.name(4 * DAY + 8 * HOUR)
            raise InputError(f"--starts-at: must be a weekday, a time or both, as in {example!r}, not {brief(given)}")
        first = next((n for n in days if traffic[n].any()), days[0])
        within = int((traffic[first] > 0).argmax()) * self.slot if hour is None else int(hour) * HOUR + int(minute) * 60
        return first * DAY + within


def surely_closed(weekdays: Ints, slots: Ints, sales: Floats, time: Floats, size: int) -> Flags:
    """Find the slots of the week without a sale, though their hour and their weekday would each suggest many.

    Args:
        weekdays: Each stretch's weekday.
        slots: Its slot within the day.
        sales: Its sales.
        time: Its length, in any unit.
        size: The slots in a day.

    Returns:
        Whether each slot was closed, in the shape (7, size).
    """
    sold, watched = (np.bincount(weekdays * size + slots, each, 7 * size).reshape(7, size) for each in (sales, time))
    by_slot = sold.sum(axis=0) / np.maximum((watched * sold.any(axis=1, keepdims=True)).sum(axis=0), 1e-300)
    by_day = sold.sum(axis=1) / np.maximum(watched @ by_slot, 1e-300)
    return (sold == 0) & (watched * by_slot * by_day[:, None] >= _SURELY_CLOSED)
