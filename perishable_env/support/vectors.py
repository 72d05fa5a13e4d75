"""What the compiler does not turn into vector code by itself: short scans, and a logarithm.

They are most of the prophet's work.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from perishable_env.support.arrays import Array, Floats
from perishable_env.support.compiled import F, inline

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


def _compile_as(function: F, generate: Callable[..., Any], result: Any, last: Any) -> F:
    """Have kernels run the code that `generate` writes in place of a `function(array, first, last)`."""

    @intrinsic
    def written(typing: Any, array: Any, first: Any, argument: Any) -> Any:
        return result(array, types.int64, last), generate

    @overload(function, jit_options={"forceinline": True}, strict=False)
    def compiled(array: Any, first: Any, argument: Any) -> Any:
        return lambda array, first, argument: written(array, first, argument)

    vars(function)["generate"] = generate  # For the kernel cache to see.
    return function


def _load(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any) -> Any:
    start = builder.gep(context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]])
    return builder.load(builder.bitcast(start, vector.as_pointer()), align=8)


def _least_of(width: int) -> Callable[[Array, Any, Any], np.uint64]:
    def least(array: Array, first: Any, chosen: Any) -> np.uint64:
        entries = (array[first + j] for j in range(width) if int(chosen) >> j & 1)
        return min(entries, default=np.uint64(2**64 - 1))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        vector = ir.VectorType(word, width)
        entries = _load(context, builder, signature, arguments, vector)
        mask = builder.bitcast(builder.trunc(arguments[2], ir.IntType(width)), ir.VectorType(ir.IntType(1), width))
        name = f"llvm.vector.reduce.umin.v{width}i64"
        reduce = cgutils.get_or_insert_function(builder.module, ir.FunctionType(word, [vector]), name)
        return builder.call(reduce, [builder.select(mask, entries, ir.Constant(vector, [-1] * width))])

    return _compile_as(least, generate, types.uint64, types.int64)


least_of_16, least_of_32 = _least_of(16), _least_of(32)
"""Of so many entries of a contiguous uint64 array from `first` on, the least whose bit in `chosen` is set.

All the entries must exist. With none chosen, it is the largest uint64.
"""


def below_of_16(array: Floats, first: Any, key: float) -> int:
    """How many of 16 entries of a contiguous float64 array from `first` on are less than `key`. All must exist."""
    return int((array[first : first + 16] < key).sum())


def _generate_below(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = ir.VectorType(ir.DoubleType(), 16)
    keys = ir.Constant(vector, None)
    for j in range(16):
        keys = builder.insert_element(keys, arguments[2], ir.IntType(32)(j))
    mask = builder.fcmp_ordered("<", _load(context, builder, signature, arguments, vector), keys)
    return builder.ctpop(builder.zext(builder.bitcast(mask, ir.IntType(16)), ir.IntType(64)))


_compile_as(below_of_16, _generate_below, types.int64, types.float64)
