"""The Ray back end of `Workers`."""

import logging
import os
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar
from unittest import mock

from perishable_env.support.errors import InputError, require_extra
from perishable_env.support.processes import SETTINGS

T = TypeVar("T")


@contextmanager
def connected(jobs: int, address: str | None) -> Iterator[int]:
    """Join the cluster at the address, or start Ray here, unless it is running already. Yields its cores."""
    # Ray reads these as it is imported. The second keeps it on loopback on every system.
    settings = {"RAY_USAGE_STATS_ENABLED": "0"} | ({} if address else {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"})
    with mock.patch.dict(os.environ, settings):
        require_extra("ray", "ray")
        import ray

        if ray.is_initialized():
            yield jobs
            return
        if address:
            try:
                ray.init(address, logging_level=logging.ERROR)
            except (OSError, ValueError, RuntimeError) as error:
                raise InputError(f"address: no Ray cluster answers at {address!r}: {error}") from None
        else:
            # Even with its dashboard and reports off, Ray's API server asks cloud metadata services where
            # it is running. Tasks do not need that server.
            with mock.patch("ray._private.node.Node.start_api_server"), mock.patch.dict(os.environ, SETTINGS):
                ray.init(
                    "local",
                    num_cpus=jobs,
                    include_dashboard=False,
                    logging_level=logging.ERROR,
                    object_store_memory=2**28,
                )
        try:
            yield max(1, int(ray.cluster_resources().get("CPU", 1)))
        finally:
            ray.shutdown()


def _run(call: Callable[[], T]) -> T:
    return call()


def _run_and_exit(call: Callable[[], T]) -> T:
    """Ray keeps `max_calls` for each function, so tasks that are apart need one of their own."""
    return call()


def results(
    calls: Iterable[Callable[[], Any]], apart: Collection[int], jobs: int, retries: int, lost: Callable[..., Any]
) -> Iterator[tuple[int, Any]]:
    """Each call's number and result. For one that Ray gives up, that is `lost()`, or `lost(reason)`."""
    import ray

    # A worker exits after a task with max_calls=1. Ray counts retries for each task.
    shared: Any = ray.remote(max_retries=retries)(_run)
    single: Any = ray.remote(max_retries=retries, max_calls=1)(_run_and_exit)
    started = (((single if number in apart else shared).remote(call), number) for number, call in enumerate(calls))
    running = dict(islice(started, jobs))
    while running:
        [done], _ = ray.wait(list(running))
        running.update(islice(started, 1))
        try:
            result = ray.get(done)
        except ray.exceptions.RayTaskError as error:
            raise error.cause from None
        except ray.exceptions.WorkerCrashedError:
            result = lost()
        except ray.exceptions.RayError as error:
            result = lost(str(error))
        yield running.pop(done), result
