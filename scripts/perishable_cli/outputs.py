"""The files that commands write."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from perishable_env import InputError
from perishable_env.reports import results
from perishable_env.reports.report import SUFFIXES, Report
from perishable_env.support.files import PathLike, check_writable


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


class ReportFiles(NamedTuple):
    """Where `--json`, `--html`, `--csv` and `--markdown` point, in the order of `SUFFIXES`."""

    json: Path | None
    html: Path | None
    csv: Path | None
    markdown: Path | None

    def by_flag(self) -> dict[str, Path | None]:
        """The paths as `check_outputs` takes them."""
        return {f"--{name}": path for name, path in self._asdict().items()}

    def write(self, report: Report) -> None:
        """Write each file that was asked for, in its flag's format whatever it is called."""
        for suffix, path in zip(SUFFIXES, self, strict=True):
            if path is not None:
                report.save(path, suffix)


def policy_files(policies: Iterable[str] | None, trust_pickle: bool = False) -> list[Path]:
    """The user's files that some `--policy` flags read, which no output may replace."""
    from perishable_agents.by_name.sources import find_policy

    return [file for name in policies or () if (file := find_policy(name, trust_pickle).file)]
