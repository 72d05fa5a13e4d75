"""Bayes' rule for one step.

Sales tell of the values and the traffic, which together are the *demand*, and each group's departures tell of its
own horizon. So the posterior is a product of small tables, which lie end to end in a row: the demand's (values by
traffic, the traffic running fastest), and then each group's. A part that is known takes no room. The odds are kept
as logarithms, so a candidate recovers from any run of unlikely events, and is lost only to one that it cannot give.
"""

import math
from typing import NamedTuple

import numpy as np

from perishable_env.markets.market import Market, per_market
from perishable_env.simulation.demand import DemandTables, demand_tables, true_rate
from perishable_env.simulation.supply import (
    DATED,
    FIRST_HORIZON,
    ScheduleTables,
    SupplyTables,
    schedule_tables,
    supply_tables,
)
from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.compiled import inline, kernel
from perishable_env.support.errors import InputError

POSSIBLE = -1
"""In place of the number of a table whose candidates were all ruled out."""


class ImpossibleError(InputError):
    """No candidate of the market that is still possible could have given these events."""


class Layout(NamedTuple):
    """Where the tables lie in a row, and what they hold before any evidence."""

    starts: Ints
    """Table 0 is the demand's, and table 1 + g is group g's. The last entry is the length of a row."""
    prior: Floats


class Events(NamedTuple):
    """One step in each row. A row whose step is 0 has nothing to tell."""

    step: Ints
    price: Floats
    rate: Floats
    """The share of the told market's buyers who take the price. Where the values are known, it decides a sale."""
    sold: Flags
    exposed: Ints
    """Each group's stock after the sale."""
    departures: Ints


@per_market
def layout(market: Market) -> Layout:
    """The tables of the told market's hidden parts."""
    demand = np.outer(market.values.weights, market.traffic.weights).ravel()
    tables = [each[: len(each) * (len(each) > 1)] for each in (demand, *(g.horizon.weights for g in market.groups))]
    return Layout(np.cumsum([0, *map(len, tables)]), np.concatenate(tables))


@inline
def _offer_likelihoods(schedule: ScheduleTables, demand: DemandTables, events: Events, i: int, gained: Floats) -> None:
    flows = len(schedule.traffic)
    for v in range(len(gained) // flows):
        rate = true_rate(demand, v, events.price[i], events.rate[i])
        for f in range(flows):
            chance = rate * schedule.traffic[f, events.step[i] - 1]
            gained[v * flows + f] = math.log(chance if events.sold[i] else 1 - chance)


@inline
def _departure_likelihoods(
    supply: SupplyTables, schedule: ScheduleTables, events: Events, i: int, g: int, gained: Floats
) -> None:
    gone = events.departures[i, g]
    table = supply.cumulative_hazard
    stayed = events.exposed[i, g] - gone
    first = schedule.odds_starts[FIRST_HORIZON + g] - schedule.odds_starts[FIRST_HORIZON]
    past = events.step[i] - schedule.first[g] if schedule.arrival_rows[g] == DATED else 0
    for k in range(len(gained)):
        hazard = np.inf
        if events.step[i] < schedule.last[g] and table[first + k, past] < np.inf:
            hazard = table[first + k, past] - (table[first + k, past - 1] if past > 0 else 0.0)
        gained[k] = (math.log(-math.expm1(-hazard)) * gone if gone else 0.0) - (hazard * stayed if stayed else 0.0)


@inline
def _add_likelihoods(gained: Floats, logs: Floats, chances: Floats) -> bool:
    """Add the log-likelihoods to a table, unless they would rule out all of it."""
    most = -np.inf
    total = 0.0
    for k in range(len(logs)):
        most = max(most, logs[k] + gained[k])
    if most == -np.inf:
        return False
    for k in range(len(logs)):
        logs[k] += gained[k] - most
        chances[k] = math.exp(logs[k]) if logs[k] > -700 else 0.0
        total += chances[k]
    for k in range(len(logs)):
        chances[k] *= 1 / total
    return True


@kernel
def _bayes_update(
    supply: SupplyTables,
    schedule: ScheduleTables,
    demand: DemandTables,
    starts: Ints,
    events: Events,
    logs: Floats,
    chances: Floats,
    gained: Floats,
    faults: Ints,
) -> None:
    for i in range(len(logs)):
        for table in range(len(starts) - 1):
            first = starts[table]
            end = starts[table + 1]
            if first == end or events.step[i] == 0:
                continue
            if table == 0:
                _offer_likelihoods(schedule, demand, events, i, gained[first:end])
            elif events.exposed[i, table - 1] > 0:
                _departure_likelihoods(supply, schedule, events, i, table - 1, gained[first:end])
            else:
                continue
            if not _add_likelihoods(gained[first:end], logs[i, first:end], chances[i, first:end]):
                faults[i] = table


def bayes_update(market: Market, events: Events, logs: Floats, chances: Floats) -> Ints:
    """Bring each row's log odds and chances up to date, in place.

    A table none of whose candidates could have given the events is left as it was. Returns, for each row, the
    number of such a table, or else `POSSIBLE`.
    """
    market = market.told
    faults = np.full(len(logs), POSSIBLE)
    schedule = schedule_tables(market)
    demand = demand_tables(market)
    if market.is_hidden and schedule is not None and demand is not None:
        room = np.empty(logs.shape[1])
        starts = layout(market).starts
        _bayes_update(supply_tables(market), schedule, demand, starts, events, logs, chances, room, faults)
    return faults


def ruled_out(market: Market, events: Events) -> Ints:
    """For each row, the number of a table that is empty because its part is known, if the events contradict that."""
    sells = events.rate * market.traffic.at(events.step)
    hazard = market.hazard[events.step - 1]
    offers = np.where(events.sold, sells == 0, sells == 1)
    departures = ((events.departures > 0) & (hazard == 0)) | ((events.departures < events.exposed) & (hazard == 1))
    broken = np.column_stack([offers, departures]) & (np.diff(layout(market).starts) == 0)
    return np.where(broken.any(axis=1), broken.argmax(axis=1), POSSIBLE)


def describe_fault(market: Market, events: Events, i: int, table: int) -> str:
    """What it is in row i that rules out all of a table."""
    if table > 0:
        gone = events.departures[i, table - 1]
        held = events.exposed[i, table - 1]
        what = f"{gone} of {held} items of {market.labels[table - 1]} leaving"
    elif events.price[i] == np.inf:
        what = "a sale without an offer"
    else:
        what = f"{'a' if events.sold[i] else 'no'} sale at {events.price[i]:g}"
    who = "no candidate that is still possible could" if market.is_hidden else "the market cannot"
    closed = " (the market has no traffic then)" * bool(table == 0 and market.traffic.at(events.step[i]) == 0)
    return f"{who} give {what} in step {events.step[i]:,}{closed}"
