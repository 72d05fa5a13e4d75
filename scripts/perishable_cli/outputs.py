"""The files that commands write."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from perishable_env import InputError
from perishable_env.support.files import PathLike, check_writable
from perishable_experiments.reports import results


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


def write_json(path: Path | None, content: Mapping[str, Any]) -> None:
    """Write the results to `--json`, if that was given."""
    if path is not None:
        results.write_json(path, content)
