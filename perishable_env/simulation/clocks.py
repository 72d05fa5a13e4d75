"""A group's arrivals and departures, drawn one at a time, so that an episode's state does not grow with its items.

As in any discrete-event simulation, a clock holds the time of the group's next event. It follows all of the group's
items, sold or not, so what it draws cannot depend on any action.

Sales are blind to horizons, so the item that leaves is any live one with equal chance. Its `leaver_place` counts from
the latest arrival, and sales take the earliest. The unsold items are therefore always those in the first places.
"""

from typing import Any

import numpy as np

from perishable_env.simulation.randomness import arrival_gap, departure_gap, leaver_place
from perishable_env.simulation.supply import DATED, ScheduleTables, SupplyTables, horizon_at
from perishable_env.support.arrays import signed
from perishable_env.support.compiled import inline

NEVER = 2**31 - 1

_FIELDS = [
    ("alive", "i4"),  # Items that have arrived and not reached their horizons.
    ("due", "i4"),  # The step at whose end the next arrival or departure happens.
    ("hazard", "f8"),  # The cumulative hazard at that departure. With random arrivals, the time of that event.
]
PLAIN_CLOCK = np.dtype(_FIELDS, align=True)
"""A clock in a market of the paper's model."""
FULL_CLOCK = np.dtype(
    [
        *_FIELDS,
        ("coming", "i4"),  # Items that have not arrived yet.
        ("row", "i4"),  # The true horizon's row in `cumulative_hazard`.
        ("arrives", "i4"),  # With random arrivals, the step at whose end the next item arrives.
        ("arriving", "?"),  # Whether the next event is an arrival.
        ("arrival_hazard", "f8"),  # The cumulative hazard at which the next item arrives.
    ],
    align=True,
)
"""A clock in any other market."""


@inline
def _hazard_after(supply: SupplyTables, row: int, steps: int) -> float:
    """A row's cumulative hazard after so many steps."""
    if steps <= 0:
        return 0.0
    width = supply.cumulative_hazard.shape[1]
    return supply.cumulative_hazard[row, (steps if steps < width else width) - 1]


@inline
def _draw_next_arrival(supply: SupplyTables, schedule: ScheduleTables, clock: Any, key: np.uint64, g: int) -> None:
    clock.arrival_hazard += arrival_gap(key, g, signed(clock.coming))
    clock.arrives = horizon_at(supply, schedule.arrival_rows[g], clock.arrival_hazard) - 1


@inline
def _departure_number(supply: SupplyTables, schedule: ScheduleTables | None, clock: Any, g: int) -> int:
    """The counter of the next departure's draws: the items alive, or with random arrivals the events so far."""
    if schedule is None:
        return signed(clock.alive)
    if schedule.arrival_rows[g] == DATED:
        return signed(clock.alive)
    return 2 * (supply.counts[g] - clock.coming) - clock.alive


@inline
def draw_next_event(supply: SupplyTables, schedule: ScheduleTables | None, clock: Any, key: np.uint64, g: int) -> None:
    """Set the clock to the group's next event. Some item must be alive or still to come."""
    gap = np.inf
    if clock.alive:
        gap = departure_gap(key, g, _departure_number(supply, schedule, clock, g), signed(clock.alive))
    if schedule is None:
        clock.hazard += gap
        clock.due = horizon_at(supply, g, clock.hazard)
    elif schedule.arrival_rows[g] != DATED:
        # Horizons are geometric here, so the wait for the next departure starts afresh after each event.
        leaves = clock.hazard + gap / supply.cumulative_hazard[clock.row, 0] if clock.alive else np.inf
        clock.arriving = clock.coming > 0 and clock.arrives <= leaves
        if clock.arriving:
            clock.hazard = clock.arrives
            clock.due = clock.arrives
        else:
            clock.hazard = leaves
            clock.due = int(leaves + 1) if leaves + 1 < schedule.last[g] else schedule.last[g]
    elif clock.coming:
        clock.arriving = True
        clock.due = schedule.first[g] - 1
    else:
        clock.arriving = False
        clock.hazard += gap
        clock.due = schedule.first[g] - 1 + horizon_at(supply, signed(clock.row), clock.hazard)


@inline
def start(supply: SupplyTables, schedule: ScheduleTables | None, clock: Any, key: np.uint64, g: int, step: int) -> None:
    """Start a clock in a step, given its `alive`, and its `coming` and `row` if it has them. Step 0 is before any."""
    clock.due = NEVER
    items = clock.alive
    if schedule is None:
        clock.hazard = _hazard_after(supply, g, step - 1)
    elif schedule.arrival_rows[g] == DATED:
        items += clock.coming
        clock.hazard = _hazard_after(supply, signed(clock.row), step - schedule.first[g])
    else:
        items += clock.coming
        clock.hazard = step - 1 if step > 0 else 0
        clock.arrival_hazard = _hazard_after(supply, schedule.arrival_rows[g], step)
        if clock.coming:
            _draw_next_arrival(supply, schedule, clock, key, g)
    if items:
        draw_next_event(supply, schedule, clock, key, g)
        if clock.due < step:  # An exploring start may put items where their true horizon cannot reach.
            clock.due = step


@inline
def arrive(supply: SupplyTables, schedule: ScheduleTables, clock: Any, key: np.uint64, g: int) -> int:
    """Carry out the arrival that is due, and return how many items it brings."""
    arrived = clock.coming if schedule.arrival_rows[g] == DATED else 1
    clock.coming -= arrived
    clock.alive += arrived
    if clock.coming:
        _draw_next_arrival(supply, schedule, clock, key, g)
    return arrived


@inline
def depart(supply: SupplyTables, schedule: ScheduleTables | None, clock: Any, key: np.uint64, g: int) -> float:
    """Carry out the departure that is due, and return the leaver's place among the items that were alive."""
    place = leaver_place(key, g, _departure_number(supply, schedule, clock, g), signed(clock.alive))
    clock.alive -= 1
    return place
