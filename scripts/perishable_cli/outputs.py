"""The files that commands write."""

import json
import math
import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from perishable_env import InputError, __version__
from perishable_env.support.files import PathLike, check_writable, write_atomically

FORMAT = 1


def check_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any work, outputs that cannot be written or that would replace an input or each other."""
    taken = {Path(path).resolve(): "an input" for path in inputs if Path(path).is_file()}
    for flag, path in outputs.items():
        if path is None:
            continue
        try:
            check_writable(path)
        except InputError as error:
            raise InputError(f"{flag}: {error}") from None
        if taken.setdefault(path.resolve(), flag) != flag:
            raise InputError(f"{flag}: {path} is also {taken[path.resolve()]}, and would be overwritten")


def versions() -> dict[str, str]:
    """The releases that a result came from."""
    libraries = {name: version(name) for name in ("gymnasium", "numpy", "scipy", "numba")}
    ours = {"perishable-supply": __version__, "environment": "PerishableSupply-v0"}
    return ours | {"python": platform.python_version()} | libraries


def _strict(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path | None, content: Mapping[str, Any]) -> None:
    """Write strict JSON, with null for what is infinite or unknown, if a path was given."""
    if path is not None:
        whole = {"format": FORMAT, "versions": versions(), **content}
        write_atomically(path, json.dumps(_strict(whole), indent=1, allow_nan=False) + "\n")
