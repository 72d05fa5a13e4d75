"""A release of Numba whose private parts have changed costs speed, and changes no result."""

import json
import os
import pty
import subprocess
import sys

import numba
import pytest

from perishable_env.support import compile_notice, compiled
from release.compare import assert_holds, stored

NEXT_RELEASE = """
import numba.core.cpu, numba.core.serialize
numba.__version__ = "0.99.0"
delattr(next(base for base in numba.core.cpu.CPUTargetOptions.__mro__ if "_nrt" in vars(base)), "_nrt")
dumps = vars(numba.core.serialize).pop("dumps")
import perishable_env
numba.core.serialize.dumps = dumps  # Numba's next release would not look for it there either.
"""
EPISODES = """
import json, sys
import gymnasium as gym, numpy as np
import perishable_env as pe
from perishable_env.simulation.dynamics import step_all
from release import record

envs = gym.make_vec("PerishableSupply-v0", 5, market="grocery")
steps = int(12 * envs.unwrapped.market.mean_horizon)
played = record._played(pe.VectorProphetRegret(envs), steps, single=False)
private = [name for name in sys.modules if name.endswith(("lean_compiler", "vector_code", "kernel_cache"))]
print(json.dumps({"played": played, "private": private, "options": [*step_all.targetoptions]}))
"""
SMALL_KERNEL = """
from perishable_env.support.compiled import inline, kernel
@inline
def double(x):
    return 2 * x
@kernel
def answer(x):
    return double(x) + 2
print(answer(20), bool(answer.stats.cache_hits))
"""


def test_the_released_episodes_come_from_the_public_parts_alone(python, tmp_path):
    tests = os.pathsep.join(sys.path)
    result = json.loads(
        python(NEXT_RELEASE + EPISODES, env=os.environ | {"NUMBA_CACHE_DIR": "kernels", "PYTHONPATH": tests})
    )
    assert result["private"] == []
    assert "_nrt" not in result["options"]
    assert_holds(result["played"], stored("7e7d808", "episodes")["grocery"]["NextStep"], rel=1e-7)
    assert any(tmp_path.rglob("*step_all*.nbi"))


@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.caching as c; c.CompileResultCacheImpl._locator_classes = []",
        "from perishable_env.support import compiled; vars(compiled.private_part('lean_compiler') or compiled)"
        ".update(binding=None)",
    ],
    ids=["no cache", "a missing name"],
)
def test_a_part_that_fails_on_use_is_passed_over(change, python):
    assert python(change + SMALL_KERNEL).split()[0] == "42"


def test_python_cannot_get_an_answer_from_a_piece():
    if compiled.private_part("lean_compiler") is None:
        pytest.skip(f"Numba {numba.__version__} uses its own compiler")
    with pytest.raises(KeyError, match="only a kernel"):
        compiled.inline(lambda x: x + 1)(1)


def test_a_terminal_is_told_of_a_compilation_and_not_of_a_cached_kernel(tmp_path):
    (tmp_path / "small.py").write_text(SMALL_KERNEL)

    def seen_on_terminal():
        reader, terminal = pty.openpty()
        subprocess.run([sys.executable, "small.py"], stdout=terminal, stderr=terminal, check=True)
        text = os.read(reader, 4096).decode()
        os.close(reader)
        os.close(terminal)
        return text.removesuffix("\x1b[0m").splitlines()  # Where colorama is installed, it ends with that.

    assert seen_on_terminal() == [compile_notice.NOTICE, "42 False"]
    assert seen_on_terminal() == ["42 True"]
