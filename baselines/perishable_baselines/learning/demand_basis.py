"""Writing every demand as a sum of a few, so that only those few need be planned.

Under a fixed policy, the payoff is linear in the buyers' virtual values, and less traffic is the same as more buyers
who are worth nothing. The best policies of similar demands are similar. So if a demand is near a weighted sum of
others, its opportunity costs are near the same sum of theirs. The weights are fitted to rough costs that have a closed
form: the mean virtual value of the last buyer whom the stock would serve.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perishable_env.markets.curve import Curve, tops_at
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats, Ints

_BUYERS_PER_ITEM = np.exp(np.arange(-14, 16, 0.25))
_RANKS = np.append(0.0, np.geomspace(1e-9, 1, 400))
_WINDOWS = ((0.0, 1.0), (0.0, 0.3), (0.3, 1.0), (0.7, 1.0))
"""Parts of the season over which traffic is averaged, as shares of the items' time on the shelves."""
_GOOD_FIT = 1e-6


class DemandBasis(NamedTuple):
    """Demand k is near the sum over j of `weights[k, j]` times demand `chosen[j]`."""

    chosen: Ints
    weights: Floats


def demand_basis(market: Market, virtual: Sequence[Curve], traffic: Floats, prior: Floats, most: int) -> DemandBasis:
    """Choose demands one by one, each time the one that those already chosen fit worst.

    Args:
        market: it gives the stock and the lives.
        virtual: each candidate's virtual values.
        traffic: as `Demands.traffic`.
        prior: each demand's chance, in the shape (demands,).
        most: the most demands to choose.
    """
    from scipy.optimize import nnls

    costs = _rough_costs(market, virtual, traffic)
    sizes = np.linalg.norm(costs, axis=1) + 1e-300
    units = costs / sizes[:, None]
    errors = np.square(units).sum(axis=1)
    chosen: list[int] = []
    weights = np.zeros((len(costs), most))
    while not chosen or (len(chosen) < most and errors.max() > _GOOD_FIT):
        chosen.append(int(np.argmax(errors * np.sqrt(prior))))
        basis = np.ascontiguousarray(units[chosen].T)
        residuals = units - weights[:, : len(chosen)] @ basis.T
        # The new demand can improve only those fits whose residual points its way.
        for k in np.flatnonzero(residuals @ basis[:, -1] > 1e-9):
            weights[k, : len(chosen)], distance = nnls(basis, units[k], maxiter=50 * most)
            errors[k] = distance**2
        errors[chosen] = 0.0
    return DemandBasis(np.array(chosen), weights[:, : len(chosen)] * sizes[:, None] / sizes[chosen])


def _rough_costs(market: Market, virtual: Sequence[Curve], traffic: Floats) -> Floats:
    """A row for each demand: an item's cost in many states, which differ in the time, the stock and the life left."""
    from scipy.special import gammaincc

    on_shelves = market.expected_alive[: traffic.shape[1]]
    reached = on_shelves.cumsum() / on_shelves.sum()
    windows = [slice(first, last + 1) for first, last in np.searchsorted(reached[:-1], np.multiply(_WINDOWS, 0.999))]
    busy = np.column_stack(
        [traffic[:, part] @ on_shelves[part] / (on_shelves[part].sum() + 1e-300) for part in windows]
    )
    steps_per_item = on_shelves.sum() / on_shelves.max() / market.items
    steps_per_item *= np.geomspace(1 / 5, np.clip(market.items, 3, 12), 9)
    wanted = np.log(busy[:, :, None] * steps_per_item + 1e-300)

    # With n items, the rank of the last buyer who is served has about a gamma distribution of shape n.
    ranks_per_mean = np.outer(_RANKS, _BUYERS_PER_ITEM)
    tops = np.diff([tops_at(curve, _RANKS) for curve in virtual])
    parts = []
    for items in (1.0, max(on_shelves.max() / 2, 2.0)):
        density = -np.diff(gammaincc(items, items * ranks_per_mean), axis=0) / np.diff(_RANKS)[:, None]
        parts.append([np.interp(wanted, np.log(_BUYERS_PER_ITEM), costs) for costs in tops @ density])
    return np.stack(parts, axis=-1).reshape(len(virtual) * len(traffic), -1)
