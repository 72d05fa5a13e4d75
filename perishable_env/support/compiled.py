"""The one way in which this project compiles a function."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_stamps: dict[str, str] = {}


def _stamp(function: Callable[..., Any]) -> str:
    """A digest of the function's module, and of the modules whose kernels that one imports."""
    module = function.__module__
    if module not in _stamps:
        imported = {
            _stamps.get(value.py_func.__module__, "")
            for value in function.__globals__.values()
            if isinstance(value, numba.core.dispatcher.Dispatcher)
        }
        source = Path(inspect.getfile(function)).read_bytes()
        _stamps[module] = hashlib.sha256(source + "".join(sorted(imported)).encode()).hexdigest()
    return _stamps[module][:8]


def _compile(function: F, **options: bool) -> F:
    # Numba notices a change to a kernel's own file, but not to a kernel that it calls. It names cache
    # files after the function, so a stamp in the name keeps stale machine code from being loaded.
    function.__qualname__ += f"_{_stamp(function)}"
    # Kernels allocate nothing, so they do without reference counts, which would dominate a step.
    settings = {"nogil": True, "error_model": "numpy", "_nrt": False, **options}
    try:
        return cast(F, numba.njit(cache=True, **settings)(function))
    except RuntimeError:  # Neither the install nor the user's cache folder can be written.
        return cast(F, numba.njit(**settings)(function))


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
