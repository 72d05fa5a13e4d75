"""How many threads to use, and where to put them."""

import ctypes
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache


def thread_count() -> int:
    """The threads that this process may use: `PERISHABLE_THREADS` if it is set, and else its cores."""
    if (given := os.environ.get("PERISHABLE_THREADS", "")).isdecimal():
        return max(1, int(given))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _core_finder() -> Callable[[], int] | None:
    return getattr(ctypes.CDLL(None), "sched_getcpu", None) if hasattr(os, "sched_setaffinity") else None


def off_this_core() -> Callable[[], None]:
    """A function by which a helper thread moves itself off the core that the caller is on now.

    Linux may leave a thread that lives for milliseconds on its parent's core, where it gains nothing.
    """
    find_core = _core_finder()
    others = os.sched_getaffinity(0) - {find_core()} if find_core else set()

    def move() -> None:
        if others:
            with suppress(OSError):
                os.sched_setaffinity(0, others)

    return move
