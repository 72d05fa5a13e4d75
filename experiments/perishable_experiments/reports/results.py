"""Results as files."""

import json
import math
import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np

from perishable_env import __version__
from perishable_env.support.files import PathLike, write_atomically

FORMAT = 1


def versions() -> dict[str, str]:
    """The releases that a result came from."""
    libraries = {name: version(name) for name in ("gymnasium", "numpy", "scipy", "numba")}
    ours = {"perishable-supply": __version__, "environment": "PerishableSupply-v0"}
    return ours | {"python": platform.python_version()} | libraries


def strict(value: Any) -> Any:
    """The value as JSON holds it: plain types, and None for what is infinite or unknown."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: PathLike, content: Mapping[str, Any]) -> None:
    """Write strict JSON, under its format and the releases that it came from."""
    whole = {"format": FORMAT, "versions": versions(), **content}
    write_atomically(path, json.dumps(strict(whole), indent=1, allow_nan=False) + "\n")
