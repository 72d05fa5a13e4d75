"""How the share of buyers who would pay a price falls as it rises, family by family.

Where the log counts the buyers, a curve is that share. Where it does not, only its shape can be known, so the curve
is 1 at the usual price and has one parameter fewer. Parameters are chosen to be nearly independent, and bounded so
that every curve falls and nothing that was seen is impossible.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from perishable_env.support.arrays import Floats

_TINY = 1e-7
_STEEPEST = 200.0


class Curve(NamedTuple):
    """A family of curves."""

    log_share: Callable[[Floats, Floats], Floats]
    """From the parameters of m curves, shape (parameters, m, 1), and n prices, to shape (m, n)."""
    bounds: Sequence[tuple[float, float, float]]
    """Each parameter's least value, its first guess, and its greatest."""
    describe: Callable[[Floats], dict[str, float]] = lambda _: {}
    """The parameters under their names in a market file, as far as the data can tell them."""


class Evidence(NamedTuple):
    """What bounds the families where buyers are counted."""

    usual: float
    share: float
    """Of all buyers, those who bought."""
    lowest_refused: float
    highest_taken: float


FLAT = Curve(lambda theta, prices: np.zeros((theta.shape[1], len(prices))), [])


def shapes(usual: float, knots: Floats, highest: float) -> dict[str, Curve]:
    """The families where buyers are not counted. `highest` is the highest price at which anything sold."""

    def hazard(z: Floats) -> Floats:
        return np.exp(-(z**2) / 2 - special.log_ndtr(z)) / np.sqrt(2 * np.pi)

    def lognormal(theta: Floats, prices: Floats) -> Floats:
        z, elasticity = theta
        return special.log_ndtr(z - elasticity / hazard(z) * np.log(prices / usual)) - special.log_ndtr(z)

    def median_and_sigma(theta: Floats) -> dict[str, float]:
        sigma = hazard(theta[0]) / theta[1]
        return {"median": usual * np.exp(np.clip(theta[0] * sigma, -200, 200)), "sigma": sigma}

    slope = (_TINY, 1.0, _STEEPEST)
    steepest_line = min((1 - 1e-4) / max(highest / usual - 1, _TINY), _STEEPEST)
    steps = _steps(knots)
    return {
        "exponential": Curve(lambda t, p: t[0] * (1 - p / usual), [slope], lambda t: {"mean": usual / t[0]}),
        "pareto": Curve(lambda t, p: t[0] * np.log(usual / p), [slope], lambda t: {"alpha": t[0]}),
        "uniform": Curve(
            lambda t, p: _log(1 + t[0] * (1 - p / usual)),
            [(_TINY, min(1.0, steepest_line / 2), steepest_line)],
            lambda t: {"high": usual * (1 + 1 / t[0])},
        ),
        "lognormal": Curve(lognormal, [(-6.0, 0.0, 3.0), slope], median_and_sigma),
        "table": Curve(lambda t, p: steps(t, p) - steps(t, np.array([usual])), [(0.0, 0.1, 20.0)] * (len(knots) - 1)),
    }


def shares(seen: Evidence, knots: Floats) -> dict[str, Curve]:
    """The families where buyers are counted."""
    usual = seen.usual
    refused = seen.lowest_refused
    taken = seen.highest_taken
    loss = -np.log(seen.share)
    steps = _steps(knots)
    high = taken / usual * (1 + 1e-4)
    low = min(refused, taken) / usual * (1 - 1e-4)
    return {
        "exponential": Curve(lambda t, p: -t[0] * p / usual, [(_TINY, loss, 1e3)], lambda t: {"mean": usual / t[0]}),
        "pareto": Curve(
            lambda t, p: np.minimum(t[1] * np.log(refused / p) - t[0], 0),
            [(1e-5, loss, 50.0), (_TINY, 0.5, _STEEPEST)],
            lambda t: {"alpha": t[1], "scale": refused * np.exp(-t[0] / t[1])},
        ),
        "uniform": Curve(
            lambda t, p: np.minimum(_log((t[1] - p / usual) / (t[1] - t[0])), 0),
            [(0.0, low / 2, low), (high, 1.5 * high, 1e4 * high)],
            lambda t: {"low": usual * t[0], "high": usual * t[1]},
        ),
        "lognormal": Curve(
            lambda t, p: special.log_ndtr(t[0] - t[1] * np.log(p / usual)),
            [(-30.0, special.ndtri(seen.share), 30.0), (_TINY, 0.5, _STEEPEST)],
            lambda t: {"median": usual * np.exp(np.clip(t[0] / t[1], -200, 200)), "sigma": 1 / t[1]},
        ),
        "table": Curve(
            lambda t, p: np.minimum(steps(t[1:], p) - t[0], 0),
            [(1e-5, loss / 2, 50.0), *[(0.0, loss / len(knots), 20.0)] * (len(knots) - 1)],
        ),
    }


def flat_share(seen: Evidence) -> Curve:
    """The same share at every price."""
    return Curve(lambda t, p: 0 * p - t[0], [(1e-5, -np.log(seen.share), 50.0)])


def free_slope(usual: float, seen: Evidence | None) -> Curve:
    """A curve that may also rise: a constant elasticity, or where buyers are counted, of their odds of buying."""
    slope = (-_STEEPEST, 0.0, _STEEPEST)
    if seen is None:
        return Curve(lambda t, p: t[0] * np.log(p / usual), [slope])
    odds = (-50.0, special.logit(seen.share), 50.0)
    return Curve(lambda t, p: special.log_expit(t[0] + t[1] * np.log(p / usual)), [odds, slope])


def _steps(knots: Floats) -> Callable[[Floats, Floats], Floats]:
    """A table: a drop from each knot to the next, at a constant elasticity between them, and level beyond them."""
    logs = np.log(knots)

    def log_share(drops: Floats, prices: Floats) -> Floats:
        return -drops[:, :, 0].T @ np.clip((np.log(prices) - logs[:-1, None]) / np.diff(logs)[:, None], 0, 1)

    return log_share


def _log(share: Floats) -> Floats:
    return np.log(np.maximum(share, 1e-12))
