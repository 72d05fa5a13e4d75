"""`starts_at`: the time of day at step 1, and perhaps the weekday."""

import datetime
import re
from typing import NamedTuple

from perishable_env.support.errors import MarketError, brief

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_PATTERN = re.compile(r"\s*(?:([A-Za-z]{3,9}),?\s+)?(\d{1,2}):([0-5]\d)(?::([0-5]\d))?\s*", re.ASCII)


class StartTime(NamedTuple):
    """When a season begins."""

    weekday: int | None
    """0 is Monday. None if it may be any day."""
    seconds: int
    """After midnight."""

    @classmethod
    def of(cls, moment: datetime.datetime) -> "StartTime":
        """The weekday and the time of day of a moment."""
        return cls(moment.weekday(), 3600 * moment.hour + 60 * moment.minute + moment.second)

    def __str__(self) -> str:
        minutes, seconds = divmod(self.seconds, 60)
        time = f"{minutes // 60:02d}:{minutes % 60:02d}" + (f":{seconds:02d}" if seconds else "")
        return time if self.weekday is None else f"{WEEKDAYS[self.weekday][:3]} {time}"


def read_start_time(given: object) -> StartTime:
    """The time that text such as "Mon 07:00" or "07:00" gives."""
    text = given.isoformat() if isinstance(given, datetime.time) else given
    if isinstance(text, str) and (match := _PATTERN.fullmatch(text)):
        day, hours, minutes, seconds = match.groups()
        weekdays = [number for number, name in enumerate(WEEKDAYS) if day and name.lower().startswith(day.lower())]
        if int(hours) < 24 and (weekdays or not day):
            return StartTime(weekdays[0] if day else None, 3600 * int(hours) + 60 * int(minutes) + int(seconds or 0))
    raise MarketError(f'starts_at: must be a time of day, such as "Mon 07:00" or "07:00", not {brief(given)}')
