"""Where the selling so far has left the seller: the season, the step, the stock, and the evidence."""

import datetime
from collections.abc import Callable, Iterator
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from perishable_env import ImpossibleError, InputError, Market, encode_observation
from perishable_env.beliefs.history import History, Timeline, timelines
from perishable_env.beliefs.replay import Replay, replay_history
from perishable_env.beliefs.tracking import BeliefState, track_beliefs
from perishable_env.markets.start_time import StartTime
from perishable_env.support.arrays import Ints
from perishable_env.support.durations import format_duration
from perishable_shop.pricing.clock import (
    DAY,
    clock_of,
    read_date_and_time,
    read_step,
    start_implied_by,
    starting_at,
    without_date,
)
from perishable_shop.pricing.periods import spread_over_periods

if TYPE_CHECKING:
    from perishable_shop.logs.kinds.history import Record

Past = Callable[[], Iterator[tuple[Market, int, Timeline]]]
"""Gives each season so far, one at a time: its market, the seasons before it, and its steps."""


class Situation(NamedTuple):
    """The state that is to be priced.

    Attributes:
        market: that of the season which is being priced. Its traffic is that of the real days and hours.
        state: the step, the stock and the posterior, as a batch of one.
        past: the steps that led there, if a history gave them.
    """

    market: Market
    state: BeliefState
    past: Past | None = None

    @classmethod
    def without_past(cls, market: Market, season: int, step: int, stock: list[int], coming: list[int]) -> Self:
        """A state in which the prior holds, after so many seasons."""
        observation = encode_observation(market, [step], [stock], coming=[coming], season=season)
        return cls(market, track_beliefs(market, None, observation))


class When(NamedTuple):
    """The moment to be priced, as far as the user gave it. `season` counts the seasons that are over."""

    season: int | None
    step: int | None
    after: str | None


def read_situation(
    market: Market, source: Any, when: When, reading: dict[str, Any], doubts: bool, notes: list[str]
) -> Situation:
    """The situation that a history leads to.

    Args:
        market: the market as the seller is told it.
        source: a file, a data frame or a dict of columns.
        when: the moment to be priced. By default it is the one after the history.
        reading: the flags for reading the history.
        doubts: whether the seller doubts the market, and so takes a history that it cannot give.
        notes: receives whatever was assumed.
    """
    from perishable_shop.logs.kinds.history import load_history  # It loads pyarrow.

    record = load_history(source, market, notes, **reading)
    record, when = _place_moment(market, record, when, reading.get("start"))
    history = record.history
    markets = _markets_by_season(market, record, notes)
    is_later_season = when.season is not None and when.season > history.season
    now = None
    if when.step is not None or when.after is not None:
        priced = markets(history.season if when.season is None else when.season)
        now = read_step(priced, when.step, when.after, earliest=1 if is_later_season else int(history.steps[-1]))
    if record.ends is not None:
        ends = _period_ends(history, record.ends, markets(history.season), None if is_later_season else now)
        history = spread_over_periods(history, ends, markets)

    replay = _replay(market, history, now, when.season, markets, doubts)
    situation = Situation(
        market=markets(int(replay.state.season[0])),
        state=replay.state,
        past=lambda: (
            (markets(rows.season), rows.season, line)
            for rows, line in timelines(market, history, now, when.season, markets)
        ),
    )
    notes += replay.notes + _about_timing(situation, record, replay.timeline, now)
    return situation


def _place_moment(market: Market, record: "Record", when: When, start: str | None) -> tuple["Record", When]:
    """Read a date or a weekday in `--after` against the history's own.

    Where each season lasts a day at most, a later day than a dated history's last is the next season.
    """
    last = record.history.season
    moment = read_date_and_time(when.after)
    since_start = None
    if moment is not None and record.began is not None:
        since_start = (moment - datetime.datetime(1970, 1, 1)).total_seconds() - record.began
        if since_start < 0:
            raise InputError(f"--after: {when.after} is before the history's last season began")

    after = without_date(when.after, start if record.began is None else None, market)
    day = start_implied_by(market, after)
    if day is not None and record.began is not None:
        is_later_day = since_start >= DAY if since_start is not None else day.weekday != record.starts[last].weekday
        season = last + 1 if when.season is None and is_later_day else when.season
        if season is not None and last < season < market.seasons:
            return record._replace(starts=record.starts | {season: day}), When(season, when.step, after)
    if since_start is not None and when.season in (None, last):
        after = format_duration(since_start)
    return record, when._replace(after=after)


def _replay(
    market: Market,
    history: History,
    now: int | None,
    season: int | None,
    markets: Callable[[int], Market],
    doubts: bool,
) -> Replay:
    try:
        return replay_history(market, history, now, season, markets, skip_impossible=doubts)
    except ImpossibleError as error:
        if doubts:
            raise
        replay_history(market, history, now, season, markets, skip_impossible=True)  # Counts may not add up at all.
        raise ImpossibleError(
            f"{error}. If the row is right, the market is wrong: --policy robust allows for that"
        ) from None


def _markets_by_season(market: Market, record: "Record", notes: list[str]) -> Callable[[int], Market]:
    """Each season's market, which begins when that season did. One without rows is the next that can follow."""

    @cache
    def beginning_at(start: StartTime | None) -> Market:
        return starting_at(market, start, notes)

    @cache
    def market_of(season: int) -> Market:
        if season in record.starts or not record.starts:
            return beginning_at(record.starts.get(season))
        last = record.starts[max(record.starts)]
        if last.weekday is None or record.began is None:
            return beginning_at(last)
        days = 1 + int((record.history.steps[-1] - 1) * (market.step_seconds or 0) // DAY)
        for later in range(days, days + 7):
            try:
                return beginning_at(last._replace(weekday=(last.weekday + later) % 7))
            except InputError:  # The shop is closed on that day.
                continue
        return market

    return market_of


def _period_ends(history: History, ends: Ints, market: Market, now: int | None) -> Ints:
    """The rows' last steps. The last period ends just before `now`, or else when buyers can come again."""
    assert history.seasons is not None
    is_last = (history.steps == history.steps[-1]) & (history.seasons == history.season)
    end = int(ends[-1])
    if now is not None:
        end = min(end, now - 1)
    elif end > history.steps[-1]:
        end += int(np.argmax(np.append(market.traffic_by_step[end : market.last_step] > 0, True)))
    return np.where(is_last, end, ends)


def _about_timing(situation: Situation, record: "Record", line: Timeline, now: int | None) -> list[str]:
    """What had to be assumed about the steps in which things happened."""
    market = situation.market
    history = record.history
    season = int(situation.state.season[0])
    notes = []
    if season > history.season:
        clock = clock_of(market, 1)
        begins = f", taken to begin at {clock}" if clock and record.began is not None else ""
        notes.append(f"Season {history.season + 1:,} is over, so the price is for season {season + 1:,}{begins}.")
    if (first := int(history.steps[0])) > min(group.first for group in market.groups):
        notes.append(f"No price was taken to be posted before step {first:,}, the history's first.")
    if now is not None and len(line.prices) > now:
        notes.append(f"The history has already played step {now:,}, so this price is for step {len(line.prices):,}.")
    if record.ends is not None and market.is_hidden:
        notes.append(
            "A row's sales were spread over its period as the traffic is. If the stock ran out or was thrown away "
            "before the period's end, the true times would move the beliefs."
        )
    if line.crowded.any():
        caveat = " Their true steps would move the beliefs a little." if _order_matters(market, line) else ""
        notes.append(f"A step has one buyer, so sales that shared a step were moved to the steps that follow.{caveat}")
    if now is None and record.ends is None and history.sold[-1] > 1 and season == history.season:
        notes.append("The last row was taken to end with its sales. If it covers longer, pass --step or --after.")
    return notes


def _order_matters(market: Market, line: Timeline) -> bool:
    """Whether the posterior depends on which of the crowded steps had the sales."""
    within = np.flatnonzero(line.crowded[:-1] & line.crowded[1:]) + 1
    changes = [(each.at(within) != each.at(within + 1)).any() for each in market.traffic.candidates]
    hidden = [group.horizon.is_hidden for group in market.groups]
    stock = line.stock[line.crowded]
    return bool(market.is_hidden and (any(changes) or stock[:, hidden].any() or not stock.any(axis=1).all()))
