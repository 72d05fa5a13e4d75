"""Results as files."""

import csv
import io
import json
import math
import platform
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from perishable_env.support.errors import InputError
from perishable_env.support.files import PathLike, write_atomically
from perishable_env.support.text import printable
from perishable_env.support.version import __version__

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


def to_json(content: Mapping[str, Any]) -> str:
    """Strict JSON, under its format and the releases that it came from."""
    whole = {"format": FORMAT, "versions": versions(), **content}
    return json.dumps(strict(whole), indent=1, allow_nan=False) + "\n"


def write_json(path: PathLike, content: Mapping[str, Any]) -> None:
    """Write `to_json` of the content."""
    write_atomically(path, to_json(content))


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula, so that gets a leading apostrophe."""
    if isinstance(value, str):
        text = printable(value)
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return "" if isinstance(value, float) and not math.isfinite(value) else value


def to_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """Rows that have the same keys, with an empty cell for what is infinite or unknown."""
    text = io.StringIO()
    csv.writer(text).writerows([list(rows[0]), *(map(_cell, row.values()) for row in rows)])
    return text.getvalue()


def save(path: PathLike, formats: Mapping[str, Callable[[], str]], suffix: str | None = None) -> None:
    """Write the text that `formats` has for this suffix: by default, the path's."""
    suffix = suffix or Path(path).suffix.lower()
    if suffix not in formats:
        raise InputError(f"{path}: the name must end in one of {', '.join(formats)}")
    write_atomically(path, formats[suffix]())
