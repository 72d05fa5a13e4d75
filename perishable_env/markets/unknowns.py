"""`one_of`: a part of a market that each episode draws in secret from some candidates."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import model_validator

from perishable_env.markets.limits import MAX_CANDIDATE_ROWS
from perishable_env.markets.schema import Column, NotNegative, Schema, plain, validate
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import MarketError

T = TypeVar("T")
_DEEPEST = 8


class Candidates:
    """A part of a market, which may be a blend of several that it could be.

    Attributes:
        weights: each candidate's chance.
    """

    def __init__(self, among: Sequence[tuple[Any, float]]) -> None:
        self._candidates = tuple(candidate for candidate, _ in among)
        self.weights: Floats = np.array([weight for _, weight in among] or [1.0])

    @property
    def candidates(self) -> tuple[Self, ...]:
        """What it could be: just itself, if it is known."""
        return self._candidates or (self,)

    @property
    def is_hidden(self) -> bool:
        """Whether there are several candidates."""
        return bool(self._candidates)


def candidate_name(part: Any, candidate: Any) -> str:
    """A few words that tell a candidate from the part's others: the settings in which they differ, or its number."""
    tables = [each.spec if isinstance(each.spec, dict) else {"": each.spec} for each in (candidate, *part.candidates)]
    own = {key: value for key, value in tables[0].items() if any(table.get(key) != value for table in tables)}
    if not own or any(isinstance(value, list | dict) for value in own.values()):
        return f"candidate {part.candidates.index(candidate) + 1}"
    words = (
        value if key == "family" else f"{key} {value if isinstance(value, str) else format(value, 'g')}".strip()
        for key, value in own.items()
    )
    return ", ".join(words)


class _OneOf(Schema):
    one_of: Column[Any]
    weights: Column[NotNegative] | None = None

    @model_validator(mode="after")
    def _weighed(self) -> Self:
        if self.weights is not None and len(self.weights) != len(self.one_of):
            raise ValueError(f"one_of has {len(self.one_of)} candidates, but there are {len(self.weights)} weights")
        if self.weights is not None and not any(self.weights):
            raise ValueError("weights must not all be 0")
        return self

    def chances(self) -> list[float]:
        weights = self.weights or [1.0] * len(self.one_of)
        total = math.fsum(weights)
        return [weight / total for weight in weights]

    def spec(self, options: list[Any]) -> dict[str, Any]:
        return {"one_of": options} | ({} if self.weights is None else {"weights": self.weights})


def is_one_of(given: object) -> bool:
    """Whether this is a `one_of` table, rightly written or not."""
    return isinstance(given, Mapping) and ("one_of" in given or ("weights" in given and "family" not in given))


def _parameters(given: object, where: str) -> dict[str, _OneOf]:
    """The parameters of a table that are themselves hidden, by name, so that their order in a file changes nothing."""
    items = sorted(given.items(), key=lambda item: str(item[0])) if isinstance(given, Mapping) else ()
    hidden = {key: validate(_OneOf, value, f"{where}.{key}") for key, value in items if isinstance(value, Mapping)}
    if "family" in hidden:
        raise MarketError(f"{where}.family: must be a name; to hide it, make all of {where} a one_of of tables")
    return hidden


def _rows(given: object) -> int:
    entries = given.values() if isinstance(given, Mapping) else [given]
    return max([1, *(len(entry) for entry in map(plain, entries) if isinstance(entry, list))])


def _size(given: object, where: str, most: int, depth: int = 0) -> tuple[int, int]:
    """The candidates, and the rows of their tables, without building any. It stops once past `most`."""
    if not is_one_of(given):
        hidden = _parameters(given, where)
        count = math.prod(len(each.one_of) for each in hidden.values())
        options = [given, *(option for each in hidden.values() for option in each.one_of)]
        return count, count * max(map(_rows, options))
    if depth > _DEEPEST:
        raise MarketError(f"{where}: one_of is nested past the limit of {_DEEPEST} levels")
    count = rows = 0
    for i, option in enumerate(validate(_OneOf, given, where).one_of):
        more = _size(option, f"{where}.one_of[{i}]", most, depth + 1)
        count = count + more[0]
        rows = rows + more[1]
        if count > most:
            break
    return count, rows


def read_candidates(
    given: object, where: str, most: int, read: Callable[[Any, str], T], spec_of: Callable[[T], Any]
) -> tuple[Any, list[tuple[T, float]]]:
    """The normal form of a field, and each candidate that it allows, with its chance.

    Where several parameters are hidden, the candidates run through the last in the alphabet fastest.
    """
    count, rows = _size(given, where, most)
    if count > most:
        raise MarketError(f"{where}: its one_of gives more candidates than the limit of {most}")
    if count > 1 and rows > MAX_CANDIDATE_ROWS:
        raise MarketError(f"{where}: its candidates' {rows:,} rows are past the limit of {MAX_CANDIDATE_ROWS:,}")
    spec, among = _expand(given, where, read, spec_of)
    return spec, [(candidate, chance) for candidate, chance in among if chance > 0]


def _expand(
    given: Any, where: str, read: Callable[[Any, str], T], spec_of: Callable[[T], Any]
) -> tuple[Any, list[tuple[T, float]]]:
    if is_one_of(given):
        choice = validate(_OneOf, given, where)
        parts = [_expand(option, f"{where}.one_of[{i}]", read, spec_of) for i, option in enumerate(choice.one_of)]
        weighed = zip(parts, choice.chances(), strict=True)
        among = [(each, chance * share) for (_, part), chance in weighed for each, share in part]
        return choice.spec([spec for spec, _ in parts]), among
    if not (hidden := _parameters(given, where)):
        known = read(given, where)
        return spec_of(known), [(known, 1.0)]
    among = []
    for picks in itertools.product(*(zip(each.one_of, each.chances(), strict=True) for each in hidden.values())):
        settled = {**given, **{key: option for key, (option, _) in zip(hidden, picks, strict=True)}}
        among.append((read(settled, where), math.prod(chance for _, chance in picks)))
    first = spec_of(among[0][0])
    options = {key: each.spec(each.one_of) for key, each in hidden.items()}
    return {key: value for key, value in first.items() if key not in hidden} | _deeply_plain(options), among


def _deeply_plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _deeply_plain(entry) for key, entry in value.items()}
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    return [*map(_deeply_plain, value)] if isinstance(value, list | tuple | range) else value
