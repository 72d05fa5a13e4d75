"""Bayes' rule for a seller who expects that none of its candidates is right.

The chances are laid out as the exact posterior's are. Three things differ from that:

- Outliers. Now and then an offer's outcome is put down to no candidate, and a step's departures to a shock that
  takes any number of the items alike. So one strange step rules nothing out.
- Switching. In each step the traffic, and each group's horizon, may turn into another candidate, drawn from the prior.
  So the chances follow a pattern or a hazard that is pieced together from several candidates.
- A floor. The same holds for the whole demand, at a much lower rate, so that every candidate can come back.

With all of these at 0 it is the exact posterior.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perishable_env.beliefs.evidence import Layout
from perishable_env.markets.groups import Group
from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.compiled import inline, kernel


class Tolerance(NamedTuple):
    """The chances in one step of each departure from Bayes' rule. Those of the horizons are by group."""

    outlier: float
    traffic_switch: float
    demand_switch: float
    shock: Floats
    horizon_switch: Floats


class Candidates(NamedTuple):
    """What each candidate predicts, apart from the buyers' answers to prices."""

    starts: Ints
    prior: Floats
    """As in `Layout`."""
    traffic: Floats
    """As `Demands.traffic`."""
    traffic_prior: Floats
    hazards: Floats
    """Minus the logarithm of an item's chance of staying: for each group in turn, by age and then by candidate."""
    hazard_starts: Ints
    """Where each group's begin."""
    first_steps: Ints
    """Each group's delivery, or 0 if its items arrive at random, and so have one hazard at every age."""
    last_steps: Ints
    """At the end of these, all items leave, whatever the candidate."""


class Outcomes(NamedTuple):
    """Steps that were played, a row each."""

    row: Ints
    """The row of chances that the step belongs to. Steps of one row are taken in order."""
    step: Ints
    traffic_factor: Floats
    traffic_added: Floats
    """Each candidate's chance of a buyer in the step is multiplied by the first, and the second is added."""
    offer: Ints
    """The column of the table of buyers' answers."""
    sold: Flags
    exposed: Ints
    """Each group's stock after the sale."""
    departures: Ints


def candidate_tables(
    tables: Layout, traffic: Floats, traffic_prior: Floats, groups: Sequence[Group], last_steps: Sequence[int]
) -> Candidates:
    """The tables for these candidates. A group has them only if it has a table of chances."""
    hazards = []
    for group, size in zip(groups, np.diff(tables.starts[1:]), strict=True):
        table = np.full((group.horizon.last if group.is_dated else 1, size), np.inf)
        for column, horizon in zip(table.T, group.horizon.candidates, strict=False):
            with np.errstate(divide="ignore"):
                own = -np.diff(np.log(horizon.survival[: len(table) + 1]))
            column[: len(own)] = own
        hazards.append(table.ravel())
    return Candidates(
        starts=tables.starts,
        prior=tables.prior,
        traffic=traffic,
        traffic_prior=traffic_prior,
        hazards=np.concatenate(hazards),
        hazard_starts=np.cumsum([0, *map(len, hazards)]),
        first_steps=np.array([group.first * group.is_dated for group in groups]),
        last_steps=np.array(last_steps),
    )


@inline
def _weigh_offer(
    candidates: Candidates,
    tolerance: Tolerance,
    accepts: Floats,
    outcomes: Outcomes,
    i: int,
    chances: Floats,
    room: Floats,
) -> float:
    """Update the demand's chances with outcome i. Returns the chance that the outcome had."""
    flows = len(candidates.traffic)
    sold = outcomes.sold[i]
    predicted = 0.0
    for f in range(flows):
        busy = candidates.traffic[f, outcomes.step[i] - 1]
        busy = min(busy * outcomes.traffic_factor[i] + outcomes.traffic_added[i], 1.0)
        for v in range(len(accepts)):
            room[v * flows + f] = busy * accepts[v] if sold else 1 - busy * accepts[v]
    for k in range(len(chances)):
        room[k] *= chances[k]
        predicted += room[k]
    if not predicted > 1e-300:
        return 0.0
    believed = (1 - tolerance.outlier) / predicted
    stays = (1 - tolerance.traffic_switch) * (1 - tolerance.demand_switch)
    for k in range(len(chances)):
        room[k] = believed * room[k] + tolerance.outlier * chances[k]
        chances[k] = stays * room[k] + tolerance.demand_switch * candidates.prior[k]
    for v in range(len(accepts)):
        switched = 0.0
        for f in range(flows):
            switched += room[v * flows + f]
        switched *= tolerance.traffic_switch * (1 - tolerance.demand_switch)
        for f in range(flows):
            chances[v * flows + f] += switched * candidates.traffic_prior[f]
    return predicted


@inline
def _weigh_departures(
    candidates: Candidates, tolerance: Tolerance, g: int, step: int, held: int, gone: int, chances: Floats, room: Floats
) -> float:
    """Update the chances of group g's horizon. Returns the logarithm of the chance that just these items left."""
    age = step - candidates.first_steps[g] if candidates.first_steps[g] else 0
    hazards = candidates.hazards[candidates.hazard_starts[g] + age * len(chances) :]
    stayed = held - gone
    shock = -math.log(held + 1)
    if gone:
        shock = math.lgamma(gone + 1) + math.lgamma(stayed + 1) - math.lgamma(held + 2)
    shock += math.log(tolerance.shock[g])
    most = shock
    for j in range(len(chances)):
        room[j] = -hazards[j] * stayed if stayed else 0.0
        if gone:
            room[j] += gone * math.log(-math.expm1(-hazards[j]))
        most = max(most, room[j])
    shocked = math.exp(shock - most)
    predicted = 0.0
    for j in range(len(chances)):
        room[j] = chances[j] * ((1 - tolerance.shock[g]) * math.exp(room[j] - most) + shocked)
        predicted += room[j]
    if not predicted > 1e-300:
        return -np.inf
    switch = tolerance.horizon_switch[g]
    prior = candidates.prior[candidates.starts[1 + g] :]
    for j in range(len(chances)):
        chances[j] = (1 - switch) / predicted * room[j] + switch * prior[j]
    return most + math.log(predicted)


@kernel
def _update(
    candidates: Candidates,
    tolerance: Tolerance,
    accepts: Floats,
    outcomes: Outcomes,
    chances: Floats,
    room: Floats,
    evidence: Floats,
) -> None:
    starts = candidates.starts
    for i in range(len(outcomes.row)):
        on_offer = int(outcomes.sold[i])
        for g in range(len(starts) - 2):
            on_offer += outcomes.exposed[i, g]
        if on_offer == 0:  # Empty shelves change nothing, so such steps may as well be left out.
            continue
        row = chances[outcomes.row[i]]
        step = outcomes.step[i]
        answers = accepts[outcomes.offer[i]]
        predicted = _weigh_offer(candidates, tolerance, answers, outcomes, i, row[: starts[1]], room)
        evidence[i, 0] = math.log(predicted)
        for g in range(len(starts) - 2):
            held = outcomes.exposed[i, g]
            gone = outcomes.departures[i, g]
            table = row[starts[1 + g] : starts[2 + g]]
            could_stay = candidates.first_steps[g] <= step < candidates.last_steps[g]
            if len(table) and held > 0 and 0 <= gone <= held and could_stay:
                evidence[i, 1 + g] = _weigh_departures(candidates, tolerance, g, step, held, gone, table, room)


def update_chances(
    candidates: Candidates, tolerance: Tolerance, accepts: Floats, outcomes: Outcomes, chances: Floats
) -> Floats:
    """Take some steps into the chances, in place. What no candidate explains leaves them as they were.

    Args:
        candidates: what the candidates predict.
        tolerance: how far to depart from Bayes' rule.
        accepts: entry (offer, candidate for the values) is the share of the buyers who take the offer.
        outcomes: the steps.
        chances: shape (rows, length of a layout).

    Returns:
        For each step, the logarithm of the chance that had been given to the offer's outcome, and then to each
        group's departures. Shape (steps, 1 + groups).
    """
    evidence = np.zeros((len(outcomes.row), len(candidates.starts) - 1))
    _update(candidates, tolerance, accepts, outcomes, chances, np.empty(chances.shape[1]), evidence)
    return evidence
