"""Clock times as a user types them, for the readers of logs and for prices alike."""

import datetime
from contextlib import suppress

from perishable_env.markets.market import Market
from perishable_env.markets.start_time import StartTime, read_start_time
from perishable_env.support.errors import InputError


def read_clock(text: object) -> StartTime | None:
    """The time that text such as "Fri 14:00" or "14:00" gives, or None if it is no such text."""
    try:
        return read_start_time(text)
    except InputError:
        return None


def read_start(market: Market, start: object) -> StartTime | None:
    """The start that a weekday, a clock time or an ISO date gives, with the rest from `starts_at`; or else None."""
    if market.start_seconds is None:
        return None
    if (clock := read_clock(start)) is not None:
        return StartTime(market.start_weekday, clock.seconds) if clock.weekday is None else clock
    if (day := read_clock(f"{start} 0:00")) is not None and day.weekday is not None:
        return StartTime(day.weekday, market.start_seconds)
    with suppress(ValueError):
        return StartTime(datetime.date.fromisoformat(str(start)).weekday(), market.start_seconds)
    with suppress(ValueError):
        moment = datetime.datetime.fromisoformat(str(start))
        return StartTime.of(moment)
    return None
