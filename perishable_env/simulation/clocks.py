"""A group's arrivals and departures, drawn one at a time, so that an episode's state does not grow with its items.

A clock follows all of a group's items, sold or not, so what it draws cannot depend on any action. Sales are
blind to horizons, which makes the leaver any live item with equal chance. Its `leaver_place` counts from the
latest arrival, and sales take the earliest, so the unsold items are always those in the first places.
"""

from typing import Any

import numpy as np

from perishable_env.simulation.randomness import arrival_gap, departure_gap, leaver_place
from perishable_env.simulation.supply import DATED, Rules, Season, horizon_at, horizon_row
from perishable_env.support.arrays import signed
from perishable_env.support.compiled import inline

NEVER = 2**31 - 1

_FIELDS = [
    ("alive", "i4"),  # Items that have arrived and not reached their horizons.
    ("due", "i4"),  # The step at whose end the next arrival or departure happens.
    ("hazard", "f8"),  # The cumulative hazard at that departure. With random arrivals, the time of that event.
]
CLOCK = np.dtype(_FIELDS, align=True)
SEASON_CLOCK = np.dtype(
    [
        *_FIELDS,
        ("coming", "i4"),
        ("row", "i4"),  # Of the true horizon.
        ("arrives", "i4"),  # The step at whose end the next item arrives,
        ("arriving", "?"),  # whether that is the next event,
        ("arrival_hazard", "f8"),  # and the cumulative hazard that it was drawn as.
    ],
    align=True,
)


@inline
def _reached(supply: Rules, row: int, steps: int) -> float:
    """A row's cumulative hazard after so many steps."""
    table = supply.cumulative_hazard
    return table[row, min(steps, table.shape[1]) - 1] if steps > 0 else 0.0


@inline
def _events(supply: Rules, clock: Any, g: int) -> int:
    """How many items have arrived, plus how many have left: it numbers the draws of a group of random arrivals."""
    return 2 * (supply.counts[g] - clock.coming) - clock.alive


@inline
def _await_arrival(supply: Rules, season: Season, clock: Any, key: np.uint64, g: int) -> None:
    clock.arrival_hazard += arrival_gap(key, g, clock.coming)
    clock.arrives = horizon_at(supply, season.arrival_rows[g], clock.arrival_hazard) - 1


@inline
def wind(supply: Rules, season: Season | None, clock: Any, key: np.uint64, g: int) -> None:
    """Draw the group's next event. Some item must be alive or still to come."""
    if season is None:
        clock.hazard += departure_gap(key, g, clock.alive, clock.alive)
        clock.due = horizon_at(supply, g, clock.hazard)
    elif season.arrival_rows[g] != DATED:
        # Horizons are geometric here, so the wait for the next departure starts afresh after each event.
        leaves = np.inf
        if clock.alive:
            gap = departure_gap(key, g, _events(supply, clock, g), clock.alive)
            leaves = clock.hazard + gap / supply.cumulative_hazard[clock.row, 0]
        clock.arriving = clock.coming > 0 and clock.arrives <= leaves
        clock.hazard = clock.arrives if clock.arriving else leaves
        clock.due = clock.arrives if clock.arriving else int(min(leaves + 1, season.last[g]))
    elif clock.coming:
        clock.arriving, clock.due = True, season.first[g] - 1
    else:
        clock.hazard += departure_gap(key, g, clock.alive, clock.alive)
        clock.arriving, clock.due = False, season.first[g] - 1 + horizon_at(supply, clock.row, clock.hazard)


@inline
def start(
    supply: Rules, season: Season | None, clock: Any, key: np.uint64, g: int, step: int, alive: int, coming: int
) -> None:
    """Set a clock for items that are there in a step, and others that come after it. Step 0 is before any."""
    clock.alive, clock.due = alive, NEVER
    if season is None:
        clock.hazard = _reached(supply, g, step - 1)
    else:
        clock.coming, clock.row = coming, horizon_row(season, key, g)
        clock.hazard = _reached(supply, clock.row, step - season.first[g])
        if season.arrival_rows[g] != DATED:
            clock.hazard, clock.arrival_hazard = max(step - 1, 0), _reached(supply, season.arrival_rows[g], step)
            if coming:
                _await_arrival(supply, season, clock, key, g)
    if alive + coming:
        wind(supply, season, clock, key, g)
        clock.due = max(clock.due, step)  # Exploring may put items where their true horizon cannot reach.


@inline
def arrive(supply: Rules, season: Season, clock: Any, key: np.uint64, g: int) -> int:
    """Carry out the arrival that is due, and return how many items it brings."""
    arrived = clock.coming if season.arrival_rows[g] == DATED else 1
    clock.coming -= arrived
    clock.alive += arrived
    if clock.coming:
        _await_arrival(supply, season, clock, key, g)
    return arrived


@inline
def depart(supply: Rules, season: Season | None, clock: Any, key: np.uint64, g: int) -> float:
    """Carry out the departure that is due, and return the leaver's place among the items that were alive."""
    draw = signed(clock.alive)
    if season is not None:  # noqa: SIM102
        if season.arrival_rows[g] != DATED:
            draw = _events(supply, clock, g)
    place = leaver_place(key, g, draw, clock.alive)
    clock.alive -= 1
    return place
