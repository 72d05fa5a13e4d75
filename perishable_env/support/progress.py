"""How far a long run has come, and how long is left: in a terminal, a notebook or a pipe. A short run shows nothing."""

import math
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from typing import TextIO

from perishable_env.support.durations import format_duration
from perishable_env.support.text import printable

Progress = Callable[[float, float, str | None], None]
"""Is told the work done, the work in all, and a line of news or None."""

_REDRAWN = (1.0, 0.25)
_APPENDED = (10.0, 20.0)
"""Seconds until the first report, and between reports: where a line can be redrawn, and where it cannot."""
_CELLS = 24
_within_a_run = ContextVar("within_a_run", default=False)


class Meter:
    """The state of a run. What was done at the first update, as by an earlier run, does not count towards the pace."""

    def __init__(self, label: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._label = label
        self._clock = clock
        self._start = clock()
        self._first: tuple[float, float] | None = None
        self._latest = (self._start, 0.0)

    def update(self, done: float, total: float) -> None:
        """Note the work done so far."""
        self._latest = self._clock(), min(done / total, 1.0) if total else 1.0
        self._first = self._first or self._latest

    def line(self, cells: int = 0) -> str:
        """The share done, the time so far and an estimate of the rest, after a bar of so many cells."""
        now = self._clock()
        (then, share) = self._latest
        full = int(share * cells)
        bar = f" [{'#' * full}{'-' * (cells - full)}]" if cells else ""
        text = f"{self._label}{bar} {math.floor(100 * share + 1e-9)}% in {format_duration(round(now - self._start))}"
        if self._first is None or not self._first[1] < share < 1:
            return text
        pace = (then - self._first[0]) / (share - self._first[1])
        # An update that is overdue must not bring the estimate down to nothing.
        left = max(pace * (1 - share) - (now - then), (now - then) * (1 - share), 1)
        unit = 1 if left < 60 else 10 if left < 600 else 60
        return f"{text}, about {format_duration(unit * round(left / unit))} left"


def is_interactive(stream: TextIO) -> bool:
    """Whether the stream is a terminal or a notebook, and not a file or a pipe."""
    return stream.isatty() or type(stream).__module__.startswith("ipykernel")


class _Display:
    """Writes a meter to a stream: over its last line where that can be done, and else below it."""

    def __init__(self, meter: Meter, stream: TextIO) -> None:
        self._meter = meter
        self._stream = stream
        self._lock = threading.Lock()
        self.redraws = is_interactive(stream)
        self._width = 0
        self.has_drawn = False

    def draw(self, end: str = "") -> None:
        with self._lock:
            self.has_drawn = True
            if self.redraws:
                room = shutil.get_terminal_size().columns - 1
                line = self._meter.line(_CELLS if room > 70 else 0)[:room]
                self._write(f"\r{line:{self._width}}{end}")
                self._width = len(line)
            else:
                self._write(self._meter.line() + "\n")

    def tell(self, news: str) -> None:
        with self._lock:
            if self._width:
                self._write(f"\r{'':{self._width}}\r")
            print(printable(news), flush=True)

    def _write(self, text: str) -> None:
        with suppress(OSError, ValueError):  # A closed stream is no reason to lose the run.
            self._stream.write(text)
            self._stream.flush()


@contextmanager
def progress_bar(label: str, shown: bool = True) -> Iterator[Progress]:
    """Report on stderr while the context lasts, even between updates. News goes to stdout at once.

    Only the outermost of nested contexts reports, so any function that may take long can open one.
    """
    shown = shown and sys.stderr is not None and not _within_a_run.get()
    token = _within_a_run.set(True)
    try:
        with _reporting(label) if shown else nullcontext(lambda *_: None) as report:
            yield report
    finally:
        _within_a_run.reset(token)


@contextmanager
def _reporting(label: str) -> Iterator[Progress]:
    meter = Meter(label)
    over = threading.Event()
    display = _Display(meter, sys.stderr)

    def tick() -> None:
        pause, period = _REDRAWN if display.redraws else _APPENDED
        while not over.wait(pause):
            display.draw()
            pause = period

    def update(done: float, total: float, news: str | None = None) -> None:
        meter.update(done, total)
        if news:
            display.tell(news)

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield update
    finally:
        over.set()
        ticker.join()
        if display.has_drawn:
            display.draw("\n")
