"""From a history's times to seasons and steps.

With `starts_at`, a season begins at that time of day on the day of its first row. Without it, a season begins with its
first row. Rows that are whole days, or other equal periods, also get their last step.
"""

from typing import Literal, NamedTuple

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.markets.start_time import StartTime
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.durations import format_duration
from perishable_env.support.errors import InputError
from perishable_shop.logs.cells import Column
from perishable_shop.logs.dates import DAY, is_time
from perishable_shop.logs.kinds.sales import HOUR
from perishable_shop.logs.log import Log
from perishable_shop.logs.names import time_unit
from perishable_shop.logs.numbers import is_number
from perishable_shop.logs.roles import Role
from perishable_shop.logs.times import read_times
from perishable_shop.start_times import read_start

_WEEKDAY_OF_DAY_0 = 3
"""Dates count from 1 January 1970, a Thursday."""


class Moments(NamedTuple):
    """When each row was.

    Attributes:
        values: steps, or else seconds: since the start, since midnight, or since 1970 on the clock as written.
        offsets: the seconds by which that clock is ahead of UTC.
        shows_hours: whether dates are written with a time of day.
        start: the flag `--start` on the scale of `instants`, if it is written as the rows are.
    """

    values: Floats
    kind: Literal["steps", "elapsed", "clocks", "dates"]
    offsets: Floats | float = 0.0
    shows_hours: bool = True
    start: float | None = None

    @property
    def instants(self) -> Floats:
        """The values on one clock, which never goes back."""
        return self.values - self.offsets

    def take(self, rows: Ints) -> "Moments":
        """Only these rows."""
        return self._replace(values=self.values[rows], offsets=np.broadcast_to(self.offsets, self.values.shape)[rows])


class Placed(NamedTuple):
    """Each row's season (from 0) and its step. The rest is as in `history.Record`."""

    seasons: Ints
    steps: Floats
    ends: Ints | None
    starts: dict[int, StartTime]
    began: float | None = None


def read_moments(log: Log, role: Role, market: Market, start: str | None) -> Moments:
    """The times in a role's column."""
    column = log.column(role)
    cells = log.table.sample(log.places[role])
    is_real_time = any(is_time(cell) for cell in cells)
    if all(is_number(cell) or not cell for cell in cells) and not is_real_time and time_unit(column.name) is None:
        if market.step_length is None:
            return Moments(log.counts(role), "steps")
        raise InputError(
            f"--time-column: the numbers in {column.name!r} have no unit; call the column 'step', or name the "
            "unit, as in 'time (min)'"
        )
    if market.step_seconds is None:
        raise InputError(
            f'{log.source}: its times need a step_length in the market, such as step_length = "5min"; or give steps'
        )
    if not is_real_time:
        lengths, unit = log.lengths(role)
        return Moments(lengths * (unit.seconds or 1.0), "elapsed")

    times = log.times(role, HOUR)
    return Moments(
        values=times.values,
        kind="clocks" if times.kind == "clocks" else "dates",
        offsets=times.offsets,
        shows_hours=HOUR in log or any(":" in cell for cell in cells),
        start=None if start is None else _start_as_in_rows(log, role, times.kind, market, start),
    )


def _start_as_in_rows(log: Log, role: Role, kind: str, market: Market, start: str) -> float | None:
    moment = read_times([log.whole(role), Column.of("--start", [start])], log.reading, [])[-1]
    if moment.kind == kind and np.isfinite(moment.values[0]):
        is_date_alone = kind == "dates" and ":" not in start and moment.values[0] % DAY == 0
        return float(moment.instants[0]) + (market.start_seconds or 0) * is_date_alone
    if read_start(market, start) is None:
        raise InputError(f"--start: write it as {log.source} writes its times, such as {log.column(role)[0]!r}")
    return None


def place_in_seasons(
    moments: Moments,
    market: Market,
    start: str | None,
    *,
    seasons: Ints | None,
    sold: Floats,
    departures: Floats,
    source: str,
    notes: list[str],
) -> Placed:
    """Find the seasons and the steps of rows that are oldest first. Steps outside a season are left as they come.

    Without `seasons` from a column, a new one begins where the steps go back, or where the dates pass a season's end.
    """
    usual_start = _usual_start(moments, market, start, source)
    if moments.kind in ("steps", "elapsed"):
        steps = moments.values if moments.kind == "steps" else _steps_at(moments.values, market)
        seasons = _restarts(steps, market, source, notes) if seasons is None else seasons
        starts = {} if usual_start is None else dict.fromkeys(np.unique(seasons).tolist(), usual_start)
        period = None if moments.kind == "steps" else _period(moments, sold)
        ends = None if period is None else _last_steps(steps, moments.values + period, market)
        notes += _about_periods(source, period)
        return Placed(seasons, steps, ends, starts)

    calendar = _Calendar(moments, market, usual_start, sold)
    if seasons is None:
        seasons = calendar.find_seasons(source, notes)
    elapsed = np.empty(len(seasons))
    starts = {}
    for rows in np.split(np.arange(len(seasons)), 1 + np.flatnonzero(np.diff(seasons))):
        elapsed[rows], began = calendar.since_start(rows)
        starts |= {} if began is None else {int(seasons[rows[0]]): began}
    if start is None:
        notes.append(_about_start(source, market, starts.get(int(seasons[0]))))

    steps = _steps_at(elapsed, market)
    ends = None
    if calendar.period is not None:
        ends = _last_steps(steps, elapsed + calendar.period, market)
        if calendar.period >= calendar.length:  # The row is of the whole season, also where that runs past midnight.
            ends[(steps <= 1) & (ends >= 1)] = market.last_step
        steps = np.where(ends >= 1, np.maximum(steps, 1), steps)
        notes += _about_periods(source, calendar.period)
        is_last = (elapsed == elapsed[-1]) & (seasons == seasons[-1])
        if moments.shows_hours and not (sold + departures)[is_last].any():
            ends[is_last] = steps[is_last]
            notes.append(f"{source}: the last row has a time and no sales, so it was taken to be just that moment.")
    if usual_start is not None and start is None:  # A price may be posted before the shop opens.
        steps[(steps < 1) & (sold == 0) & (departures == 0)] = 1
    steps[(elapsed == calendar.length) & (sold == 0) & (departures > 0)] = market.last_step  # Thrown out at closing.
    last_start = float(moments.values[-1] - elapsed[-1]) if moments.kind == "dates" else None
    return Placed(seasons, steps, ends, starts, last_start)


def _usual_start(moments: Moments, market: Market, start: str | None, source: str) -> StartTime | None:
    """When a season begins as far as the rows do not say: by `--start`, or else by the market."""
    if market.start_seconds is None:
        if start is not None and moments.kind in ("steps", "elapsed"):
            raise InputError(f"--start: it has no effect, since {source} counts from the start already")
        return None
    if start is None or (moments.start is not None and moments.kind == "dates"):
        return StartTime(market.start_weekday, market.start_seconds)
    if moments.start is not None:
        return StartTime(market.start_weekday, int(moments.start))
    if (given := read_start(market, start)) is None:
        raise InputError(f"--start: must be such as Fri or 'Fri 07:00', not {start!r}")
    if moments.kind == "dates" and given.weekday != market.start_weekday:
        raise InputError(f"--start: {source} has dates, so give a date too, as it writes them")
    return given


class _Calendar:
    """Dates or times of day, and the seasons that they fall in."""

    def __init__(self, moments: Moments, market: Market, usual_start: StartTime | None, sold: Floats) -> None:
        self._moments = moments
        self._market = market
        self._usual_start = usual_start
        self._offsets = np.broadcast_to(moments.offsets, moments.values.shape)
        self.length = market.last_step * (market.step_seconds or 0)
        """Of a season, in seconds."""
        self.period = _period(moments, sold)

    def find_seasons(self, source: str, notes: list[str]) -> Ints:
        """Each row's season, where no column gives it."""
        size = len(self._moments.values)
        if self._moments.kind == "clocks":
            return _restarts(self.since_start(np.arange(size))[0], self._market, source, notes)
        seasons = np.zeros(size, np.int64)
        first = 0
        for _ in range(self._market.seasons - 1):
            past = np.flatnonzero(self.since_start(np.arange(first, size))[0][1:] >= self.length + self._grace)
            if not len(past):
                break
            first += 1 + past[0]
            seasons[first:] += 1
        if seasons[-1]:
            notes.append(f"{source}: its dates were read as {seasons[-1] + 1:,} seasons.")
        return seasons

    @property
    def _grace(self) -> float:
        """A row at the very end of a season belongs to it, unless the next season could begin just then."""
        return 1e-3 if self.length % DAY else 0.0

    def since_start(self, rows: Ints) -> tuple[Floats, StartTime | None]:
        """The seconds from the start of the season whose first row is `rows[0]`, and that start on the clock."""
        moments = self._moments
        given = moments.start if rows[0] == 0 or moments.kind == "clocks" else None
        if self._usual_start is None:
            return moments.instants[rows] - (moments.instants[rows[0]] if given is None else given), None

        values = moments.values[rows]
        if moments.kind == "clocks":
            elapsed = (values - self._usual_start.seconds) % DAY
            is_early = (elapsed > self.length) & (elapsed > DAY / 2)
            return elapsed - DAY * is_early, self._usual_start
        if given is None:
            start = self._start_for(values[0], self._usual_start.seconds)
        else:  # Without a zone of its own, --start is on the rows' clock already.
            start = given + self._offsets[rows[0]]
        # Traffic goes by the clock on the wall. In the hour that is repeated when summer time ends, it stands still.
        if (np.diff(moments.instants[rows]) >= 0).all():
            values = np.maximum.accumulate(values)
        days, seconds = divmod(round(start), round(DAY))
        return values - start, StartTime((days + _WEEKDAY_OF_DAY_0) % 7, seconds)

    def _start_for(self, first_row: float, time_of_day: int) -> float:
        start = first_row - first_row % DAY + time_of_day
        if self.period is not None and self.period >= DAY:
            return start
        if first_row < start and first_row - (start - DAY) < min(self.length, DAY / 2):
            return start - DAY
        return start if first_row - start <= self.length else first_row


def _steps_at(seconds: Floats, market: Market) -> Floats:
    return 1 + np.floor(seconds / (market.step_seconds or 1) + 1e-9)


def _last_steps(steps: Floats, end_seconds: Floats, market: Market) -> Ints:
    """The last step of periods that begin in `steps`, within the season."""
    return np.minimum(np.maximum(_steps_at(end_seconds, market) - 1, steps), market.last_step).astype(np.int64)


def _restarts(positions: Floats, market: Market, source: str, notes: list[str]) -> Ints:
    """Seasons that begin wherever time goes back, if the market has several."""
    seasons = np.append(0, np.cumsum((np.diff(positions) < 0) & (market.seasons > 1)))
    if seasons[-1]:
        notes.append(
            f"{source}: a new season was taken to begin wherever time goes back, which makes {seasons[-1] + 1:,}. "
            "A column 'season' settles it."
        )
    return seasons


def _period(moments: Moments, sold: Floats) -> float | None:
    """The seconds that each row covers: a day for dates alone, or the even gap between rows that add up sales."""
    gaps = np.diff(np.unique(moments.values))
    if moments.kind == "dates" and not (moments.values % DAY).any() and (sold.any() or not moments.shows_hours):
        return 7 * DAY if len(gaps) and (gaps == 7 * DAY).all() else DAY
    if len(gaps) > 1 and (gaps == gaps[0]).all() and sold[-1] > 1:
        return float(gaps[0])
    return None


def _about_periods(source: str, period: float | None) -> list[str]:
    if period is None:
        return []
    return [f"{source}: each row was taken to cover {'a whole day' if period == DAY else format_duration(period)}."]


def _about_start(source: str, market: Market, start: StartTime | None) -> str:
    if start is not None:
        return f"{source}: the season was taken to begin at {start}. If the stock came at another time, pass --start."
    note = f"{source}: step 1 was taken to begin with the first row. If the season began earlier, pass --start."
    if market.traffic.is_steady:
        return note
    return (
        f"{note} The market's pattern of traffic begins then too. To tie it to the real clock and weekday, give the "
        'market the time of its step 1, as in starts_at = "Mon 00:00".'
    )
