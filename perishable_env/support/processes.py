"""Local worker processes. Each has its own executor, so that its death is pinned on one task and harms no other."""

import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import cloudpickle
from loky import ProcessPoolExecutor
from loky.process_executor import TerminatedWorkerError

SETTINGS = {"PYTHONHASHSEED": "0"} | {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
"""A worker's environment: the order of a set of strings, and the number of threads, can change a result."""

_CAN_FORK = sys.platform == "linux"


class _ForkDiedError(Exception):
    """A task's forked process ended without an answer."""


DEATHS = (TerminatedWorkerError, _ForkDiedError)


class WorkerProcess:
    """Runs one call at a time, in a process that is started when it is needed."""

    def __init__(self) -> None:
        self._executors: dict[bool, Any] = {}

    def submit(self, call: Callable[[], Any], apart: bool, warm_up: Callable[[], object] | None) -> Future[Any]:
        """Start the call. One that is `apart` gets a process in which no other has run, or will.

        That is a fork of a process that has only run `warm_up`, which spares each call the imports.
        """
        if apart and not _CAN_FORK:
            self._stop(apart)
        work = (_in_a_fork, call, warm_up) if apart and _CAN_FORK else (call,)
        if apart in self._executors:
            with suppress(TerminatedWorkerError):
                return self._executors[apart].submit(*work)
            self._stop(apart)
        self._executors[apart] = ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),), env=SETTINGS)
        return self._executors[apart].submit(*work)

    def close(self) -> None:
        """End its processes, and whatever they are running."""
        for apart in (False, True):
            self._stop(apart)

    def _stop(self, apart: bool) -> None:
        if apart in self._executors:
            self._executors.pop(apart).shutdown(kill_workers=True)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it: an orphan would write over its successor's files."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    # A task's own subprocesses must start as they would in a script. Loky's way cannot hand them shared memory.
    multiprocessing.set_start_method(None, force=True)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _in_a_fork(call: Callable[[], Any], warm_up: Callable[[], object] | None) -> Any:
    if warm_up is not None:
        warm_up()
    parent = os.getpid()
    with tempfile.TemporaryFile() as file:  # A pipe would stay open in any process that the call leaves behind.
        if (child := os.fork()) == 0:
            try:
                _serve(parent)
                file.write(_answer(call))
                for stream in (file, sys.stdout, sys.stderr):
                    stream.flush()
                for left_running in multiprocessing.active_children():  # Such as a vector environment's workers.
                    left_running.terminate()
            finally:
                os._exit(0)
        os.waitpid(child, 0)
        file.seek(0)
        try:
            result, error = pickle.load(file)
        except (EOFError, pickle.UnpicklingError):
            raise _ForkDiedError from None
    if error is not None:
        raise error
    return result


def _answer(call: Callable[[], Any]) -> bytes:
    try:
        return cloudpickle.dumps((call(), None))
    except BaseException as error:
        error.add_note(traceback.format_exc())
        return cloudpickle.dumps((None, error))
