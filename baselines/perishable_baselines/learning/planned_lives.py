"""The few lives that are planned for, out of all of each group's candidates for the horizon.

A group's opportunity cost is an average over the candidates, each of which is planned as if it were known. That is
nearly right where departures soon tell the candidates apart. But deadlines look alike until one has passed. A seller
who averaged over them would count on a clearance for which it gets no warning, and would hold its stock too long. So a
group's deadlines share one plan, in which all items leave together, at a time that is not known.
"""

from typing import NamedTuple

import numpy as np

from perishable_env.markets.groups import blend_horizons
from perishable_env.markets.horizons import Horizon
from perishable_env.markets.market import Market
from perishable_env.markets.representatives import choose_representatives
from perishable_env.markets.widening.horizons import is_deadline
from perishable_env.support.arrays import Flags, Ints


class PlannedLives(NamedTuple):
    """Life j gives each group its own j-th planned horizon, or its last if it has fewer."""

    horizons: list[list[Horizon]]
    """For each life, every group's horizon."""
    leave_together: Flags
    """Entry (life, group): whether that horizon stands for several deadlines."""
    of_candidate: Ints
    """For each hidden group's candidates in turn, the life that stands for it."""


def planned_lives(market: Market, most: int) -> PlannedLives:
    """At most so many lives. With several seasons a deadline is learned, so deadlines share no plan."""
    by_group = [_planned_horizons(group.horizon, most, market.seasons == 1) for group in market.groups]
    count = max(len(planned) for planned, _ in by_group)
    horizons = [[planned[min(life, len(planned) - 1)] for planned, _ in by_group] for life in range(count)]
    return PlannedLives(
        horizons=horizons,
        leave_together=np.array([[horizon.is_hidden for horizon in life] for life in horizons]),
        of_candidate=np.concatenate([np.zeros(0, np.int64), *(places for _, places in by_group if len(places) > 1)]),
    )


def _planned_horizons(horizon: Horizon, most: int, joins_deadlines: bool) -> tuple[list[Horizon], Ints]:
    """One group's planned horizons, and the place among them of each candidate."""
    is_joined = np.array([joins_deadlines and is_deadline(each) for each in horizon.candidates])
    if is_joined.sum() < 2 or (most < 2 and not is_joined.all()):
        is_joined[:] = False
    planned = []
    places = np.zeros(len(is_joined), np.int64)
    if is_joined.any():
        total = horizon.weights[is_joined].sum()
        deadlines = [(horizon.candidates[k], horizon.weights[k] / total) for k in np.flatnonzero(is_joined)]
        planned.append(blend_horizons(horizon.spec, deadlines))
    if len(others := np.flatnonzero(~is_joined)):
        ages = np.geomspace(1, horizon.last, 256).round().astype(np.int64)
        survival = np.array([horizon.candidates[k].survival.take(ages, mode="clip") for k in others])
        chosen, nearest = choose_representatives(survival, horizon.weights[others], most - len(planned))
        places[others] = len(planned) + nearest
        planned += [horizon.candidates[k] for k in others[chosen]]
    return planned, places
