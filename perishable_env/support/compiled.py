"""The one way in which this project compiles a function."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from perishable_env.support.kernel_cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: bool) -> F:
    # Kernels allocate nothing, so they do without reference counts, which would dominate a step.
    compiled = numba.njit(nogil=True, error_model="numpy", _nrt=False, **options)(function)
    if compiled is not function:  # It is under NUMBA_DISABLE_JIT.
        with suppress(RuntimeError):  # Neither the install nor the user's cache folder can be written.
            compiled._cache = KernelCache(compiled)
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile and cache a function. It may not allocate: its caller passes scratch arrays."""
    return _compile(function)


def inline(function: F) -> F:
    """Compile a piece that only kernels call."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def monomorphic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Call a kernel whose argument types never change, without working them out again each time.

    For one environment, working them out takes ten times as long as the step.
    """
    entry = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            compile_for = getattr(function, "compile", None)  # Missing under NUMBA_DISABLE_JIT.
            entry = compile_for(tuple(map(numba.typeof, arguments))) if compile_for else function
        return entry(*arguments)

    return call
