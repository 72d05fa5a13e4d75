"""The global random generators of Python, NumPy and torch, from which a user's code may draw."""

import importlib.util
import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from typing import Any

import numpy as np


def seed_generators(seed: int) -> None:
    """Seed them all: torch's if it is loaded."""
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    if sys.modules.get("torch") is not None:
        sys.modules["torch"].manual_seed(seed % 2**64)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed them, with torch on one thread, and put them back afterwards. Torch may be imported meanwhile."""
    with ExitStack() as exits:
        exits.callback(random.setstate, random.getstate())
        exits.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002

        def take_over(torch: Any) -> None:
            exits.enter_context(torch.random.fork_rng(range(torch.cuda.device_count() * torch.cuda.is_initialized())))
            exits.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
            torch.manual_seed(seed % 2**64)

        if sys.modules.get("torch") is not None:
            take_over(sys.modules["torch"])
        else:
            sys.meta_path.insert(0, watcher := _TorchWatcher(take_over))
            exits.callback(sys.meta_path.remove, watcher)
        seed_generators(seed)
        yield


class _TorchWatcher:
    """Calls a function as soon as torch is imported, and so before the importer can draw a network's weights."""

    def __init__(self, then: Any) -> None:
        self._then = then
        self._looking = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "torch" or self._looking:
            return None
        self._looking = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self._looking = False
        if spec is not None and spec.origin is not None:
            execute = spec.loader.exec_module

            def execute_and_tell(module: Any) -> None:
                del spec.loader.exec_module
                execute(module)
                self._then(module)

            spec.loader.exec_module = execute_and_tell
        return spec
