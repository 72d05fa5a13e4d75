"""Compiled kernels on disk. A file that is stale, damaged or cannot be written costs a compilation, and no more.

Numba's own cache watches only the kernel's file, though the machine code holds every kernel that it calls and every
constant that it reads. It also keeps an index beside the code, and a failed write or a second process can set the two
at odds. Here each file stands alone, is named after all that went into it, and starts with its own checksum.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from enum import EnumMeta
from operator import attrgetter
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature

from perishable_env.support.files import write_atomically

_LIBRARIES = ("numba", "numpy", "scipy")


def _names(code: CodeType) -> list[str]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return [*code.co_names, *inner]


def _contents(value: Any, seen: set[int], names: list[str]) -> Iterator[object]:
    """All that compiled code can take from a value, given the attribute names that the code uses."""
    if isinstance(value, Dispatcher):
        yield sorted(value.targetoptions.items())
        value = value.py_func
    if isinstance(value, FunctionType) and value.__module__.partition(".")[0] not in _LIBRARIES:
        yield value.__qualname__
        if id(value) not in seen:
            seen.add(id(value))
            names = _names(value.__code__)
            read = [value.__globals__[name] for name in names if name in value.__globals__]
            own = [value.__code__, value.__defaults__, _cells(value), [*vars(value).values()]]
            yield from _contents([own, read], seen, names)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _contents(value.co_consts, seen, names)
    elif isinstance(value, ModuleType):
        yield value.__name__
        for name in names:
            if name in vars(value):
                yield from _contents(vars(value)[name], seen, [other for other in names if other != name])
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, tuple | list | frozenset):
        yield len(value), getattr(value, "_fields", None)
        for item in sorted(value, key=repr) if isinstance(value, frozenset) else value:
            yield from _contents(item, seen, names)
    elif isinstance(value, numba.types.BaseTuple):
        yield str(value), getattr(value, "fields", None)
        yield from _contents(value.types, seen, names)
    elif isinstance(value, EnumMeta):
        yield dict(value.__members__)
    elif hasattr(value, "_defn"):  # An intrinsic.
        yield from _contents(value._defn, seen, names)
    elif hasattr(value, "__name__"):
        yield value.__name__, getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
    else:
        yield type(value).__name__, value


def _cells(function: FunctionType) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or ()]


def _stamp(*values: Any) -> str:
    return hashlib.sha256(repr([*_contents(values, set(), [])]).encode()).hexdigest()[:16]


def _own_compiler() -> str:
    """The source of `lean_compiler.py`, if that is in use. It decides how one kernel hands its arguments to another."""
    module = sys.modules.get("perishable_env.support.lean_compiler")
    return "" if module is None else inspect.getsource(module)


class KernelCache(FunctionCache):
    """One kernel's files, in the folder that Numba chooses. Raises RuntimeError if it finds none to write to."""

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._dispatcher = dispatcher

    def _path(self, signature: Any, codegen: Any) -> Path:
        function = self._dispatcher.py_func
        name = "".join(letter if letter.isalnum() else "_" for letter in function.__qualname__)
        releases = (sys.version, numba.__version__, np.__version__, _own_compiler())
        arguments = normalize_signature(signature)[0]
        use = _stamp(arguments, _cells(function), codegen.magic_tuple(), releases, numba.config.BOUNDSCHECK)
        module = function.__module__.rpartition(".")[2]
        return Path(self.cache_path) / f"{module}.{name}.{use}.{_stamp(self._dispatcher)}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The compiled kernel, or None if it must be compiled."""
        with suppress(Exception):
            target_context.refresh()
            content = self._path(sig, target_context.codegen()).read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                return self._impl.rebuild(target_context, pickle.loads(content[32:]))
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Keep the compiled kernel in place of its earlier versions, if the disk allows."""
        with suppress(Exception):
            if self._impl.check_cachable(data):
                path = self._path(sig, data.codegen)
                content = dumps(self._impl.reduce(data))
                self._impl.locator.ensure_cache_path()
                for earlier in path.parent.glob(f"{path.name.rsplit('.', 2)[0]}.*.nbc"):
                    earlier.unlink(missing_ok=True)
                write_atomically(path, hashlib.sha256(content).digest() + content)


def attach(dispatcher: Any) -> None:
    """Give a kernel its cache. Raises if there is no folder to write to, or if Numba's private parts have changed."""
    kernel_cache = KernelCache(dispatcher)
    needed = ("_impl.rebuild", "_impl.reduce", "_impl.check_cachable", "_impl.locator.ensure_cache_path", "cache_path")
    attrgetter(*needed)(kernel_cache)
    attrgetter("_cache", "targetoptions")(dispatcher)
    dispatcher._cache = kernel_cache
