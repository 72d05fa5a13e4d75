"""The one way in which this project compiles a function.

It uses a few of Numba's private parts, to run faster and to compile sooner. Each has a public fallback with the same
results, which is taken if the part is missing or has changed:

| private part | what it is for | fallback |
| --- | --- | --- |
| the option `_nrt=False` | no reference counts, which would dominate a step | reference counts |
| `kernel_cache.py` | a cache that is never stale | Numba's cache, under a name that follows the source files |
| `lean_compiler.py` | half the wait for a first step | Numba's own pipeline |
| `vector_code.py` | scans as vector instructions | the plain loops in `vectors.py` |

The last two write LLVM code, where a change might not raise an error. They are used only with `TESTED_NUMBA`.
"""

import hashlib
import importlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from perishable_env.support import compile_notice

F = TypeVar("F", bound=Callable[..., Any])

TESTED_NUMBA = {"lean_compiler": ("0.68",), "vector_code": tuple(f"0.{minor}" for minor in range(60, 69))}
"""For each module that writes LLVM code, the releases of Numba with which it may be used."""


@cache
def private_part(name: str) -> Any:
    """One of this package's modules that stand on Numba's private parts, or None if it cannot be relied on."""
    release = ".".join(numba.__version__.split(".")[:2])
    with suppress(Exception):
        if release in TESTED_NUMBA.get(name, (release,)):
            return importlib.import_module(f"perishable_env.support.{name}")
    return None


@cache
def _has_option(name: str) -> bool:
    """Whether Numba knows this option. It would otherwise complain only once a kernel is called."""
    with suppress(Exception):
        from numba.core.cpu import CPUTargetOptions

        return hasattr(CPUTargetOptions, name)
    return False


def _with_private_parts(function: Any, is_piece: bool, options: dict[str, Any]) -> Any:
    wanted = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": is_piece}
    options = options | {name: value for name, value in wanted.items() if _has_option(name)}
    lean = private_part("lean_compiler") if "_nrt" in options else None
    if lean is not None:
        options["pipeline_class"] = lean.PieceCompiler if is_piece else lean.KernelCompiler
    compiled = numba.njit(**options)(function)
    if lean is not None and is_piece:
        lean.ignore_literals(compiled)
    if not is_piece:
        try:
            private_part("kernel_cache").attach(compiled)
        except Exception:
            return _with_public_cache(function, options)
    return compiled


def _with_public_cache(function: Any, options: dict[str, Any]) -> Any:
    # Numba's cache watches only the kernel's own file. It names its files after the function, so a name that changes
    # with the other source files keeps a stale kernel from being loaded.
    function.__qualname__ += f"_{_source_digest(function.__module__.partition('.')[0])}"
    try:
        return numba.njit(cache=True, **options)(function)
    except Exception:  # Perhaps neither the install nor the user's cache folder can be written.
        return numba.njit(**options)(function)


@cache
def _source_digest(package: str) -> str:
    """A digest of the size and time of every file from which a package's kernels can take code or constants."""
    folders = sorted({Path(__file__).parents[1], *map(Path, getattr(sys.modules.get(package), "__path__", ()))})
    files = [path.stat() for folder in folders for path in sorted(folder.rglob("*.py"))]
    return hashlib.sha256(repr([(each.st_size, each.st_mtime) for each in files]).encode()).hexdigest()[:12]


def _compile(function: F, is_piece: bool, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy"}
    if numba.config.DISABLE_JIT:
        return function
    try:
        compiled = _with_private_parts(function, is_piece, options)
    except Exception:
        compiled = numba.njit(**options)(function) if is_piece else _with_public_cache(function, options)
    compile_notice.watch(compiled)
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile and cache a function. It may not allocate: its caller passes scratch arrays."""
    return _compile(function, is_piece=False)


def inline(function: F) -> F:
    """Compile a piece that only kernels call."""
    return _compile(function, is_piece=True, forceinline=True)


def subroutine(function: F) -> F:
    """Compile a long piece that a kernel calls in several places, and of which it should hold one copy."""
    return _compile(function, is_piece=True)


def monomorphic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Call a kernel whose argument types never change, without working them out again each time.

    For one environment, working them out takes ten times as long as the step.
    """
    entry = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = _entry_point(function, arguments)
        return entry(*arguments)

    return call


def _entry_point(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """The machine code for these arguments' types, or the kernel itself if Numba does not hand that out."""
    with suppress(Exception):
        if callable(entry := function.compile(tuple(map(numba.typeof, arguments)))):
            return entry
    return function
