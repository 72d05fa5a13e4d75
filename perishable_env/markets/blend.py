"""The curve of a mixture of value distributions.

A mixture's rate at a price is a plain sum, but its price at a rate is not. So the pieces are laid out over
prices, and halved until a cubic of rank follows each.
"""

from collections.abc import Sequence

import numpy as np

from perishable_env.markets.curve import Curve, assemble, flat, table_curve
from perishable_env.markets.values import Values
from perishable_env.support.arrays import Flags, Floats

_TOLERANCE = 1e-7
_FARTHEST = 2.0**-110
_POINTS = np.linspace(0, 1, 7)
"""The cubic goes through every other one of these, and is tested at the rest."""


def blend_curve(among: Sequence[tuple[Values, float]]) -> Curve:
    """The curve of the values of a buyer whose distribution is drawn with these weights."""
    if all(values.is_table for values, _ in among):
        chances = [weight * np.diff(values.curve.ends, prepend=0.0) for values, weight in among]
        levels = [values.isf(values.curve.ends) for values, _ in among]
        return table_curve(np.concatenate(levels), np.concatenate(chances))

    def rate(prices: Floats) -> Floats:
        return np.minimum(sum(weight * values.rate(prices) for values, weight in among), 1.0)

    atoms = np.unique(np.concatenate([values.atoms for values, _ in among]))
    knots = np.union1d(atoms, [0.0, *(end for values, _ in among for end in values.isf([_FARTHEST, 1.0]))])
    mean = sum(weight * values.mean for values, weight in among)
    # Each piece is known by the price and the rank at which it ends. An atom's comes after what lies above it.
    prices = [atoms]
    ends = [rate(atoms)]
    cubics = [flat(atoms)]
    if knots[-1] not in atoms and (tail := rate(knots[-1:]))[0] > 0:
        worth = sum(weight * values.top(values.rate(knots[-1:])) for values, weight in among)
        prices = [*prices, np.array([np.inf])]
        ends = [*ends, tail]
        cubics = [*cubics, flat(worth / tail)]

    low = knots[:-1]
    high = knots[1:]
    while len(low):
        points = high[:, None] + (low - high)[:, None] * _POINTS
        points[:, -1] = np.nextafter(low, np.inf)
        ranks = rate(points)
        width = ranks[:, -1] - ranks[:, 0]
        cubic, fits = _fit(points, ranks)
        slight = (width * (high - low) <= 1e-14 * mean) | (width <= 1e-13 * ranks[:, 0]) | (high - low <= 1e-9 * high)
        straight = slight & ~fits
        cubic[straight] = np.column_stack([high, low - high, 0 * low, 0 * low])[straight]
        done = fits | slight
        prices = [*prices, points[done, -1]]
        ends = [*ends, ranks[done, -1]]
        cubics = [*cubics, cubic[done]]
        low = low[~done]
        high = high[~done]
        middle = np.where(high > 4 * low, np.sqrt(np.maximum(low, high / 256) * high), (low + high) / 2)
        low = np.append(low, middle)
        high = np.append(middle, high)

    order = np.argsort(-np.concatenate(prices), kind="stable")
    reached = np.maximum.accumulate(np.concatenate(ends)[order])
    kept = np.diff(reached, prepend=0.0) > 1e-300
    return assemble(np.append(reached[kept][:-1], 1.0), np.concatenate(cubics)[order][kept])


def _fit(prices: Floats, ranks: Floats) -> tuple[Floats, Flags]:
    """For each row of points, the cubic through four of them, and whether the others lie on it."""
    usable = (np.diff(ranks, axis=1) > 0.05 * (ranks[:, -1:] - ranks[:, :1])).all(axis=1)
    x = np.tile(_POINTS, (len(ranks), 1))
    x[usable] = ((ranks - ranks[:, :1])[usable]) / (ranks[:, -1:] - ranks[:, :1])[usable]
    powers = x[..., None] ** np.arange(4)
    cubic = np.linalg.solve(powers[:, ::2], (prices - prices[:, :1])[:, ::2, None])[..., 0]
    cubic[:, 0] = prices[:, 0]
    error = np.abs((powers * cubic[:, None]).sum(axis=2) - prices).max(axis=1)
    return cubic, usable & (error <= _TOLERANCE * prices[:, 0])
