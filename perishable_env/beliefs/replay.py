"""The posterior after a whole history."""

import numpy as np

from perishable_env.beliefs.evidence import POSSIBLE, Events, ImpossibleError, describe_fault, layout, ruled_out, weigh
from perishable_env.beliefs.history import History, Timeline
from perishable_env.beliefs.tracking import UNKNOWN, Trail
from perishable_env.markets.market import Market

_CELLS = 2**20


def replay(market: Market, history: History, line: Timeline) -> Trail:
    """The trail of one episode at the timeline's last step.

    Raises:
        ImpossibleError: no candidate could have given the history. It names the first row at fault.
    """
    starts, prior = layout(market)
    tables = [(number, slice(*starts[number : number + 2])) for number in np.flatnonzero(np.diff(starts))]
    played, total = len(line.prices) - 1, np.log(prior)
    size = _CELLS // (len(prior) + len(market.groups))
    for first in range(0, played, size):
        rows = slice(first, min(first + size, played))
        offers = line.prices[rows], market.values.rate(line.prices[rows]), line.sold[rows].sum(axis=1) > 0
        steps = np.arange(rows.start, rows.stop) + 1
        events = Events(steps, *offers, line.stock[rows] - line.sold[rows], line.departures[rows])
        # Each step is weighed as an episode of its own, from even odds, and the evidence is then added up.
        logs = np.zeros((len(steps), len(prior)))
        faults = np.maximum(weigh(market, events, logs, logs.copy()), ruled_out(market, events))
        logs = total + logs.cumsum(axis=0)
        for number, table in tables:
            faults[np.isinf(logs[:, table].max(axis=1)) & (faults == POSSIBLE)] = number
        for i in np.flatnonzero(faults != POSSIBLE)[:1]:
            raise _fault(history, line, first + i + 1, faults[i] - 1, describe_fault(market, events, i, faults[i]))
        total = logs[-1]
    _check_arrivals(market, history, line)

    chances = np.empty_like(total)
    for _, table in tables:
        total[table] -= total[table].max()
        chances[table] = np.exp(total[table]) / np.exp(total[table]).sum()
    state = np.array([played + 1]), line.stock[-1:], line.coming[-1:]
    return Trail(total[None], chances[None], *state, np.array([UNKNOWN]))


def _check_arrivals(market: Market, history: History, line: Timeline) -> None:
    arrived = -np.diff(line.coming, axis=0, prepend=market.counts[None])
    chance = market.arrival_hazard[: len(arrived)]
    for t, g in np.argwhere(((arrived > 0) & (chance == 0)) | ((line.coming > 0) & (chance == 1)))[:1]:
        label = market.labels[g]
        what = f"all of {label} must have arrived by" if chance[t, g] else f"none of {label} can arrive in"
        raise _fault(history, line, t + 1, g, f"{what} step {t + 1:,}")


def _fault(history: History, line: Timeline, step: int, group: int, problem: str) -> ImpossibleError:
    """The problem, laid at the row of that step and group, or else at the last row before."""
    own = np.flatnonzero((history.steps == step) & (history.groups == group) & (group >= 0))
    row = int(own[0] if len(own) else line.causes[step - 1])
    if row >= 0 and (history.steps[row] == step or line.sold[step - 1].any()):
        return history.fault(row, problem)
    place = "before this row" if row < 0 else "after this row"
    return history.fault(max(row, 0), f"{problem}, which comes {place} and has none of its own")
