"""From a gain to its virtual values: the slope of the least concave function above it, or 0 (Myerson, 1981)."""

from math import comb
from typing import NamedTuple

import numpy as np

from perishable_env.markets.curve import RANK_GRID, Curve, assemble, cubic_means, flat, take_apart
from perishable_env.support.arrays import Flags, Floats, Ints

_PARTS = np.arange(1, 16) / 16


class _Pieces(NamedTuple):
    """A gain's slope as cubics, with the gain itself at each piece's start."""

    ends: Floats
    cubics: Floats
    tops: Floats

    @property
    def starts(self) -> Floats:
        return np.append(0.0, self.ends[:-1])

    @property
    def reached(self) -> Floats:
        """The gain at each piece's end."""
        return self.tops + (self.ends - self.starts) * cubic_means(self.cubics)

    def cut(self, ranks: Floats) -> "_Pieces":
        """The same function, with pieces ending at these ranks too."""
        ends = np.union1d(self.ends, ranks[ranks > 0])
        old = np.searchsorted(self.ends, ends)
        starts = np.append(0.0, ends[:-1])
        cubics = self.cubics[old]
        widths = (self.ends - self.starts)[old]
        shift = (starts - self.starts[old]) / widths
        scale = (ends - starts) / widths
        terms = [sum(comb(j, k) * cubics[:, j] * shift ** (j - k) for j in range(k, 4)) * scale**k for k in range(4)]
        passed = widths * shift * cubic_means(cubics * shift[:, None] ** np.arange(4))
        return _Pieces(ends, np.column_stack(terms), self.tops[old] + passed)


def virtual_curve(gain: Curve, is_concave: bool) -> Curve:
    """The curve of virtual values, cut off at the gain's peak. The hull is skipped if the gain `is_concave`."""
    pieces = _Pieces(*take_apart(gain))
    pieces = pieces if is_concave else _hull(pieces)
    starts_above = pieces.cubics[:, 0] > 0
    ends_above = pieces.cubics.sum(axis=1) > 0
    if ends_above.all():
        return assemble(*pieces)
    i = int(np.argmin(ends_above))
    peak = pieces.starts[i]
    if starts_above[i]:
        x = np.linspace(0, 1, 4097)
        slopes = np.polynomial.polynomial.polyval(x, pieces.cubics[i])
        peak = min(peak + np.interp(0, -slopes, x) * (pieces.ends[i] - peak), pieces.ends[i])
        pieces = pieces.cut(np.array([peak]))
    kept = int(np.searchsorted(pieces.ends, peak, side="right"))
    if kept == len(pieces.ends):
        return assemble(*pieces)
    ends = np.append(pieces.ends[:kept], 1.0)
    cubics = np.vstack([pieces.cubics[:kept], np.zeros(4)])
    return assemble(ends, cubics, np.append(pieces.tops[:kept], np.append(0.0, pieces.reached)[kept]), peak)


def _stretches(pieces: _Pieces) -> tuple[Ints, Floats, Flags]:
    """The hull over the pieces' ends, in stretches.

    Returns the piece at which each begins (and then the number of pieces), its mean slope, and whether it is
    a single piece that is concave together with its neighbours, so that the hull follows its curve.
    """
    from scipy.optimize import isotonic_regression

    widths = pieces.ends - pieces.starts
    reached = np.append(0.0, pieces.reached)
    fit = isotonic_regression(np.diff(reached) / widths, weights=widths, increasing=False)
    first = fit.blocks[:-1]
    slopes = fit.x[first]
    opening = pieces.cubics[first, 0]
    closing = pieces.cubics[first].sum(axis=1)
    is_unbroken = np.abs(pieces.tops[first] - reached[first]) <= 1e-6 * np.abs(reached[first])
    is_concave = (np.append(np.inf, slopes[:-1]) >= opening) & (opening > closing)
    is_concave &= closing >= np.append(slopes[1:], -np.inf)
    return fit.blocks, slopes, (np.diff(fit.blocks) == 1) & is_unbroken & is_concave


def _cut_finer(pieces: _Pieces) -> _Pieces:
    """The same function in more pieces, so that the hull over their ends is close to its own."""
    pieces = pieces.cut(RANK_GRID[pieces.cubics[np.searchsorted(pieces.ends, RANK_GRID), 1:].any(axis=1)])
    # A straight stretch touches the gain somewhere inside a piece, so the pieces around its ends are cut finer.
    for _ in range(2):
        bounds, slopes, follows = _stretches(pieces)
        straight = np.flatnonzero(~follows & (slopes > 0))
        near = np.concatenate([bounds[straight + side] - before for side in (0, 1) for before in (0, 1)])
        near = np.unique(near.clip(0, len(pieces.ends) - 1))
        widths = pieces.ends - pieces.starts
        near = near[pieces.cubics[near, 1:].any(axis=1) & (widths[near] > 1e-6 * pieces.ends[near] + 2.0**-45)]
        near = near[np.argsort(-widths[near])[:256]]
        pieces = pieces.cut((pieces.starts[near, None] + widths[near, None] * _PARTS).ravel())
    return pieces


def _hull(pieces: _Pieces) -> _Pieces:
    if pieces.cubics[:, 1:].any():  # Otherwise the gain is straight within each piece, as with a price list.
        pieces = _cut_finer(pieces)
    bounds, slopes, follows = _stretches(pieces)
    cubics = np.where(follows[:, None], pieces.cubics[bounds[:-1]], flat(slopes))
    return _Pieces(pieces.ends[bounds[1:] - 1], cubics, np.append(0.0, pieces.reached)[bounds[:-1]])
