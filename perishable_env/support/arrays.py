"""Short names for array types."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

signed = cast(Callable[[Any], int], np.int64)
"""Widens a whole number in a kernel, where `int` would keep it narrow or unsigned."""
