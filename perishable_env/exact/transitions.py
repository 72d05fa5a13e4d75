"""Carrying values back over the end of a step: through the next step's arrivals, and this one's departures."""

import numpy as np

from perishable_env.exact.binomial import binomial_row
from perishable_env.exact.states import Flows, StateTable
from perishable_env.support.arrays import Floats
from perishable_env.support.compiled import inline, kernel


@inline
def _change_axes(table: StateTable, t: int, values: Floats, spare: Floats) -> None:
    """Move values from the axes of row t + 1 to those of row t. Dated deliveries come in here."""
    now = table.strides[table.epochs[t]]
    then = table.strides[table.epochs[t + 1]]
    entering = 0
    for axis in range(len(now)):
        entering += table.entries[axis] * then[axis] * (now[axis] == 0)
    for at in range(table.sizes[t + 1]):
        spare[at] = values[at]
    for at in range(table.sizes[t]):
        source = entering
        for axis in range(len(now)):
            if now[axis] and then[axis]:
                source += at // now[axis] % (table.counts[axis] + 1) * then[axis]
        values[at] = spare[source]


@inline
def _average_arrivals(table: StateTable, chances: Floats, t: int, values: Floats, row: Floats) -> None:
    """Average over random arrivals, which move items from one of a group's axes to the other."""
    strides = table.strides[table.epochs[t]]
    groups = len(chances)
    for g in range(groups):
        held = strides[g]
        awaited = strides[groups + g]
        count = table.counts[g]
        if awaited == 0 or chances[g] == 0:
            continue
        for coming in range(count, 0, -1):
            first, end = binomial_row(coming, chances[g], row)
            for block in range(coming * awaited, table.sizes[t], awaited * (count + 1)):
                for at in range(block, block + awaited):
                    if at // held % (count + 1) + coming <= count:
                        total = 0.0
                        for arrived in range(first, end):
                            total += row[arrived] * values[at + arrived * (held - awaited)]
                        values[at] = total


@inline
def _average_departures(table: StateTable, hazard: Floats, t: int, values: Floats, row: Floats) -> None:
    """Average over departures, one group's at a time."""
    size = table.sizes[t]
    for g in range(len(hazard)):
        stride = table.strides[table.epochs[t], g]
        count = table.counts[g]
        if stride == 0 or hazard[g] == 0:
            continue
        for k in range(count, 0, -1):
            first, end = binomial_row(k, hazard[g], row)
            for block in range(k * stride, size, stride * (count + 1)):
                if stride < 8:
                    for at in range(block, block + stride):
                        total = 0.0
                        for gone in range(first, end):
                            total += row[np.uint64(gone)] * values[np.uint64(at - gone * stride)]
                        values[at] = total
                    continue
                target = values[block : block + stride]
                kept = row[0] if first == 0 else 0.0
                for i in range(stride):
                    target[i] *= kept
                for gone in range(max(first, 1), end):
                    source = values[block - gone * stride :]
                    chance = row[gone]
                    for i in range(stride):
                        target[i] += chance * source[i]


@kernel
def back_up_transitions(table: StateTable, flows: Flows, t: int, values: Floats, spare: Floats, row: Floats) -> None:
    """Turn the values of row t + 1 before its sale into those of row t after its sale, in place.

    `values` and `spare` have room for the largest row of states, and `row` for one group's binomial chances.
    In the last row, `values` are left as they are: what each state is worth once the season is over.
    """
    if t + 1 < len(table.sizes):
        if table.epochs[t] != table.epochs[t + 1]:
            _change_axes(table, t, values, spare)
        if len(flows.arrival_hazard):
            _average_arrivals(table, flows.arrival_hazard[t + 1], t, values, row)
        _average_departures(table, flows.hazard[t], t, values, row)


@kernel
def opening_state(table: StateTable, flows: Flows, values: Floats, row: Floats) -> int:
    """Average V_1 over the arrivals of step 1, in place, and return the state that then holds a season's value."""
    if len(flows.arrival_hazard):
        _average_arrivals(table, flows.arrival_hazard[0], 0, values, row)
    at = 0
    for axis in range(len(table.entries)):
        at += table.entries[axis] * table.strides[0, axis]
    return at
