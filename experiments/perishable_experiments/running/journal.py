"""Finished tasks, kept until their experiment is complete, so that an interrupted one resumes."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from perishable_agents.by_name.provenance import digest, own_digest
from perishable_env import Estimate, InputError
from perishable_env.reports.results import versions
from perishable_env.support.files import write_atomically
from perishable_experiments.running.outcome import OK, Outcome


class Journal:
    """A file for each task in the user's cache folder. If that cannot be written, nothing is kept.

    A task is known by its identity: anything that JSON can hold. One whose identity is None is never kept.
    """

    def __init__(self) -> None:
        cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
        self._folder = Path(cache) / "perishable-supply" / "unfinished"
        self._code = [own_digest(), versions(), str(Path.cwd())]

    def _path(self, identity: Any) -> Path:
        text = json.dumps([self._code, identity], default=str)
        return self._folder / f"{hashlib.sha256(text.encode()).hexdigest()}.row"

    def recall(self, identity: Any) -> Outcome | None:
        """The task's outcome, if it was finished with this code and with the user's files as they are now."""
        with suppress(OSError, ValueError, KeyError, safetensors.SafetensorError):
            arrays = safetensors.numpy.load(self._path(identity).read_bytes())
            figures, estimates, warnings, files = json.loads(arrays.pop("").tobytes())
            if all(digest(path) == then for path, then in files):
                for name, fields in estimates.items():
                    stored = {key.partition(".")[2]: each for key, each in arrays.items() if key.startswith(f"{name}.")}
                    figures[name] = Estimate(**(fields | stored))
                return Outcome(figures, warnings=tuple(warnings))
        return None

    def keep(self, identity: Any, outcome: Outcome) -> None:
        """Note a success. A failure is tried again."""
        if identity is None or outcome.status != OK:
            return
        figures = {name: each for name, each in outcome.figures.items() if not isinstance(each, Estimate)}
        estimates = {name: dict(vars(each)) for name, each in outcome.figures.items() if name not in figures}
        arrays = {}
        # An estimate's arrays have an entry for each episode: too many for JSON.
        for name, fields in estimates.items():
            for field in [field for field, value in fields.items() if isinstance(value, np.ndarray)]:
                arrays[f"{name}.{field}"] = np.ascontiguousarray(fields.pop(field))
        text = json.dumps([figures, estimates, outcome.warnings, outcome.files], default=lambda array: array.tolist())
        arrays[""] = np.frombuffer(text.encode(), np.uint8)
        with suppress(OSError, InputError):
            self._folder.mkdir(parents=True, exist_ok=True)
            write_atomically(self._path(identity), safetensors.numpy.save(arrays))

    def forget(self, identity: Any) -> None:
        """Remove the task's file."""
        with suppress(OSError):
            self._path(identity).unlink()
