"""Allowing for the many comparisons. Among 200 products whose prices are right, a few look wrong by chance."""

import numpy as np

from perishable_env.support.arrays import Floats


def benjamini_hochberg(p_values: Floats, rate: float) -> float:
    """Find the level at which to judge each product, by the procedure of Benjamini and Hochberg.

    Args:
        p_values: One for each product that could be tested, in the shape (products,).
        rate: The share of the advised changes that may be mistaken, on average.

    Returns:
        The level. A change is advised for the products whose p-value is under it.

    Examples:
        >>> benjamini_hochberg(np.array([0.001, 0.02, 0.04, 0.9]), 0.05)
        0.025
    """
    if not len(p_values):
        return rate
    levels = rate * np.arange(1, len(p_values) + 1) / len(p_values)
    passed = levels[np.sort(p_values) < levels]
    return float(passed.max(initial=levels[0]))
