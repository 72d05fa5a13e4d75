"""Alternatives to the told values: other levels, other spreads and a heavier tail."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.markets.scaling import scale_values
from perishable_env.markets.values import Values
from perishable_env.markets.widening.options import (
    LARGEST_COPY,
    Option,
    factor_chances,
    one_of,
    origins,
    ready_option,
    told_options,
)
from perishable_env.support.arrays import Floats

TOLD_SHARE = 0.38
"""The chance that the values are as told."""
LEVEL_SPREAD = 0.72
"""The scale of the logarithm of the factor on the values' level."""

_OWN_SHARE = 0.56
_SPREAD_SHARES = {0.3: 0.04, 0.55: 0.12, 1.7: 0.12}
_NARROW_SHARE = 0.06
_PARETO_SHARE = 0.1
"""The alternatives' shares: the told shape, lognormals by the factor on its spread, and two shapes of their own."""
_NARROW_SIGMA = 0.1
_WIDEST_SIGMA = 1.4
_PARETO_ALPHA = 1.6

_OWN_LEVELS = 2 ** np.array(
    [-3, -2.5, -2, -1.5, -1.25, -1, -0.75, -0.5, -0.25, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3]
)
_SPREAD_LEVELS = 2 ** (np.arange(-7, 8) / 3)
_NARROW_LEVELS = 2 ** (np.arange(-8, 9) / 4)
_PARETO_LEVELS = 2 ** (np.arange(-4, 5) / 1.5)


def widened_values(market: Market, room: int) -> dict[str, Any]:
    """The `one_of` table of the told values and their alternatives, with at most `room` candidates."""
    medians, sigmas = np.array([lognormal_like(values, market.base_rate) for values in market.values.candidates]).T
    lowest = (medians * np.exp(-sigmas)).min() * _OWN_LEVELS[0]
    highest = (medians * np.exp(3 * sigmas)).max() * _OWN_LEVELS[-1]
    prices = np.geomspace(lowest, highest, 128)
    told = told_options(market.values, lambda values: _features(values.rate(prices)))
    others = [
        option._replace(weight=weight * option.weight)
        for weight, values in origins(told, 32)
        for option in _alternatives(values, market.base_rate, prices)
    ]
    return one_of(told, TOLD_SHARE, others, room)


def _features(rates: Floats) -> Floats:
    """Acceptance rates, on a scale on which equal differences are equally easy to notice."""
    return np.arcsin(np.sqrt(rates))


def _alternatives(values: Values, base_rate: float, prices: Floats) -> Iterator[Option]:
    """The alternatives to one told candidate. They are compared by how they sell at `prices`."""
    from scipy.special import ndtr

    def lognormal(weight: float, median: float, sigma: float) -> Option:
        spec = {"family": "lognormal", "median": median, "sigma": sigma}
        return ready_option(weight, _features(ndtr(np.log(median / prices) / sigma)), spec)

    median, sigma = lognormal_like(values, base_rate)
    for level, chance in factor_chances(_OWN_LEVELS, LEVEL_SPREAD):
        if len(values.atoms) > LARGEST_COPY:
            yield lognormal(_OWN_SHARE * chance, level * median, sigma)
        elif 1e-99 < level * values.mean < 1e99:
            scaled = partial(scale_values, values, level)
            yield Option(_OWN_SHARE * chance, _features(values.rate(prices / level)), scaled)
    if not 1e-97 < median < 1e97:  # Other shapes could have a mean that no market may have.
        return
    for level, chance in factor_chances(_SPREAD_LEVELS, LEVEL_SPREAD):
        for spread, share in _SPREAD_SHARES.items():
            yield lognormal(share * chance, level * median, min(spread * sigma, max(_WIDEST_SIGMA, 1.15 * sigma)))
    for level, chance in factor_chances(_NARROW_LEVELS, LEVEL_SPREAD):
        yield lognormal(_NARROW_SHARE * chance, level * median, _NARROW_SIGMA)
    for level, chance in factor_chances(_PARETO_LEVELS, LEVEL_SPREAD):
        scale = level * median * 2 ** (-1 / _PARETO_ALPHA)
        rates = np.minimum(scale / prices, 1) ** _PARETO_ALPHA
        spec = {"family": "pareto", "alpha": _PARETO_ALPHA, "scale": scale}
        yield ready_option(_PARETO_SHARE * chance, _features(rates), spec)


def lognormal_like(values: Values, base_rate: float) -> tuple[float, float]:
    """The median and sigma of a lognormal that agrees with the values above 0, at the middle and in the upper tail."""
    from scipy.special import ndtri

    positive = float(values.rate(np.finfo(float).tiny))
    rank = min(max(base_rate, 0.01), 0.15)
    median, high = values.isf(positive * np.array([0.5, rank]))
    return float(median), float(np.clip(np.log(high / median) / -ndtri(rank), 0.25, 1.5))
