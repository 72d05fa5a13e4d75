"""The scans of `vectors.py` as LLVM's vector instructions. `compiled.py` says when this is used."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, overload


def compile_as(function: Any, generate: Callable[..., Any], result: Any, last: Any) -> None:
    """Have kernels run the code that `generate` writes in place of a `function(array, first, last)`."""

    @intrinsic
    def written(typing: Any, array: Any, first: Any, argument: Any) -> Any:
        return result(array, types.int64, last), generate

    @overload(function, jit_options={"forceinline": True}, strict=False)
    def compiled(array: Any, first: Any, argument: Any) -> Any:
        return lambda array, first, argument: written(array, first, argument)

    vars(function)["generate"] = generate  # For the kernel cache to see.


def _load(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any) -> Any:
    start = builder.gep(context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]])
    return builder.load(builder.bitcast(start, vector.as_pointer()), align=8)


def _repeated(builder: Any, value: Any, width: int) -> Any:
    """A vector that holds this value in every place."""
    vector = ir.Constant(ir.VectorType(value.type, width), None)
    vector = builder.insert_element(vector, value, ir.IntType(32)(0))
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), width), None))


def compile_as_least(function: Any, width: int, highest: float) -> None:
    """Compile `function(array, first, count)` as the least of `count` entries, which are compared as floats."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        vector = ir.VectorType(ir.DoubleType(), width)
        places = ir.Constant(ir.VectorType(word, width), list(range(width)))
        counted = builder.icmp_signed("<", places, _repeated(builder, arguments[2], width))
        entries = _load(context, builder, signature, arguments, vector)
        entries = builder.select(counted, entries, ir.Constant(vector, [highest] * width))
        name = f"llvm.vector.reduce.fmin.v{width}f64"
        reduce = get_or_insert_function(builder.module, ir.FunctionType(ir.DoubleType(), [vector]), name)
        return builder.bitcast(builder.call(reduce, [entries], fastmath=("nnan", "nsz")), word)

    compile_as(function, generate, types.uint64, types.int64)


def compile_as_below(function: Any, width: int) -> None:
    """Compile `function(array, first, key)` as the count of entries below the key, among so many."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), width)
        keys = _repeated(builder, arguments[2], width)
        mask = builder.fcmp_ordered("<", _load(context, builder, signature, arguments, vector), keys)
        return builder.ctpop(builder.zext(builder.bitcast(mask, ir.IntType(width)), ir.IntType(64)))

    compile_as(function, generate, types.int64, types.float64)
