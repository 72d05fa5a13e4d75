"""Running independent tasks here, on local processes, or on Ray, with the same results."""

import logging
import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any, Self, TypeVar
from unittest import mock

import cloudpickle
from threadpoolctl import threadpool_limits

from perishable_env.support.errors import InputError, WorkerLostError, require_extra, suggest, whole_number
from perishable_env.support.threads import thread_count

T = TypeVar("T")

BACKENDS = ("local", "ray")
_RETRIES = 3


def _call(number: int, task: Callable[[], T]) -> tuple[int, T]:
    with threadpool_limits(1):  # Threads in linear algebra can change rounding.
        return number, task()


def _call_packed(number: int, packed: bytes, folder: str) -> tuple[int, Any]:
    """Tasks travel as bytes, or the back ends would share their arrays read-only and kernels would recompile."""
    if os.access(folder, os.X_OK):
        os.chdir(folder)
    return _call(number, pickle.loads(packed))


class Workers:
    """A context in which `run` spreads tasks over `jobs` processes. A task whose worker dies is run again.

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
        self.backend, self._address, self._exits = backend, address, ExitStack()

    def __enter__(self) -> Self:
        if self.backend == "ray":
            self._start_ray()
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def _start_ray(self) -> None:
        # Ray reads these as it is imported. The second keeps it on loopback on every system.
        settings = {"RAY_USAGE_STATS_ENABLED": "0"} | (
            {} if self._address else {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
        )
        self._exits.enter_context(mock.patch.dict(os.environ, settings))
        require_extra("ray", "ray")
        import ray

        if ray.is_initialized():
            return
        if self._address:
            try:
                ray.init(self._address, logging_level=logging.ERROR)
            except (OSError, ValueError, RuntimeError) as error:
                raise InputError(f"address: no Ray cluster answers at {self._address!r}: {error}") from None
        else:
            # Even with its dashboard and reports off, Ray's API server asks cloud metadata services where
            # it is running. Tasks do not need that server.
            with mock.patch("ray._private.node.Node.start_api_server"):
                ray.init(
                    "local",
                    num_cpus=self.jobs,
                    include_dashboard=False,
                    logging_level=logging.ERROR,
                    object_store_memory=2**28,
                )
        self._exits.callback(ray.shutdown)
        if self._fills_cluster:
            self.jobs = max(1, int(ray.cluster_resources().get("CPU", 1)))

    def run(self, tasks: Sequence[Callable[[], T]]) -> Iterator[tuple[int, T]]:
        """Each task's number and result, as they finish."""
        if self.backend == "local" and min(self.jobs, len(tasks)) <= 1:
            return (_call(number, task) for number, task in enumerate(tasks))
        calls = {number: (number, cloudpickle.dumps(task, 4), str(Path.cwd())) for number, task in enumerate(tasks)}
        return self._on_ray(calls) if self.backend == "ray" else self._on_processes(calls)

    def map(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """The tasks' results, in the tasks' order."""
        results = dict(self.run(tasks))
        return [results[number] for number in range(len(tasks))]

    def _on_processes(self, calls: dict[int, Any]) -> Iterator[Any]:
        import joblib
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        for _ in range(1 + _RETRIES):
            pool = joblib.Parallel(self.jobs, return_as="generator_unordered")
            try:
                for number, result in pool([joblib.delayed(_call_packed)(*call) for call in calls.values()]):
                    del calls[number]
                    yield number, result
                return
            except TerminatedWorkerError:
                continue
        raise WorkerLostError(f"worker processes died {1 + _RETRIES} times; they may be out of memory")

    def _on_ray(self, calls: dict[int, Any]) -> Iterator[Any]:
        import ray

        remote: Any = ray.remote(max_retries=_RETRIES)(_call_packed)
        waiting = iter(calls.values())
        running = [remote.remote(*call) for call in islice(waiting, self.jobs)]
        while running:
            done, running = ray.wait(running)
            running += [remote.remote(*call) for call in islice(waiting, 1)]
            try:
                yield ray.get(done[0])
            except ray.exceptions.RayTaskError as error:
                raise error.cause from None
            except ray.exceptions.RayError as error:
                raise WorkerLostError(f"a Ray task could not be finished: {error}") from None
