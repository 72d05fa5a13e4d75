"""Backward induction over the state table.

C_t(k) is the value of stock k after step t's sale and before its departures. An offer at rate q from group
g gives V_t(k) = C_t(k) + top(q) - q d, where d = C_t(k) - C_t(k - e_g). The best offer takes the least d
over groups in stock, and posts it as the price.
"""

import numpy as np

from perishable_env.exact.binomial import binomial_row
from perishable_env.exact.states import StateTable
from perishable_env.markets.curve import Curve, demand_at, top_at
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel


@kernel
def _thin(table: StateTable, hazard: Floats, t: int, values: Floats, row: Floats) -> None:
    """Turn V_{t+2} into C_{t+1} in place, one group's departures at a time."""
    size = table.sizes[t]
    for g in range(len(table.counts)):
        stride, count = table.strides[g], table.counts[g]
        if stride >= size or hazard[t, g] == 0:
            continue
        for k in range(count, 0, -1):
            first, end = binomial_row(k, hazard[t, g], row)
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


@inline
def _best_after_sale(table: StateTable, values: Floats, at: int) -> float:
    best = -np.inf
    for g in range(len(table.counts)):
        if np.uint32(at) // np.uint32(table.strides[g]) % np.uint32(table.counts[g] + 1):
            best = max(best, values[at - table.strides[g]])
    return best


@kernel
def sweep_optimal(
    table: StateTable, hazard: Floats, curve: Curve, values: Floats, row: Floats, continuation: Floats
) -> None:
    """From `values` of zero, leave V_1 in `values` and every C_t in `continuation`."""
    for t in range(len(table.sizes) - 1, -1, -1):
        _thin(table, hazard, t, values, row)
        for at in range(table.sizes[t] - 1, 0, -1):
            continuation[table.starts[t] + at] = values[at]
            price = values[at] - _best_after_sale(table, values, at)
            rate, top = demand_at(curve, price)
            values[at] += top - rate * price


@kernel
def sweep_policy(
    table: StateTable,
    hazard: Floats,
    curve: Curve,
    first: int,
    rates: Floats,
    groups: Ints,
    values: Floats,
    row: Floats,
) -> None:
    """Carry a policy's sweep down through a run of states that starts at number `first`.

    `rates`, `groups` and `values` have one row, or two if the policy minds whether the last offer sold.
    """
    after_sale = len(values) - 1
    t = np.searchsorted(table.starts, first + rates.shape[1] - 1, side="right") - 1
    for i in range(rates.shape[1] - 1, -1, -1):
        t -= first + i < table.starts[t]
        at = first + i - table.starts[t]
        if at == table.sizes[t] - 1:
            for sold in range(len(values)):
                _thin(table, hazard, t, values[sold], row)
        if at > 0:
            kept = values[0, at]
            for sold in range(len(values)):
                rate, handed = rates[sold, i], values[after_sale, at - table.strides[groups[sold, i]]]
                values[sold, at] = top_at(curve, rate) + rate * handed + (1 - rate) * kept


@kernel
def sweep_stationary(
    table: StateTable, hazard: Floats, curve: Curve, rates: Floats, groups: Ints, layers: Floats, row: Floats
) -> None:
    """Solve for the fixed point where horizons are geometric: of the given offers, or with none the best.

    Stock only falls, so each state needs smaller ones and itself. `layers[g]` ends as V thinned along
    the first g groups: V itself in the first, and C in the last.
    """
    last = len(table.counts)
    for at in range(1, table.sizes[0]):
        # Layer g is `stays` times the unknown V(k), plus the known part that is stored meanwhile.
        stays = 1.0
        for g in range(last):
            first, end = binomial_row(at // table.strides[g] % (table.counts[g] + 1), hazard[g], row)
            kept = row[0] if first == 0 else 0.0
            layers[g + 1, at] = kept * layers[g, at]
            for gone in range(max(first, 1), end):
                layers[g + 1, at] += row[gone] * layers[g, at - gone * table.strides[g]]
            stays *= kept
        known = layers[last, at]

        if len(rates):
            rate, handed = rates[at], layers[last, at - table.strides[groups[at]]]
            value = (top_at(curve, rate) + rate * handed + (1 - rate) * known) / (1 - (1 - rate) * stays)
        else:
            handed, value = _best_after_sale(table, layers[last], at), 0.0
            for _ in range(200):  # Policy iteration, which rises to the optimum.
                rate, top = demand_at(curve, stays * value + known - handed)
                previous, value = value, (top + rate * handed + (1 - rate) * known) / (1 - (1 - rate) * stays)
                if value <= previous * (1 + 1e-15):
                    break

        for g in range(last + 1):
            layers[g, at] += value
            if g < last:
                value *= (1 - hazard[g]) ** (at // table.strides[g] % (table.counts[g] + 1))
