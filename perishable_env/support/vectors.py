"""What the compiler does not turn into vector code by itself: short scans, and a logarithm.

They are most of the prophet's work.
"""

from typing import Any

import numpy as np

from perishable_env.support.arrays import Array, Floats
from perishable_env.support.compiled import inline, private_part

_ROOT_HALF = np.float64(0.5**0.5).view(np.int64)
_LOG_2 = np.log(2.0)


@inline
def log(x: float) -> float:
    """The logarithm of a positive, normal number, to within rounding, with no call and no branch."""
    power = (np.float64(x).view(np.int64) - _ROOT_HALF) >> 52
    rest = np.int64(np.float64(x).view(np.int64) - (power << 52)).view(np.float64)  # Within a root of 2 of 1.
    s = (rest - 1) / (rest + 1)  # Its logarithm is 2 artanh(s), whose series falls 34-fold from term to term.
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    series = (2 / 3 + z * (2 / 5)) + z2 * (2 / 7 + z * (2 / 9))
    series += z4 * ((2 / 11 + z * (2 / 13)) + z2 * (2 / 15 + z * (2 / 17)) + z4 * (2 / 19 + z * (2 / 21)))
    return power * _LOG_2 + (2 * s + s * z * series)


LOWEST_ENTRY = np.uint64(2**61)
HIGHEST_ENTRY = np.uint64(2**61 + 2**62)
"""The range of the entries that `least_of_16` takes.

Read as floats, these are normal numbers in the same order. Most processors find the least of some floats in a third of
the instructions that integers need.
"""


def least_of_16(array: Array, first: Any, count: Any) -> np.uint64:
    """The least of `count` entries of a contiguous uint64 array from `first` on, but of 16 at most.

    All 16 must exist. For a count of 0 or less, it is `HIGHEST_ENTRY`.
    """
    least = HIGHEST_ENTRY
    for j in range(16):
        if j < count:
            least = min(least, array[np.int64(first) + j])
    return least


def below_of_16(array: Floats, first: Any, key: float) -> int:
    """How many of 16 entries of a contiguous float64 array from `first` on are less than `key`. All must exist."""
    below = 0
    for j in range(16):
        below += array[np.int64(first) + j] < key
    return below


if (_vector_code := private_part("vector_code")) is not None:
    _vector_code.compile_as_least(least_of_16, 16, float(HIGHEST_ENTRY.view(np.float64)))
    _vector_code.compile_as_below(below_of_16, 16)
else:
    least_of_16 = inline(least_of_16)
    below_of_16 = inline(below_of_16)
