import importlib
import sys
from pathlib import Path

import numba
import pytest

SOURCES = {
    "constants": """
from typing import NamedTuple
import numpy as np
RATE, OFFSET, UNUSED = 2.0, 100.0, 7
TABLE = np.array([10.0])
class Pair(NamedTuple):
    first: float; second: float
""",
    "pieces": """
from cached_constants import TABLE
from numba import float64
from perishable_env.support.compiled import inline
from perishable_env.support.vector_code import compile_as
def written(array, first, last):
    pass
compile_as(written, lambda context, *_: context.get_constant(float64, 0.0), float64, float64)
@inline
def piece():
    return TABLE[0] + 0.5 + written(TABLE, 0, 1.0)
""",
    "top": """
import cached_constants, cached_pieces
from cached_constants import RATE
from perishable_env.support.compiled import kernel
@kernel
def total(pair):
    return RATE * pair.first + cached_constants.OFFSET + cached_pieces.piece()
""",
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the modules afresh, as a new process would. Returns the kernel's answer, and whether it was cached."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for name, source in SOURCES.items():
        Path(f"cached_{name}.py").write_text(source)

    def run():
        for name in SOURCES:
            sys.modules.pop(f"cached_{name}", None)
        top = importlib.import_module("cached_top")
        return top.total(top.cached_constants.Pair(first=1.0, second=3.0)), bool(top.total.stats.cache_hits)

    assert run() == (112.5, False)
    return run


def edit(name, old, new):
    Path(f"cached_{name}.py").write_text(SOURCES[name].replace(old, new))


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (("constants", "2.0", "3.0"), 113.5),
        (("constants", "100.0", "200.0"), 212.5),
        (("constants", "10.0", "20.0"), 122.5),
        (("constants", "first: float; second", "second: float; first"), 112.5),
        (("pieces", "0.5", "0.25"), 112.25),
        (("pieces", "0.0", "4.0"), 116.5),
    ],
)
def test_a_change_to_anything_that_a_kernel_reads_recompiles_it(change, expected, start):
    edit(*change)
    assert [start(), start()] == [(expected, False), (expected, True)]


def test_other_changes_do_not(start):
    edit("constants", "7", "8")
    edit("top", "@kernel", "# A comment.\n@kernel")
    assert start() == (112.5, True)


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:999], lambda data: data[:999] + data[:998:-1]])
def test_a_damaged_file_is_replaced(damage, start):
    for path in Path().rglob("*.nbc"):
        path.write_bytes(damage(path.read_bytes()))
    assert [start(), start()] == [(112.5, False), (112.5, True)]


def test_a_full_disk_costs_only_time(start, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    edit("constants", "2.0", "3.0")
    monkeypatch.setattr("os.fsync", full_disk)
    assert [start(), start()] == [(113.5, False), (113.5, False)]
