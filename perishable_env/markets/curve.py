"""A value distribution as kernels see it: value as a piecewise cubic of upper rank.

Every family takes this one form, so that the simulator, the prophet and the solvers agree with each
other, and none of them knows about families. A table is exact in it, with one flat piece to an atom.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel
from perishable_env.support.errors import MarketError
from perishable_env.support.lookup import count_below, make_guide

_START, _STRETCH, _C0, _C1, _C2, _C3, _TOP = range(7)
_ISF, _TOP_OF, _RATE = range(3)
_TOLERANCE = 1e-8
_MAX_PIECES = 200_000

RANK_GRID = np.append((2.0 ** np.arange(-128, 0)[:, None] * (1 + np.arange(32) / 32)).ravel(), 1.0)
"""Ranks at 32 to an octave: heavy tails need the same relative resolution at every scale."""

_nodes, _weights = np.polynomial.legendre.leggauss(4)
GAUSS_NODES = (_nodes + 1) / 2
GAUSS_WEIGHTS = _weights / 2
_TO_CUBIC = np.linalg.inv(np.vander(GAUSS_NODES, increasing=True)).T


class Curve(NamedTuple):
    """Piece i covers the ranks above `ends[i - 1]`, up to and including `ends[i]`."""

    ends: Floats
    rank_guide: Ints
    pieces: Floats
    peaks: Floats
    """Each piece's highest value, in rising order, so from the last piece to the first; then infinity."""
    peak_guide: Ints
    cutoff: float
    """No price, however low, sells at a higher rate. For virtual values this is the peak of the gain."""


class Curves(NamedTuple):
    """Several curves end to end, for kernels that choose among candidates."""

    starts: Ints
    ends: Floats
    rank_guides: Ints
    pieces: Floats
    peaks: Floats
    peak_guides: Ints


def assemble(ends: Floats, cubics: Floats, tops: Floats | None = None, cutoff: float = 1.0) -> Curve:
    """The curve of cubics in x, which runs from 0 to 1 over each piece. `tops` is `top` at their starts."""
    widths = np.diff(ends, prepend=0.0)
    if tops is None:
        tops = np.append(0.0, np.cumsum(widths * cubic_means(cubics))[:-1])
    pieces = np.column_stack([np.append(0.0, ends[:-1]), 1 / widths, cubics, tops])
    peaks = np.append(np.maximum.accumulate(np.maximum(cubics[::-1, 0], 0.0)), np.inf)
    return Curve(ends, make_guide(ends), pieces, peaks, make_guide(peaks), float(cutoff))


def take_apart(curve: Curve) -> tuple[Floats, Floats, Floats]:
    """Copies of the ends, the cubics and the tops that `assemble` takes."""
    return curve.ends.copy(), curve.pieces[:, _C0 : _C3 + 1].copy(), curve.pieces[:, _TOP].copy()


def cubic_means(cubics: Floats) -> Floats:
    """Each cubic's mean over its piece."""
    return cubics @ (1 / np.arange(1, 5))


def flat(levels: Floats) -> Floats:
    """Cubics that stay at these levels."""
    return np.pad(levels[:, None], ((0, 0), (0, 3)))


def stack(curves: Sequence[Curve]) -> Curves:
    """The curves in one set of arrays."""
    ends, rank_guides, pieces, peaks, peak_guides, _ = zip(*curves, strict=True)
    starts = np.cumsum([0, *map(len, ends)])
    join = np.concatenate
    return Curves(starts, join(ends), np.array(rank_guides), join(pieces), join(peaks), np.array(peak_guides))


@inline
def curve_at(curves: Curves, k: int) -> Curve:
    """Curve k of a stack, without its cutoff."""
    first = curves.starts[k]
    end = curves.starts[k + 1]
    ends = curves.ends[first:end]
    peaks = curves.peaks[first + k : end + k + 1]
    return Curve(ends, curves.rank_guides[k], curves.pieces[first:end], peaks, curves.peak_guides[k], 1.0)


def table_curve(values: Floats, probabilities: Floats) -> Curve:
    """The curve of a distribution on finitely many values."""
    atoms, atom_of = np.unique(-values, return_inverse=True)
    ends = np.cumsum(np.bincount(atom_of, probabilities), dtype=np.float64)
    ends /= ends[-1]
    kept = np.diff(ends, prepend=0.0) > 1e-300
    return assemble(ends[kept], flat(np.abs(atoms[kept])))


def smooth_curve(isf: Callable[[Floats], Floats], mean: float) -> Curve:
    """The curve of a continuous distribution, whose pieces are halved until they follow `isf`."""
    at_grid = isf(RANK_GRID)
    # A numerical `isf` gives out somewhere in the tail: stop an octave short of that.
    broken = np.flatnonzero(~np.isfinite(at_grid[:-1]) | (at_grid[:-1] < at_grid[1:] * (1 - 1e-9)))
    first = broken[-1] + 33 if len(broken) else 0
    if first > len(RANK_GRID) - 64:
        raise MarketError("its quantiles cannot be computed")

    # Past the grid the tail goes on as the power law that it ends in.
    power = np.log2(at_grid[first] / at_grid[first + 32])
    ends = [RANK_GRID[first : first + 1]]
    cubics = [np.array([[at_grid[first] / (1 - power if power < 1 else 1), 0, 0, 0]])]
    low = RANK_GRID[first:-1]
    high = RANK_GRID[first + 1 :]
    while len(low):
        samples = isf(low[:, None] + (high - low)[:, None] * GAUSS_NODES)
        cubic = (samples - samples[:, :1]) @ _TO_CUBIC
        cubic[:, 0] += samples[:, 0]
        error = np.maximum(np.abs(cubic[:, 0] - isf(low)), np.abs(cubic.sum(axis=1) - isf(high)))
        rough = (error > _TOLERANCE * samples[:, 0]) & (error * (high - low) > 1e-14 * mean)
        rough &= (high - low > 1e-12 * high) & (len(low) < _MAX_PIECES)
        ends.append(high[~rough])
        cubics.append(cubic[~rough])
        middle = (low[rough] + high[rough]) / 2
        low = np.append(low[rough], middle)
        high = np.append(middle, high[rough])
    order = np.argsort(np.concatenate(ends))
    return assemble(np.concatenate(ends)[order], np.concatenate(cubics)[order])


@inline
def _value_in(pieces: Floats, i: int, x: float) -> float:
    return pieces[i, _C0] + x * (pieces[i, _C1] + x * (pieces[i, _C2] + x * pieces[i, _C3]))


@inline
def _top_in(pieces: Floats, i: int, rate: float) -> float:
    width = rate - pieces[i, _START]
    x = width * pieces[i, _STRETCH]
    mean = pieces[i, _C0] + x * (pieces[i, _C1] / 2 + x * (pieces[i, _C2] * (1 / 3) + x * pieces[i, _C3] / 4))
    return pieces[i, _TOP] + width * mean


@inline
def piece_at(curve: Curve, rank: float, rounds: int = 1) -> Any:
    """The piece in which this upper rank lies. A blend's uneven pieces are found sooner with more `rounds`."""
    return np.uint64(count_below(curve.ends, curve.rank_guide, rank, rounds))


@inline
def value_in_piece(curve: Curve, piece: Any, rank: float) -> float:
    """The value of the buyer with this upper rank, given its piece."""
    x = (rank - curve.pieces[piece, _START]) * curve.pieces[piece, _STRETCH]
    value = _value_in(curve.pieces, piece, x)
    return 0.0 if value < 0 else value


@inline
def value_at(curve: Curve, rank: float, rounds: int = 1) -> float:
    """The value of the buyer with this upper rank."""
    return value_in_piece(curve, piece_at(curve, rank, rounds), rank)


@inline
def top_at(curve: Curve, rate: float) -> float:
    """E[value; rank < rate]."""
    return _top_in(curve.pieces, count_below(curve.ends, curve.rank_guide, rate, 1), rate)


@inline
def demand_at(curve: Curve, price: float) -> tuple[float, float]:
    """The rate P(value >= price), and `top` of that rate."""
    pieces = curve.pieces
    i = len(pieces) - 1 - count_below(curve.peaks, curve.peak_guide, price, 2)
    if i < 0:
        return 0.0, 0.0
    rate = curve.ends[i]
    highest = pieces[i, _C0]
    lowest = _value_in(pieces, i, 1.0)
    if price > max(lowest, 0.0) and highest > lowest:
        x = (highest - price) / (highest - lowest)
        slope = pieces[i, _C1] + x * (2 * pieces[i, _C2] + 3 * x * pieces[i, _C3])
        if slope < 0:
            x -= (_value_in(pieces, i, x) - price) / slope
        rate = min(pieces[i, _START] + max(x, 0.0) / pieces[i, _STRETCH], rate)
    return min(rate, curve.cutoff), _top_in(pieces, i, rate)


@kernel
def _apply(curve: Curve, function: int, points: Floats, out: Floats) -> None:
    for i in range(len(points)):
        if np.isnan(points[i]):
            out[i] = np.nan
        elif function == _RATE:
            out[i] = demand_at(curve, points[i])[0]
        else:
            rank = min(max(points[i], 0.0), 1.0)
            out[i] = value_at(curve, rank) if function == _ISF else top_at(curve, rank)


def _elementwise(function: int) -> Callable[[Curve, object], Floats]:
    def apply(curve: Curve, points: object) -> Floats:
        given = np.array(points, dtype=np.float64, order="C")
        _apply(curve, function, given.reshape(-1), given.reshape(-1))
        return given[()]

    return apply


values_at = _elementwise(_ISF)
tops_at = _elementwise(_TOP_OF)
rates_at = _elementwise(_RATE)


def curve_mean(curve: Curve) -> float:
    """The mean value, without loading a kernel."""
    last = curve.pieces[-1]
    return float(last[_TOP] + cubic_means(last[_C0 : _C3 + 1]) / last[_STRETCH])
