"""Steps and real times: the time since the start, the clock, and a season that begins on another day."""

import datetime
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from perishable_env import InputError, Market
from perishable_env.exact.stages import any_alive
from perishable_env.markets.limits import MAX_TABLE_ROWS
from perishable_env.markets.start_time import WEEKDAYS, StartTime
from perishable_env.markets.traffic import Traffic
from perishable_env.support.arrays import Ints
from perishable_env.support.durations import UNITS, format_duration, parse_duration
from perishable_env.support.errors import brief, whole_number
from perishable_shop.pricing.markets import remade
from perishable_shop.start_times import read_clock, read_start

DAY = int(UNITS["d"])
WEEK = int(UNITS["w"])


def time_of(market: Market, step: int) -> str | None:
    """The time from the start to a step, if the market has a `step_length`."""
    return None if market.step_seconds is None else format_duration((step - 1) * market.step_seconds)


def clock_of(market: Market, step: int) -> str | None:
    """The clock at a step, such as "Fri 14:00", if the market has `starts_at` and `step_length`."""
    if market.start_seconds is None or market.step_seconds is None:
        return None
    days, seconds = divmod(round(market.start_seconds + (step - 1) * market.step_seconds), DAY)
    if market.start_weekday is not None:
        return str(StartTime((market.start_weekday + days) % 7, seconds))
    time_of_day = str(StartTime(None, seconds))
    return f"{time_of_day} on day {days + 1}" if days else time_of_day


def likely_last_step(market: Market) -> int:
    """The last step in which the chance of any stock is still a thousandth of what it has been."""
    alive = any_alive(market)
    return int(np.flatnonzero(alive >= 1e-3 * alive.max())[-1]) + 1


def steps_at_clock(market: Market, clock: StartTime, flag: str) -> Ints:
    """Every step of the season in which the clock shows this time."""
    if market.start_seconds is None or market.step_seconds is None:
        raise InputError(
            f'{flag}: a clock time needs starts_at and step_length in the market, such as starts_at = "Mon 07:00" '
            'and step_length = "5min"; or give the time since the start, such as 6h'
        )
    first = clock.seconds - market.start_seconds
    period = DAY
    if clock.weekday is not None and market.start_weekday is not None:
        first += DAY * (clock.weekday - market.start_weekday)
        period = WEEK
    elif clock.weekday is not None and not _lasts_a_day_at_most(market):
        raise InputError(f"{flag}: the market's starts_at has no weekday; say on which it begins, as in --start Mon")
    first %= period
    end = market.last_step * market.step_seconds
    if first >= end:
        season = f"{clock_of(market, 1)} to {clock_of(market, market.last_step + 1)}"
        raise InputError(f"{flag}: {clock} is outside the season, which runs from {season}; --start moves it")
    seconds = np.arange(first, max(likely_last_step(market) * market.step_seconds, first + 1), period)
    return np.unique(1 + (seconds / market.step_seconds + 1e-9).astype(np.int64))


def step_after(market: Market, text: object, flag: str) -> int:
    """The step that is under way at this time since the start."""
    if market.step_seconds is None:
        raise InputError(f'{flag}: the market has no step_length; add one, such as step_length = "5min", or give steps')
    try:
        steps = parse_duration(text) / market.step_seconds + 1e-9
    except InputError as error:
        clocks = "; or a clock time, such as '14:00' or 'Fri 14:00'" if market.starts_at is not None else ""
        raise InputError(f"{flag}: {error}{clocks}") from None
    if steps >= market.last_step:
        raise InputError(f"{flag}: no item can last past {time_of(market, market.last_step + 1)}")
    return int(steps) + 1


def read_step(market: Market, step: int | None, after: str | None, earliest: int | None = None) -> int:
    """The step that is meant by its number, by the time since the start, or by the clock.

    Where the clock shows the same time on several days, it is the first from step `earliest` on.
    """
    if after is None:
        step = 1 if step is None else whole_number("--step", step, 1)
        if step > market.last_step:
            raise InputError(f"--step: no item can last past step {market.last_step:,}")
        return step
    if step is not None:
        raise InputError("--after: give it or --step, not both")
    if (clock := read_clock(after)) is None:
        return step_after(market, after, "--after")
    steps = steps_at_clock(market, clock, "--after")
    if earliest is not None:
        return int(steps[np.searchsorted(steps[:-1], earliest)])
    if len(steps) > 1:
        weekday = ""
        if clock.weekday is None and market.start_weekday is not None:
            weekday = f", or add the weekday, as in '{clock_of(market, steps[1])}'"
        raise InputError(
            f"--after: the season has {len(steps)} times that are {clock}; give the time since the start, such as "
            f"{time_of(market, steps[0])} or {time_of(market, steps[1])}{weekday}"
        )
    return int(steps[0])


def read_reviews(market: Market, reviews: str | Sequence[str | int], notes: list[str]) -> list[int]:
    """The steps of a plan's reviews, in order, and always with step 1."""
    steps = set()
    for entry in reviews.split(",") if isinstance(reviews, str) else reviews:
        if isinstance(entry, str) and entry.strip().isdecimal() and len(entry) < 20:
            steps.add(_review_step(market, int(entry)))
            if market.step_length is not None:
                notes.append("Reviews without a unit were read as steps.")
        elif (clock := read_clock(entry)) is not None:
            found = steps_at_clock(market, clock, "--review").tolist()
            steps.update(found)
            if len(found) > 1:
                every = "day" if clock.weekday is None else "week"
                notes.append(f"A review at a clock time is held every {every} of the season.")
            notes += _about_rounding(market, clock.seconds - (market.start_seconds or 0))
        elif isinstance(entry, str):
            steps.add(step_after(market, entry, "--review"))
            notes += _about_rounding(market, parse_duration(entry))
        else:
            steps.add(_review_step(market, entry))
    if 1 not in steps:
        notes.append("The season needs a price from its start, so the plan has a review there too.")
    return sorted({1, *steps})


def _about_rounding(market: Market, seconds: float) -> list[str]:
    """A note if a review, so long after the start, is not at the beginning of a step."""
    steps = seconds / (market.step_seconds or 1)
    if abs(steps - round(steps)) < 1e-6:
        return []
    return [f"A review within a step of {market.step_length} was moved to the beginning of that step."]


def _review_step(market: Market, given: Any) -> int:
    if not isinstance(given, int | np.integer) or not 1 <= given <= market.last_step:
        raise InputError(
            f"--review: a bare number is a step, from 1 to {market.last_step:,}, and {brief(given)} is none. "
            "A time needs its unit, as in 0h,4h,8h"
        )
    return int(given)


def read_date_and_time(text: object) -> datetime.datetime | None:
    """The moment that text such as "2025-07-11 14:00" gives, or None if it is no such text.

    Raises:
        InputError: it is a date without a time of day, or it has a time zone.
    """
    if not (isinstance(text, str) and re.match(r"\s*\d{4}-\d\d-\d\d", text)):
        return None
    with suppress(ValueError):
        moment = datetime.datetime.fromisoformat(text.strip())
        if ":" in text and moment.tzinfo is None:
            return moment
    raise InputError(
        f"--after: write a date with the time on the shop's clock, as in '2025-07-11 14:00', not {brief(text)}"
    )


def without_date(after: str | None, start: str | None, market: Market) -> str | None:
    """`--after` as the time since a dated `--start`, or else as a weekday and a time, if it is a date and a time."""
    if (moment := read_date_and_time(after)) is None:
        return after
    try:
        began = datetime.datetime.fromisoformat(str(start)).replace(tzinfo=None)
    except ValueError:
        return str(StartTime.of(moment))
    if ":" not in str(start):
        began += datetime.timedelta(seconds=market.start_seconds or 0)
    if moment < began:
        raise InputError(f"--after: {after} is before --start")
    return format_duration((moment - began).total_seconds())


def start_implied_by(market: Market, after: str | None) -> StartTime | None:
    """Where a season lasts a day at most, the weekday in a clock time such as "Fri 14:00" says when it began."""
    clock = read_clock(after)
    if clock is None or clock.weekday is None or market.start_seconds is None or not _lasts_a_day_at_most(market):
        return None
    return StartTime((clock.weekday - (clock.seconds < market.start_seconds)) % 7, market.start_seconds)


def _lasts_a_day_at_most(market: Market) -> bool:
    return market.step_seconds is not None and likely_last_step(market) * market.step_seconds <= DAY


def started_on(market: Market, start: str | None, notes: list[str]) -> Market:
    """The market whose season begins as the flag `--start` says, if that was given."""
    if start is None:
        return market
    if market.starts_at is None:
        raise InputError("--start: this has no effect without --history, unless the market has starts_at")
    if (moment := read_start(market, start)) is None:
        raise InputError(f"--start: must be such as Fri, 'Fri 07:00' or '2025-07-11 07:00', not {brief(start)}")
    return starting_at(market, moment, notes)


def about_weekday(market: Market) -> list[str]:
    """A note for the figures of a whole season, if another weekday for its start would change them."""
    if market.start_weekday is None or not any(_cycle(market, each) == WEEK for each in market.traffic.candidates):
        return []
    return [f"This is for a season that begins {market.starts_at}. Traffic goes by the weekday; --start picks another."]


def starting_at(market: Market, start: StartTime | None, notes: list[str]) -> Market:
    """The market whose season begins at another time than its `starts_at`.

    Traffic that repeats every day or every week stays with the clock. Lives and deliveries move with the start.
    """
    if start is None or market.start_seconds is None or market.step_seconds is None or str(start) == market.starts_at:
        return market
    shift = start.seconds - market.start_seconds
    if start.weekday is not None and market.start_weekday is not None:
        shift += DAY * (start.weekday - market.start_weekday)
    elif start.weekday is not None and any(_cycle(market, each) == WEEK for each in market.traffic.candidates):
        notes.append(
            f"starts_at has no weekday, so the week of traffic was taken to begin on {WEEKDAYS[start.weekday]}."
        )
    specs = [_shifted(market, each, shift, notes) for each in market.traffic.candidates]
    traffic = {"one_of": specs, "weights": market.traffic.weights.tolist()} if len(specs) > 1 else specs[0]
    is_same = specs == [each.spec for each in market.traffic.candidates]
    try:
        return remade(market, traffic=market.traffic if is_same else traffic, starts_at=str(start))
    except InputError as error:
        raise InputError(f"a season that begins at {start} cannot be priced: {error}") from None


def _cycle(market: Market, traffic: Traffic) -> int | None:
    """A day or a week, in seconds, if the pattern of traffic takes just so long."""
    _, pattern, hold = traffic.parts[0]
    seconds = len(pattern) * hold * (market.step_seconds or 0)
    return next((cycle for cycle in (DAY, WEEK) if math.isclose(seconds, cycle, rel_tol=1e-4)), None)


def _shifted(market: Market, traffic: Traffic, seconds: int, notes: list[str]) -> Any:
    """A known traffic as a market file has it, for a season that begins so much later."""
    _, pattern, hold = traffic.parts[0]
    if traffic.is_steady or seconds == 0:
        return traffic.spec
    if (cycle := _cycle(market, traffic)) is None:
        notes.append("The market's pattern of traffic is not a day or a week long, so it begins with the season.")
        return traffic.spec
    steps = round(seconds % cycle / cycle * len(pattern) * hold)
    shorter_hold = math.gcd(hold, steps)
    if len(pattern) * hold // shorter_hold > MAX_TABLE_ROWS:
        shorter_hold = min(
            d for d in range(1, hold + 1) if hold % d == 0 and len(pattern) * hold // d <= MAX_TABLE_ROWS
        )
    turned = np.roll(pattern.repeat(hold // shorter_hold), -round(steps / shorter_hold))
    return {"pattern": turned.tolist(), "hold": shorter_hold}
