"""What happens around the compilation of our kernels: a terminal's user is told what the wait is."""

import gc
import multiprocessing
import sys
import weakref
from contextlib import suppress
from typing import Any

from perishable_env.support.progress import is_interactive

NOTICE = "Compiling perishable-supply's kernels for this machine. This takes some seconds, and only on first use."

_ours: weakref.WeakSet[Any] = weakref.WeakSet()


def watch(dispatcher: Any) -> None:
    """Count this compiled function as one of ours."""
    _ours.add(dispatcher)


def _tell_user() -> None:
    """Write the notice, if a person is there to read it. Worker processes leave that to their parent."""
    stream = sys.stderr
    with suppress(OSError, ValueError, AttributeError):
        if is_interactive(stream) and multiprocessing.parent_process() is None:
            print(NOTICE, file=stream, flush=True)


with suppress(ImportError):
    from numba.core import event

    class _Listener(event.Listener):
        """Hears of each compilation, and not of a kernel that comes from the cache."""

        def __init__(self) -> None:
            self.has_told = False
            self.outermost: Any = None

        def on_start(self, news: Any) -> None:
            if self.outermost is None and news.data["dispatcher"] in _ours:
                self.outermost = news.data
                # Numba makes millions of objects that live until it is done. Collecting them would cost a tenth.
                self.was_collecting = gc.isenabled()
                gc.disable()
                if not self.has_told:
                    self.has_told = True
                    _tell_user()

        def on_end(self, news: Any) -> None:
            if news.data is self.outermost:
                self.outermost = None
                if self.was_collecting:
                    gc.enable()

    event.register("numba:compile", _Listener())
