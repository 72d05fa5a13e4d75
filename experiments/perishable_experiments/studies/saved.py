"""A study's JSON: writing it, and reading its runs into another study."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any, Literal, NamedTuple

import pydantic

from perishable_env import InputError, Market, load_market
from perishable_env.reports.results import versions
from perishable_env.support.files import PathLike, read_bytes, unicode_encoding
from perishable_env.support.text import printable
from perishable_experiments.running.outcome import OK
from perishable_experiments.studies.pairs import MarketPair
from perishable_experiments.studies.scores import Run, Scores

FORMAT = 1
FORMAT_WITH_TEST_MARKETS = 2
"""A reader of format 1 would take such payoffs for those in the training markets, so it must refuse the file."""

_MAX_FILE_BYTES = 256 * 2**20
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
            "ceiling": scale.ceiling,
            "ceiling_payoff": scale.payoff,
            "lines": scale.lines,
            "episodes": scale.episodes,
            **_described_pair(scale.pair).model_dump(),
        }
        for name, scale in scores.yardsticks.items()
    ]
    common = scores.on_common_ceiling
    return {
        "format": FORMAT_WITH_TEST_MARKETS if scores.transfers else FORMAT,
        "versions": training_versions(),
        "command": scores.command,
        "included": scores.included,
        "markets": markets,
        "runs": scores.runs,
        "summary": scores.summary,
        "lines": scores.lines,
        "comparisons": scores.comparisons,
        "transfers": scores.transfers,
        "common_ceiling": scores.common_ceiling,
        "on_common_ceiling": {"summary": common.summary, "lines": common.lines, "transfers": common.transfers},
    }


class _Origin(pydantic.BaseModel):
    command: str
    versions: dict[str, str]


class _Pair(pydantic.BaseModel):
    definition: dict[str, Any]
    test_market: str | None = None
    test_definition: dict[str, Any] | None = None


class _Market(_Pair):
    name: str


class _File(_Origin):
    format: Literal[1, 2]
    runs: list[dict[str, Any]]
    markets: list[_Market]
    included: list[_Origin]


def _described_pair(pair: MarketPair) -> _Pair:
    """A pair of markets as it would be after a round trip through a file."""
    test = None if pair.test_name is None else pair.test.to_dict()
    content = {"definition": pair.training.to_dict(), "test_market": pair.test_name, "test_definition": test}
    return _Pair.model_validate_json(json.dumps(content))


class Saved(NamedTuple):
    """What some saved studies hold together: their runs, their markets by name, and how each study was made."""

    runs: list[Run]
    pairs: dict[str, _Pair]
    origins: list[dict[str, Any]]

    def training_markets(self) -> dict[str, Market]:
        """The markets of the training, by name."""
        return {name: _loaded(name, pair.definition) for name, pair in self.pairs.items()}

    def test_markets(self, training: Iterable[str]) -> dict[str, Market]:
        """By name, the test markets of those of these training markets that were saved with one."""
        pairs = [self.pairs[name] for name in training if name in self.pairs]
        return {
            pair.test_market: _loaded(pair.test_market, pair.test_definition)
            for pair in pairs
            if pair.test_market is not None and pair.test_definition is not None
        }

    def check(self, pairs: Mapping[str, MarketPair]) -> None:
        """Refuse a market that has the name of a saved one, and is another or is scored in another."""
        for name in pairs.keys() & self.pairs.keys():
            now = _described_pair(pairs[name])
            then = self.pairs[name]
            if now.definition != then.definition:
                raise InputError(f"include: the saved market {name!r} is not this study's market of that name")
            if now.test_definition != then.test_definition:
                raise InputError(
                    f"include: the saved runs of {name!r} were scored in {then.test_market or name!r}, "
                    "which is not this study's test market"
                )


def _loaded(name: str, definition: Mapping[str, Any]) -> Market:
    try:
        return load_market({**definition, "name": name})
    except InputError as error:
        raise InputError(f"include: a saved market does not load, so name the markets: {error}") from None


def read_saved(paths: Iterable[PathLike]) -> Saved:
    """Read studies' JSON files. Two may hold the same run only if they agree on it."""
    runs: dict[tuple[Any, ...], Run] = {}
    pairs: dict[str, _Pair] = {}
    origins: list[dict[str, Any]] = []
    for path in paths:
        file, its_runs = _read(path)
        for market in file.markets:
            pair = _Pair(**market.model_dump(exclude={"name"}))
            if pairs.setdefault(market.name, pair) != pair:
                raise InputError(
                    f"include: {path} has another market called {market.name!r} than an earlier file, "
                    "or scores it in another"
                )
        for run in its_runs:
            if runs.setdefault(run.key, run) != run:
                raise InputError(f"include: {path} has a second, different result for {described(*run.key)}")
        for each in (*file.included, file):
            if (origin := each.model_dump(include={"command", "versions"})) not in origins:
                origins.append(origin)
    return Saved(list(runs.values()), pairs, origins)


def described(learner: str, market: str, steps: int, seed: int) -> str:
    """A run, for a message."""
    return printable(f"{learner} in {market} with {steps:,} steps and seed {seed}")


def _read(path: PathLike) -> tuple[_File, list[Run]]:
    try:
        data = read_bytes(path, _MAX_FILE_BYTES)
    except InputError as error:
        raise InputError(f"include: cannot read {error}") from None
    try:
        file = _File.model_validate_json(data.decode(unicode_encoding(data), errors="replace"))
        rows = [{name: row[name] for name in Run._fields if name in row} for row in file.runs]
        runs = pydantic.TypeAdapter(list[Run], config=_STRICT).validate_json(json.dumps(rows))
    except pydantic.ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"]))
        raise InputError(f"include: {path} is not a study's JSON: {where}{': ' * bool(where)}{fault['msg']}") from None
    names = {market.name for market in file.markets}
    for run in runs:
        if run.market not in names or run.steps < 1 or (run.status == OK) != (run.payoff is not None):
            raise InputError(f"include: {path} is not a study's JSON: the run of {described(*run.key)} is malformed")
    return file, runs
