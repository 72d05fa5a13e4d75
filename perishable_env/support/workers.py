"""Running independent tasks here, on local processes, or on Ray, with the same results."""

import os
import pickle
import sys
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import cloudpickle
from threadpoolctl import threadpool_limits

from perishable_env.support.errors import InputError, WorkerLostError, suggest, whole_number
from perishable_env.support.progress import progress_bar
from perishable_env.support.threads import thread_count

T = TypeVar("T")

BACKENDS = ("local", "ray")
_RETRIES = 3


def _call(task: Callable[[], T]) -> T:
    with threadpool_limits(1):  # Threads in linear algebra can change rounding.
        return task()


def _call_packed(packed: bytes, folder: str) -> Any:
    """Tasks travel as bytes, or the back ends would share their arrays read-only and kernels would recompile."""
    if os.access(folder, os.X_OK):
        os.chdir(folder)
    try:
        with progress_bar("", shown=False):  # The caller reports for all its workers.
            return _call(pickle.loads(packed))
    finally:
        sys.stdout.flush()  # An idle worker is killed, and what it has printed would be lost.


def _packed(task: Callable[[], Any]) -> Callable[[], Any]:
    return partial(_call_packed, cloudpickle.dumps(task, 4), str(Path.cwd()))


class _Lost(NamedTuple):
    """Stands for the result of a task whose worker died every time."""

    reason: str = f"its process died {1 + _RETRIES} times; it may have crashed or run out of memory"


class Workers:
    """A context in which `run` spreads tasks over `jobs` processes.

    A task whose worker dies is tried up to three more times, and the other tasks go on undisturbed.

    Args:
        jobs: tasks at a time. None means every core: of this machine, or of the cluster.
        backend: "local" or "ray".
        address: a Ray cluster's. Without one, Ray starts here, on loopback, with usage reports off.
    """

    def __init__(self, jobs: int | None = 1, backend: str = "local", address: str | None = None) -> None:
        if backend not in BACKENDS:
            raise InputError(f"backend: unknown back end {backend!r}. {suggest(backend, BACKENDS)}")
        if address is not None and backend != "ray":
            raise InputError("address: it is a Ray cluster's, so it needs --backend ray")
        self._fills_cluster = jobs is None and address is not None
        self.jobs = thread_count() if jobs is None else whole_number("jobs", jobs, 1, 10_000)
        self.backend = backend
        self._address = address
        self._exits = ExitStack()
        self._processes: list[Any] = []
        self._entered = False

    def __enter__(self) -> Self:
        self._entered = True
        if self.backend == "ray":
            from perishable_env.support.ray_workers import connected

            cores = self._exits.enter_context(connected(self.jobs, self._address))
            self.jobs = cores if self._fills_cluster else self.jobs
        return self

    def __exit__(self, *_: object) -> None:
        self._entered = False
        self._close_processes()
        self._exits.close()

    def _close_processes(self) -> None:
        while self._processes:
            self._processes.pop().close()

    def run(
        self,
        tasks: Sequence[Callable[[], T]],
        *,
        apart: Collection[int] = (),
        warm_up: Callable[[], object] | None = None,
        if_lost: Callable[[str], T] | None = None,
    ) -> Iterator[tuple[int, T]]:
        """Each task's number and result, as they finish.

        Args:
            tasks: functions of no arguments.
            apart: the numbers of the tasks that each need a process of their own, even with one job.
            warm_up: loads what those tasks have in common. It may be called many times, or never.
            if_lost: from the reason, makes the result of a task whose worker died every time. Without it, the
                other tasks are finished, and then `WorkerLostError` is raised.
        """
        lost = None
        for number, result in self._results(tasks, set(apart), warm_up):
            if not isinstance(result, _Lost):
                yield number, result
            elif if_lost is not None:
                yield number, if_lost(result.reason)
            else:
                lost = result
        if lost is not None:
            raise WorkerLostError(f"a task could not be finished: {lost.reason}")

    def map(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """The tasks' results, in the tasks' order."""
        results = dict(self.run(tasks))
        return [results[number] for number in range(len(tasks))]

    def _results(self, tasks: Sequence[Any], apart: set[int], warm_up: Any) -> Iterator[tuple[int, Any]]:
        waiting = dict(enumerate(tasks))
        if self.backend == "ray":
            from perishable_env.support.ray_workers import results

            yield from results(map(_packed, tasks), apart, self.jobs, _RETRIES, _Lost)
            return
        if min(self.jobs, len(tasks)) <= 1:
            yield from ((number, _call(waiting.pop(number))) for number in sorted(waiting.keys() - apart))
        if waiting:
            yield from self._on_processes(waiting, apart, warm_up)

    def _on_processes(self, tasks: dict[int, Any], apart: set[int], warm_up: Any) -> Iterator[tuple[int, Any]]:
        from perishable_env.support.processes import DEATHS, WorkerProcess

        self._processes += [WorkerProcess() for _ in range(min(self.jobs, len(tasks)) - len(self._processes))]
        waiting = deque(tasks)
        idle = list(self._processes)
        deaths = Counter[int]()
        running: dict[Any, tuple[int, WorkerProcess]] = {}
        try:
            while waiting or running:
                while waiting and idle:
                    number = waiting.popleft()
                    process = idle.pop()
                    running[process.submit(_packed(tasks[number]), number in apart, warm_up)] = number, process
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    number, process = running.pop(future)
                    idle.append(process)
                    if not isinstance(future.exception(), DEATHS):
                        yield number, future.result()
                    elif deaths[number] < _RETRIES:
                        deaths[number] += 1
                        waiting.appendleft(number)
                    else:
                        yield number, _Lost()
        finally:
            if running or not self._entered:
                self._close_processes()
