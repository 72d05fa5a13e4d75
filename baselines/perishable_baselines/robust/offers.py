"""The prices that the told market's actions can post, and what other buyers would make of them.

An action names a rate in the told market, so only a price that has such a rate can be posted: a listed price, an atom
of a table, or a price within the range of the told values. A seller who doubts those values is still held to them.
"""

from collections.abc import Sequence

import numpy as np

from perishable_env.beliefs.price_grid import PriceGrid, spacing_scale
from perishable_env.markets.curve import Curve, assemble, flat
from perishable_env.markets.hull import virtual_curve
from perishable_env.markets.market import Market
from perishable_env.markets.values import Values
from perishable_env.simulation.actions import action_size, action_to_rate, rate_to_action
from perishable_env.support.arrays import Floats

_MOST_ATOMS = 4096
_FEW_ATOMS = 16
"""So many of the told market's atoms are all on the grid."""


def postable_grid(market: Market, candidates: Sequence[Values], weights: Floats, size: int) -> PriceGrid:
    """About `size` of the offers that the told market allows, judged by each of these candidates for the values.

    The offers lie closest where the likely candidates' sales change fastest.
    """
    rates, prices = _postable(market)
    chances = np.array([values.rate(prices) for values in candidates])
    if len(rates) > size:
        steps = np.sqrt(weights) @ np.abs(np.diff(spacing_scale(market, chances), axis=1))
        distance = np.append(0.0, steps.cumsum())
        chosen = np.searchsorted(distance[:-1], np.linspace(0, distance[-1], size))
        atoms = market.values.atoms
        chosen = np.union1d(chosen, np.flatnonzero(np.isin(prices, atoms[: len(atoms) * (len(atoms) <= _FEW_ATOMS)])))
        rates = rates[chosen]
        prices = prices[chosen]
        chances = np.ascontiguousarray(chances[:, chosen])
    if market.objective == "revenue":
        takings = chances * np.append(0.0, prices[1:])
    else:
        takings = np.array([values.top(own) for values, own in zip(candidates, chances, strict=True)])
    return PriceGrid(prices=prices, rates=rates, chances=chances, gains=takings - market.salvage * chances)


def _postable(market: Market) -> tuple[Floats, Floats]:
    """Rates in rising order that are no lottery, and the prices that their actions post. The first is no offer."""
    ladder = market.gain.ladder
    rates = ladder.rates[np.unique(np.linspace(0, len(ladder.rates) - 1, _MOST_ATOMS).round().astype(np.int64))]
    if not ladder.lottery[1:].all():
        near_ends = 1 - np.geomspace(1e-7, 0.02, 256)
        actions = np.zeros((2 * len(near_ends) + 1000, action_size(market)))
        actions[:, 0] = np.concatenate([near_ends, -near_ends, np.linspace(-0.98, 0.98, 1000)])
        between = action_to_rate(market, actions)
        rates = np.union1d(rates, between[~ladder.lottery[np.searchsorted(ladder.rates[:-1], between)]])
    # An action is a float32, so near its ends the price that is posted is not quite the one that was meant.
    prices = market.gain.price(action_to_rate(market, rate_to_action(market, rates)))
    prices[0] = np.inf
    is_new = np.append(True, prices[1:] < np.minimum.accumulate(prices)[:-1])
    return rates[is_new], prices[is_new]


def curves_on_grid(grid: PriceGrid, candidate: int) -> tuple[Curve, Curve]:
    """A candidate's values and virtual values, as a seller sees them who can post only the grid's prices."""
    chances = np.maximum.accumulate(grid.chances[candidate])
    gains = grid.gains[candidate]
    sells_more = np.flatnonzero(chances[1:] > chances[:-1] * (1 + 1e-9) + 1e-12) + 1
    ends = chances[sells_more]
    slopes = np.diff(gains[sells_more], prepend=0.0) / np.diff(ends, prepend=0.0)
    prices = grid.prices[sells_more]
    if not len(ends) or ends[-1] < 1:  # The other buyers pay none of the prices.
        ends = np.append(ends, 1.0)
        slopes = np.append(slopes, 0.0)
        prices = np.append(prices, prices[-1] if len(prices) else grid.prices[-1])
    # Under welfare the best price can be 0, whose logarithm would swamp the uncertainty.
    values = assemble(ends, flat(np.maximum(prices, 0.2 * gains.max())))
    return values, virtual_curve(assemble(ends, flat(slopes)), is_concave=False)
