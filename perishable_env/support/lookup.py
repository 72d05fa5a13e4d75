"""Search of a sorted array in nearly constant time, guided by the bits of the key."""

from typing import Any

import numpy as np

from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline
from perishable_env.support.vectors import below_of_16

PADDING = 16

_SHIFT = 47  # Keeps the exponent and 5 bits of the mantissa: 32 buckets to an octave.
_FIRST = (1023 - 64) << 5
_BUCKETS = 96 << 5
_EDGES = ((_FIRST + np.arange(_BUCKETS + 1, dtype=np.int64)) << _SHIFT).view(np.float64)


def make_guide(ascending: Floats) -> Ints:
    """Where each bucket starts in an array of non-negative numbers."""
    guide = np.searchsorted(ascending[:-1], _EDGES).astype(np.uint32)
    guide[0] = 0
    guide[-1] = len(ascending) - 1
    return guide


@inline
def _halve(ascending: Floats, key: float, low: Any, high: Any) -> tuple[Any, Any]:
    middle = (low + high) >> 1
    below = -np.int64(ascending[np.uint64(middle)] < key)  # A mask, which cannot be compiled to a branch.
    return low + ((middle + 1 - low) & below), middle + ((high - middle) & below)


@inline
def _bucket(guide: Ints, key: float) -> tuple[Any, Any]:
    bucket: Any = (np.float64(key).view(np.int64) >> _SHIFT) - _FIRST
    bucket = bucket if bucket > 0 else 0
    bucket = np.uint64(bucket if bucket < _BUCKETS else _BUCKETS - 1)
    return np.int64(guide[bucket]), np.int64(guide[bucket + np.uint64(1)])


@inline
def count_below(ascending: Floats, guide: Ints, key: float, rounds: int) -> int:
    """How many entries are less than `key`. The last entry must not be.

    The bisection runs at least `rounds` times: a mispredicted exit costs more than a needless round.
    """
    low, high = _bucket(guide, key)
    for _ in range(rounds):
        low, high = _halve(ascending, key, low, high)
    while low < high:
        low, high = _halve(ascending, key, low, high)
    return low


@inline
def count_below_padded(ascending: Floats, guide: Ints, key: float) -> int:
    """The same, sooner where buckets hold several entries, in an array whose last `PADDING` are not less."""
    low, high = _bucket(guide, key)
    while high - low > PADDING:
        low, high = _halve(ascending, key, low, high)
    return low + below_of_16(ascending, low, key)
