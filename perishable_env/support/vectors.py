"""A minimum over a few entries of an array, as vector code.

The compiler vectorises only long loops reliably, and these short scans are most of the prophet's work.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from perishable_env.support.arrays import Array


def _least_of(width: int) -> Callable[[Array, Any, Any], np.uint64]:
    def least(array: Array, first: Any, chosen: Any) -> np.uint64:
        entries = (array[first + j] for j in range(width) if int(chosen) >> j & 1)
        return min(entries, default=np.uint64(2**64 - 1))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        vector, (array, first, chosen) = ir.VectorType(word, width), arguments
        start = builder.gep(context.make_array(signature.args[0])(context, builder, array).data, [first])
        entries = builder.load(builder.bitcast(start, vector.as_pointer()), align=8)
        mask = builder.bitcast(builder.trunc(chosen, ir.IntType(width)), ir.VectorType(ir.IntType(1), width))
        name = f"llvm.vector.reduce.umin.v{width}i64"
        reduce = cgutils.get_or_insert_function(builder.module, ir.FunctionType(word, [vector]), name)
        return builder.call(reduce, [builder.select(mask, entries, ir.Constant(vector, [-1] * width))])

    @intrinsic
    def vector_least(typing: Any, array: Any, first: Any, chosen: Any) -> Any:
        return types.uint64(array, types.int64, types.int64), generate

    @overload(least, jit_options={"forceinline": True})
    def compiled(array: Any, first: Any, chosen: Any) -> Any:
        def call(array: Any, first: Any, chosen: Any) -> Any:
            return vector_least(array, first, chosen)

        return call

    return least


least_of_16, least_of_32 = _least_of(16), _least_of(32)
"""Of so many entries of a contiguous uint64 array from `first` on, the least whose bit in `chosen` is set.

All the entries must exist. With none chosen, it is the largest uint64.
"""
