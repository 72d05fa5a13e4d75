"""The posterior after a whole history."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from perishable_env.beliefs.evidence import (
    POSSIBLE,
    Events,
    ImpossibleError,
    bayes_update,
    describe_fault,
    layout,
    ruled_out,
)
from perishable_env.beliefs.history import History, Timeline, timelines
from perishable_env.beliefs.tracking import UNKNOWN, BeliefState
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats, Ints

_CELLS = 2**20
"""Steps times candidates that are weighed at once."""


class Replay(NamedTuple):
    """Where a history leaves the seller."""

    state: BeliefState
    """The state and the posterior, as a batch of one."""
    timeline: Timeline
    """That of the season which is being priced."""
    notes: list[str]
    """What had to be assumed."""


def replay_history(
    market: Market,
    history: History,
    now: int | None = None,
    season: int | None = None,
    markets: Callable[[int], Market] | None = None,
    skip_impossible: bool = False,
) -> Replay:
    """Weigh a history's evidence, season after season, up to the step that is to be priced.

    Args:
        market: only its told side is used.
        history: the record.
        now: the step to be priced, as in `timelines`.
        season: how many seasons are over by then, as in `timelines`.
        markets: each season's market, if they differ in their traffic. All must have the same candidates.
        skip_impossible: whether to skip evidence that no candidate explains, as in play.

    Returns:
        The state and the posterior at that step, the season's timeline, and notes for the user.

    Raises:
        ImpossibleError: no candidate could have given the history. It names the first row at fault.
    """
    logs = np.log(layout(market).prior)
    unfinished = []
    earlier = None
    for rows, line in timelines(market, history, now, season, markets):
        if earlier is not None and not earlier[2].is_over:
            unfinished.append(earlier[1].season + 1)
            logs = _add_evidence(logs, *earlier, _after_last_row(*earlier), skip_impossible)
        own = (market if markets is None else markets(rows.season)).told
        logs = _add_evidence(logs, own, rows, line, _recorded_events(own, line), skip_impossible)
        if not skip_impossible:
            _check_arrivals(own, rows, line)
        earlier = own, rows, line

    chances = np.empty_like(logs)
    for _, table in _tables(market):
        logs[table] -= logs[table].max()
        chances[table] = np.exp(logs[table]) / np.exp(logs[table]).sum()
    state = BeliefState(
        logs=logs[None],
        chances=chances[None],
        step=np.array([len(line.prices)]),
        stock=line.stock[-1:],
        coming=line.coming[-1:],
        group=np.array([UNKNOWN]),
        season=np.array([rows.season]),
    )
    note = (
        f"The history does not say when the last items left in {len(unfinished):,} of the earlier seasons. "
        "After such a season's last row, steps without a sale were counted only while an item must have been there."
    )
    return Replay(state, line, [note] if unfinished and market.is_hidden else [])


def _tables(market: Market) -> list[tuple[int, slice]]:
    """The number and the place of each hidden part's table."""
    starts = layout(market).starts
    return [(int(number), slice(*starts[number : number + 2])) for number in np.flatnonzero(np.diff(starts))]


def _recorded_events(market: Market, line: Timeline) -> Events:
    """The steps that were played with something in stock. No others hold evidence."""
    played = np.flatnonzero(line.stock[:-1].any(axis=1))
    prices = line.prices[played]
    sold = line.sold[played]
    exposed = line.stock[played] - sold
    return Events(
        played + 1, prices, market.values.rate(prices), sold.sum(axis=1) > 0, exposed, line.departures[played]
    )


def _after_last_row(market: Market, history: History, line: Timeline) -> Events:
    """The steps after an earlier season's record in which some item must have been on offer, and did not sell."""
    now = len(line.prices)
    surely_stocked = np.zeros(market.last_step + 1, np.bool_)
    for group, held, awaited in zip(market.groups, line.stock[-1], line.coming[-1], strict=True):
        if held or (awaited and group.is_dated):
            # Without a column of departures, the items may have left as the last recorded step ended.
            seen = max(now - (history.departures is None), group.first)
            surely_stocked[seen : seen + 1 + int(np.argmax(group.hazard[seen - 1 :] > 0))] = True
    steps = now + np.flatnonzero(surely_stocked[now:])
    prices = np.full(len(steps), history.closing_price)
    none = np.zeros((len(steps), len(market.groups)), np.int64)
    return Events(steps, prices, market.values.rate(prices), np.zeros(len(steps), np.bool_), none, none)


def _add_evidence(
    total: Floats, market: Market, history: History, line: Timeline, events: Events, skip_impossible: bool
) -> Floats:
    """The log odds after these events."""
    size = _CELLS // (len(total) + len(market.groups))
    for first in range(0, len(events.step), size):
        some = Events._make(column[first : first + size] for column in events)
        # Each step is weighed as an episode of its own, from even odds, and the evidence is then added up.
        gained = np.zeros((len(some.step), len(total)))
        faults = np.maximum(bayes_update(market, some, gained, gained.copy()), ruled_out(market, some))
        if skip_impossible:
            for _, table in _tables(market):
                _drop_impossible(total[table], gained[:, table])
        logs = total + gained.cumsum(axis=0)
        if not skip_impossible:
            _raise_first_fault(market, history, line, some, logs, faults)
        total = logs[-1]
    return total


def _drop_impossible(total: Floats, gained: Floats) -> None:
    """Clear the steps' evidence about one part wherever it would rule out all the candidates that are left."""
    while True:
        alive = np.isfinite(np.vstack([total, total + gained.cumsum(axis=0)]))
        if alive[-1].any():
            return
        first = int(np.argmin(alive.any(axis=1))) - 1
        later = gained[first:]
        later[np.isinf(later[:, alive[first]]).all(axis=1)] = 0.0


def _raise_first_fault(
    market: Market, history: History, line: Timeline, events: Events, logs: Floats, faults: Ints
) -> None:
    for number, table in _tables(market):
        faults[np.isinf(logs[:, table].max(axis=1)) & (faults == POSSIBLE)] = number
    for i in np.flatnonzero(faults != POSSIBLE)[:1]:
        raise _fault(history, line, events.step[i], faults[i] - 1, describe_fault(market, events, i, faults[i]))


def _check_arrivals(market: Market, history: History, line: Timeline) -> None:
    if not market.has_random_arrivals:  # The timeline has put in the dated deliveries itself.
        return
    arrived = -np.diff(line.coming, axis=0, prepend=market.counts[None])
    chance = market.arrival_hazard[: len(arrived)]
    for t, g in np.argwhere(((arrived > 0) & (chance == 0)) | ((line.coming > 0) & (chance == 1)))[:1]:
        label = market.labels[g]
        what = f"all of {label} must have arrived by" if chance[t, g] else f"none of {label} can arrive in"
        raise _fault(history, line, t + 1, g, f"{what} step {t + 1:,}")


def _fault(history: History, line: Timeline, step: int, group: int, problem: str) -> ImpossibleError:
    """The problem, laid at the row of that step and group, or else at the last row before."""
    own = np.flatnonzero((history.steps == step) & (history.groups == group) & (group >= 0))
    at = min(step, len(line.causes)) - 1
    row = int(own[0] if len(own) else line.causes[at])
    if row >= 0 and (history.steps[row] == step or line.sold[at].any()):
        return history.fault(row, problem)
    place = "before this row" if row < 0 else "after this row"
    return history.fault(max(row, 0), f"{problem}, which comes {place} and has none of its own")
