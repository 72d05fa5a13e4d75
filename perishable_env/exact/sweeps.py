"""Backward induction over the state table.

C_t(k) is the value of state k after step t's sale and before its departures. An offer at rate q from group g
gives V_t(k) = C_t(k) + traffic_t (gain(q) - q d), where d = C_t(k) - C_t(k - e_g). The best offer takes the least
d over groups in stock, and sells to the buyers whose virtual value reaches it.
"""

import numpy as np

from perishable_env.exact.binomial import binomial_row
from perishable_env.exact.states import Flows, StateTable
from perishable_env.exact.transitions import back_up_transitions
from perishable_env.markets.curve import Curve, demand_at
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel


@inline
def _best_after_sale(table: StateTable, strides: Ints, values: Floats, at: int) -> float:
    """Minus infinity if nothing is in stock."""
    best = -np.inf
    for g in range(len(strides)):
        if strides[g] and np.uint32(at) // np.uint32(strides[g]) % np.uint32(table.counts[g] + 1):
            best = max(best, values[at - strides[g]])
    return best


@kernel
def sweep_optimal(
    table: StateTable,
    flows: Flows,
    virtual: Curve,
    first: int,
    end: int,
    values: Floats,
    spare: Floats,
    row: Floats,
    continuation: Floats,
) -> None:
    """Carry `values` from V of row `end` back to V of row `first`, and leave every C between in `continuation`."""
    for t in range(end - 1, first - 1, -1):
        back_up_transitions(table, flows, t, values, spare, row)
        strides = table.strides[table.epochs[t], : flows.hazard.shape[1]]
        for at in range(table.sizes[t] - 1, -1, -1):
            continuation[table.starts[t] + at] = values[at]
            cost = values[at] - _best_after_sale(table, strides, values, at)
            if cost < np.inf:
                rate, gain = demand_at(virtual, cost)
                values[at] += flows.traffic[t] * (gain - rate * cost)


@kernel
def sweep_policy(
    table: StateTable,
    flows: Flows,
    first: int,
    rates: Floats,
    gains: Floats,
    groups: Ints,
    sellout: tuple[int, float],
    values: Floats,
    spare: Floats,
    row: Floats,
) -> None:
    """Carry a policy's sweep down through a run of states that starts at number `first`.

    `rates`, `gains`, `groups` and `values` have one row, or two if the policy minds whether the last offer sold.
    The rate is 0 wherever nothing is in stock. `sellout` is the first row in which empty shelves end the season, and
    a reward for ending it on a step with a sale.
    """
    after_sale = len(values) - 1
    t = np.searchsorted(table.starts, first + rates.shape[1] - 1, side="right") - 1
    for i in range(rates.shape[1] - 1, -1, -1):
        t -= first + i < table.starts[t]
        at = first + i - table.starts[t]
        if at == table.sizes[t] - 1:
            for sold in range(len(values)):
                back_up_transitions(table, flows, t, values[sold], spare, row)
        kept = values[0, at]
        for sold in range(len(values)):
            values[sold, at] = kept
            if rates[sold, i] > 0:
                handed = values[after_sale, at - table.strides[table.epochs[t], groups[sold, i]]]
                values[sold, at] += flows.traffic[t] * (gains[sold, i] + rates[sold, i] * (handed - kept))
        if at == 0 and t >= sellout[0]:
            values[after_sale, 0] += sellout[1]


@kernel
def sweep_stationary(
    table: StateTable,
    flows: Flows,
    virtual: Curve,
    rates: Floats,
    gains: Floats,
    groups: Ints,
    layers: Floats,
    row: Floats,
) -> None:
    """Solve for the fixed point where the step does not matter: of the given offers, or with none the best.

    Stock only falls, so each state needs smaller ones and itself. `layers[g]` ends as V thinned along
    the first g groups: V itself in the first, and C in the last.
    """
    last = len(table.counts)
    strides = table.strides[0]
    hazard = flows.hazard[0]
    busy = flows.traffic[0]
    for at in range(1, table.sizes[0]):
        # Layer g is `stays` times the unknown V(k), plus the known part that is stored meanwhile.
        stays = 1.0
        for g in range(last):
            first, end = binomial_row(at // strides[g] % (table.counts[g] + 1), hazard[g], row)
            kept = row[0] if first == 0 else 0.0
            layers[g + 1, at] = kept * layers[g, at]
            for gone in range(max(first, 1), end):
                layers[g + 1, at] += row[gone] * layers[g, at - gone * strides[g]]
            stays *= kept
        known = layers[last, at]

        if len(rates):
            sells = busy * rates[at]
            handed = layers[last, at - strides[groups[at]]]
            value = (busy * gains[at] + sells * handed + (1 - sells) * known) / (1 - (1 - sells) * stays)
        else:
            handed = _best_after_sale(table, strides, layers[last], at)
            value = 0.0
            for _ in range(200):  # Policy iteration, which rises to the optimum.
                rate, gain = demand_at(virtual, stays * value + known - handed)
                previous = value
                sells = busy * rate
                value = (busy * gain + sells * handed + (1 - sells) * known) / (1 - (1 - sells) * stays)
                if value <= previous * (1 + 1e-15):
                    break

        for g in range(last + 1):
            layers[g, at] += value
            if g < last:
                value *= (1 - hazard[g]) ** (at // strides[g] % (table.counts[g] + 1))
