"""Carrying values back over the end of a step: through the next step's arrivals, and this one's departures."""

import numpy as np

from perishable_env.exact.binomial import binomial_row
from perishable_env.exact.states import Flows, StateTable
from perishable_env.support.arrays import Floats
from perishable_env.support.compiled import inline, kernel


@inline
def _lay_out(table: StateTable, t: int, values: Floats, spare: Floats) -> None:
    """Move values from the next step's axes to those of step t + 1. Dated deliveries come in here."""
    now, then = table.strides[table.epochs[t]], table.strides[table.epochs[t + 1]]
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
def _admit(table: StateTable, chances: Floats, t: int, values: Floats, row: Floats) -> None:
    """Average over random arrivals, which move items from one of a group's axes to the other."""
    strides, groups = table.strides[table.epochs[t]], len(chances)
    for g in range(groups):
        held, awaited, count = strides[g], strides[groups + g], table.counts[g]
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
def _thin(table: StateTable, hazard: Floats, t: int, values: Floats, row: Floats) -> None:
    """Average over departures, one group's at a time."""
    size = table.sizes[t]
    for g in range(len(hazard)):
        stride, count = table.strides[table.epochs[t], g], table.counts[g]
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
                    source, chance = values[block - gone * stride :], row[gone]
                    for i in range(stride):
                        target[i] += chance * source[i]


@kernel
def retreat(table: StateTable, flows: Flows, t: int, values: Floats, spare: Floats, row: Floats) -> None:
    """Turn V_{t+2} into C_{t+1} in place. `values` and `spare` have room for the largest step's states."""
    if t + 1 < len(table.sizes):
        if table.epochs[t] != table.epochs[t + 1]:
            _lay_out(table, t, values, spare)
        if len(flows.arrival_hazard):
            _admit(table, flows.arrival_hazard[t + 1], t, values, row)
        _thin(table, flows.hazard[t], t, values, row)


@kernel
def opening_value(table: StateTable, flows: Flows, values: Floats, row: Floats) -> float:
    """The mean of V_1 over the state in which an episode begins. It overwrites `values`."""
    if len(flows.arrival_hazard):
        _admit(table, flows.arrival_hazard[0], 0, values, row)
    at = 0
    for axis in range(len(table.entries)):
        at += table.entries[axis] * table.strides[0, axis]
    return values[at]
