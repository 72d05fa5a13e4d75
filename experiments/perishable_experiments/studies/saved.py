"""A study's JSON: writing it, and reading its runs into another study."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pydantic

from perishable_env import InputError, Market, load_market
from perishable_env.support.files import PathLike
from perishable_experiments.reports.results import versions
from perishable_experiments.running.outcome import OK
from perishable_experiments.studies.scores import Run, Scores

_STRICT = pydantic.ConfigDict(strict=True, allow_inf_nan=False)


def training_versions() -> dict[str, str]:
    """The releases that a result came from, with those of the built-in learners' libraries that are installed."""
    found = versions()
    for name in ("torch", "stable-baselines3", "sb3-contrib"):
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


def to_json(scores: Scores) -> dict[str, Any]:
    """Everything, for `--json`."""
    markets = [
        {
            "name": name,
            "ceiling": each.ceiling,
            "ceiling_payoff": each.payoff,
            "lines": each.lines,
            "episodes": each.episodes,
            "definition": each.market.to_dict(),
        }
        for name, each in scores.yardsticks.items()
    ]
    return {
        "versions": training_versions(),
        "command": scores.command,
        "included": scores.included,
        "markets": markets,
        "runs": scores.runs,
        "summary": scores.summary,
        "lines": scores.lines,
        "comparisons": scores.comparisons,
    }


class _Origin(pydantic.BaseModel):
    command: str
    versions: dict[str, str]


class _Market(pydantic.BaseModel):
    name: str
    definition: dict[str, Any]


class _File(_Origin):
    format: Literal[1]
    runs: list[dict[str, Any]]
    markets: list[_Market]
    included: list[_Origin]


class Saved(NamedTuple):
    """What some saved studies hold together."""

    runs: list[Run]
    definitions: dict[str, dict[str, Any]]
    origins: list[dict[str, Any]]

    def markets(self) -> dict[str, Market]:
        """Their markets, by name."""
        try:
            return {name: load_market({**each, "name": name}) for name, each in self.definitions.items()}
        except InputError as error:
            raise InputError(f"include: a saved market does not load, so name the markets: {error}") from None

    def check(self, markets: Mapping[str, Market]) -> None:
        """Refuse a market that has the name of a saved one and is another."""
        for name, market in markets.items():
            definition = json.loads(json.dumps(market.to_dict()))
            if self.definitions.get(name, definition) != definition:
                raise InputError(f"include: the saved market {name!r} is not this study's market of that name")


def read_saved(paths: Iterable[PathLike]) -> Saved:
    """Read studies' JSON files. Two may hold the same run only if they agree on it."""
    runs: dict[tuple[Any, ...], Run] = {}
    definitions: dict[str, dict[str, Any]] = {}
    origins: list[dict[str, Any]] = []
    for path in paths:
        file, its_runs = _read(path)
        for market in file.markets:
            if definitions.setdefault(market.name, market.definition) != market.definition:
                raise InputError(f"include: {path} has another market called {market.name!r} than an earlier file")
        for run in its_runs:
            if runs.setdefault(run[:4], run) != run:
                raise InputError(f"include: {path} has a second, different result for {described(*run[:4])}")
        made = [each.model_dump(include={"command", "versions"}) for each in (*file.included, file)]
        origins += [each for each in made if each not in origins]
    return Saved(list(runs.values()), definitions, origins)


def described(learner: str, market: str, steps: int, seed: int) -> str:
    """A run, for a message."""
    return f"{learner} in {market} with {steps:,} steps and seed {seed}"


def _read(path: PathLike) -> tuple[_File, list[Run]]:
    try:
        file = _File.model_validate_json(Path(path).read_bytes())
        rows = [{name: row[name] for name in Run._fields if name in row} for row in file.runs]
        runs = pydantic.TypeAdapter(list[Run], config=_STRICT).validate_json(json.dumps(rows))
    except OSError as error:
        raise InputError(f"include: cannot read {path}: {error.strerror}") from None
    except pydantic.ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"]))
        raise InputError(f"include: {path} is not a study's JSON: {where}{': ' * bool(where)}{fault['msg']}") from None
    names = {market.name for market in file.markets}
    for run in runs:
        if run.market not in names or run.steps < 1 or (run.status == OK) != (run.payoff is not None):
            raise InputError(f"include: {path} is not a study's JSON: the run of {described(*run[:4])} is malformed")
    return file, runs
