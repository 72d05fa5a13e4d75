"""Taking frozen SciPy distributions in, without importing `scipy.stats`, which is slow to load."""

from typing import Any

import numpy as np

from perishable_env.markets.limits import MAX_TABLE_ROWS
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import MarketError


def is_frozen(given: object) -> bool:
    """Whether `given` has the methods of a frozen distribution."""
    return all(hasattr(given, method) for method in ("sf", "isf", "support", "mean"))


def frozen_mean(frozen: Any, least: float) -> float:
    """The mean, which must be finite, of a distribution that may not go below `least`."""
    try:
        low = float(frozen.support()[0])
        mean = float(frozen.mean())
    except TypeError:
        raise MarketError("the SciPy distribution must be frozen, with one number to a parameter") from None
    if np.isnan(low):
        raise MarketError("the SciPy distribution has invalid or NaN parameters")
    if low < least:
        raise MarketError(f"the SciPy distribution reaches down to {low:g}, below {least:g}; shift its `loc`")
    if not np.isfinite(mean):
        raise MarketError("the SciPy distribution has an infinite mean")
    return mean


def frozen_atoms(frozen: Any) -> tuple[Floats, Floats]:
    """The values and probabilities of a discrete distribution."""
    low, high = frozen.support()
    family = getattr(frozen, "dist", frozen)
    if hasattr(family, "xk"):
        return family.xk - family.xk[0] + low, family.pk
    atoms = low + np.arange(min(high - low + 1, MAX_TABLE_ROWS))
    # With a fractional `loc`, rounding can put an atom where `pmf` finds none. Halfway between two is safe.
    chances = frozen.pmf(atoms) if low == int(low) else -np.diff(frozen.sf(np.append(atoms, atoms[-1] + 1) - 0.5))
    if not abs(atoms @ chances - frozen.mean()) <= 1e-7 * frozen.mean():
        raise MarketError(f"the SciPy distribution needs a table past the limit of {MAX_TABLE_ROWS:,} rows")
    return atoms[chances > 1e-30], chances[chances > 1e-30]


def describe_frozen(frozen: Any) -> dict[str, Any]:
    """Enough to tell this distribution from others. It is a record, not a market file's table."""
    quantiles = frozen.isf(np.array([0.99, 0.9, 0.7, 0.5, 0.3, 0.1, 0.01, 1e-4]))
    return {
        "family": "scipy",
        "name": str(getattr(getattr(frozen, "dist", frozen), "name", "")),
        "mean": float(f"{frozen.mean():.9g}"),
        "quantiles": [float(f"{quantile:.9g}") for quantile in quantiles],
    }
