"""The chance that a buyer comes in each step."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from perishable_env.markets.limits import MAX_DEMANDS, MAX_STEPS
from perishable_env.markets.schema import Chance, Column, Schema, Whole, validate, validate_value
from perishable_env.markets.unknowns import Candidates, read_candidates
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import MarketError


class Traffic(Candidates):
    """Each entry of a pattern holds for some steps, and then the pattern repeats. Get one from `Market.traffic`.

    Where it is hidden, this is the blend of the `candidates`.

    Attributes:
        spec: a number or a table, as in a market file.
        is_steady: whether it is the same in every step, whichever candidate it is.
    """

    def __init__(
        self, spec: Any, parts: Sequence[tuple[float, Floats, int]], among: Sequence[tuple["Traffic", float]] = ()
    ) -> None:
        super().__init__(among)
        self.spec = spec
        self.parts = parts
        self.is_steady = all((pattern == pattern[0]).all() for _, pattern, _ in parts)

    def at(self, step: ArrayLike) -> Floats:
        """The chance of a buyer in these steps, counted from 1."""
        past = np.asarray(step) - 1
        return np.minimum(sum(weight * pattern[past // hold % len(pattern)] for weight, pattern, hold in self.parts), 1)

    def __repr__(self) -> str:
        return f"Traffic({'steady' if self.is_steady else 'varying'}, {self.at(1):.6g} at step 1)"


def traffic_table(traffic: Traffic, last_step: int) -> Floats:
    """Entry (candidate, t - 1): the chance of a buyer in step t, up to the step after the last."""
    steps = np.arange(1, last_step + 2)
    return np.array([candidate.at(steps) for candidate in traffic.candidates])


class _Pattern(Schema):
    pattern: Column[Chance]
    hold: Whole = 1


def read_traffic(given: Any, where: str = "traffic") -> Traffic:
    """The traffic that a number, a pattern or a `one_of` describes."""
    if isinstance(given, Traffic):
        return given
    spec, among = read_candidates(given, where, MAX_DEMANDS, _read_known, lambda traffic: traffic.spec)
    if len(among) == 1:
        return among[0][0]
    return Traffic(spec, [(weight, *each.parts[0][1:]) for each, weight in among], among)


def _read_known(given: Any, where: str) -> Traffic:
    spec: Any
    if isinstance(given, Mapping):
        table = validate(_Pattern, given, where)
        spec = table.model_dump()
        pattern = table.pattern
        hold = table.hold
    elif isinstance(given, list | tuple):
        raise MarketError(f"{where}: must be one number, or a table such as {{ pattern = [0.2, 0.8], hold = 12 }}")
    else:
        spec = validate_value(Chance, given, where)
        pattern = [spec]
        hold = 1
    if len(pattern) * hold > MAX_STEPS:
        raise MarketError(f"{where}.hold: a round of {len(pattern) * hold:,} steps is past the limit of {MAX_STEPS:,}")
    if not any(pattern):
        raise MarketError(f"{where}: it is always 0, so no buyer would ever come")
    return Traffic(spec, [(1.0, np.array(pattern, np.float64), hold)])
