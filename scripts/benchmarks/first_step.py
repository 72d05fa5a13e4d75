"""The wait for the first step after an install, while kernels compile, beside that of release 0.2.0."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import perishable_env
from benchmarks.timers import ID, Result

EARLIER = "7c77674"
"""The commit of release 0.2.0."""
_FIRST_STEP = f"""
import sys, gymnasium
env = gymnasium.make("perishable_env:{ID}", market=sys.argv[1])
env.reset(seed=0)
env.step(env.action_space.sample())
"""


def _seconds(source: Path, market: str) -> float:
    """From the start of a process with no cached kernel to the end of its first step, with the package in `source`."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(source)}
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", _FIRST_STEP, market], check=True, env=environment, cwd=cache)
        return time.perf_counter() - start


def _unpack_earlier(clone: Path, folder: Path) -> bool:
    """Put the earlier release's package in a folder. Returns False if the clone's history does not have it."""
    archive = folder / "earlier.zip"
    command = ["git", "-C", str(clone), "archive", f"--output={archive}", EARLIER, "perishable_env"]
    if not shutil.which("git") or subprocess.run(command, capture_output=True).returncode:
        return False
    shutil.unpack_archive(archive, folder)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)  # As an install does.
    return True


def first_step(rounds: int) -> Iterator[Result]:
    """The two releases take turns. Without the project's git history, it gives this release's seconds alone."""
    clone = Path(perishable_env.__file__).parents[1]
    with tempfile.TemporaryDirectory() as folder:
        earlier = Path(folder)
        has_earlier = _unpack_earlier(clone, earlier)
        for market in ("grocery", "launch"):
            if not has_earlier:
                yield Result(f"seconds to the first step of {market}", _seconds(clone, market), "", "")
                continue
            times = [(_seconds(clone, market), _seconds(earlier, market)) for _ in range(min(rounds, 3))]
            ratio = statistics.median(ours / theirs for ours, theirs in times)
            detail = "{:.1f} against {:.1f} seconds".format(*map(statistics.median, zip(*times, strict=True)))
            yield Result(f"time to the first step of {market}, over release 0.2.0's", ratio, "at most 0.5", detail)
