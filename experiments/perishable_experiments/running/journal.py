"""Finished measurements, kept until their leaderboard is complete, so that an interrupted one resumes."""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import safetensors.numpy

from perishable_env import Estimate, InputError
from perishable_env.support.files import write_atomically
from perishable_experiments.boards.measure import Measurement, Outcome
from perishable_experiments.reports.results import versions
from perishable_experiments.running.provenance import digest, own_digest


class Journal:
    """A file for each measurement in the user's cache folder. If that cannot be written, nothing is kept."""

    def __init__(self) -> None:
        cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
        self._folder = Path(cache) / "perishable-supply" / "unfinished"
        self._code = [own_digest(), versions(), str(Path.cwd())]

    def _path(self, measurement: Measurement) -> Path:
        market, *rest = measurement
        identity = json.dumps([self._code, market.name, market.to_dict(), rest], default=str)
        return self._folder / f"{hashlib.sha256(identity.encode()).hexdigest()}.row"

    def recall(self, measurement: Measurement) -> Outcome | None:
        """Its outcome, if it was finished with the same code, market, policy files, episodes and seed."""
        try:
            arrays = safetensors.numpy.load(self._path(measurement).read_bytes())
            if all(digest(path) == then for path, then in json.loads(arrays["files"].tobytes())):
                return Outcome(Estimate(float(arrays["mean"][0]), arrays["errors"]))
        except (OSError, ValueError, KeyError, safetensors.SafetensorError):
            pass
        return None

    def keep(self, measurement: Measurement, outcome: Outcome) -> None:
        """Note a success. A failure is tried again."""
        if outcome.welfare is not None:
            files = np.frombuffer(json.dumps(outcome.files).encode(), np.uint8)
            arrays = {"mean": np.array([outcome.welfare.mean]), "errors": outcome.welfare.errors, "files": files}
            with suppress(OSError, InputError):
                self._folder.mkdir(parents=True, exist_ok=True)
                write_atomically(self._path(measurement), safetensors.numpy.save(arrays))

    def forget(self, measurements: Iterable[Measurement]) -> None:
        """Remove their files."""
        for measurement in measurements:
            with suppress(OSError):
                self._path(measurement).unlink()
