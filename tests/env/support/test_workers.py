import os
import signal
import sys
import time
from functools import partial
from pathlib import Path

import pytest

from perishable_env.support.errors import WorkerLostError
from perishable_env.support.workers import Workers


def scene():
    """Tasks that die 3, 3, 0 and 9 times. They are local, so that they travel by value."""

    def task(name, deaths):
        with Path(name).open("a") as starts:
            starts.write("x")
        if len(Path(name).read_text()) <= deaths:
            os.kill(os.getpid(), signal.SIGKILL)
        while name == "patient" and not (Path("second").exists() and Path("second").read_text() == "xxxx"):
            time.sleep(0.02)
        return name

    return [partial(task, *each) for each in (("patient", 0), ("first", 3), ("second", 3), ("doomed", 9))]


@pytest.mark.parametrize("backend", ["local", "ray"])
def test_each_task_has_three_retries_and_no_death_disturbs_another(backend):
    with Workers(2, backend) as workers:
        results = dict(workers.run(scene(), apart=[2, 3], if_lost=lambda reason: reason))
    assert [results[number] for number in range(3)] == ["patient", "first", "second"]
    assert "died 4 times" in results[3]
    assert [len(Path(name).read_text()) for name in ("patient", "first", "second", "doomed")] == [1, 4, 4, 4]


def test_a_lost_task_is_raised_once_the_others_are_finished():
    results = Workers().run([partial(os._exit, 1), partial(abs, -2)], apart=[0, 1])
    assert next(results) == (1, 2)
    with pytest.raises(WorkerLostError, match="died 4 times"):
        next(results)


def test_tasks_apart_share_nothing_and_their_errors_come_back():
    def count():
        sys.visits = getattr(sys, "visits", 0) + 1
        return sys.visits

    with Workers() as workers:
        assert dict(workers.run([count] * 3, apart=range(3))) == {0: 1, 1: 1, 2: 1}
        with pytest.raises(ValueError, match="literal"):
            list(workers.run([partial(int, "x")], apart=[0]))
    assert not hasattr(sys, "visits")
