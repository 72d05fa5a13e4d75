"""A market: buyers' values and traffic, what a sale is worth, and groups of items."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, Self, TypeVar

import numpy as np

from perishable_env.markets.gain import Gain, Terms, gain_of, read_terms
from perishable_env.markets.groups import Group, read_groups
from perishable_env.markets.horizons import Horizon
from perishable_env.markets.limits import MAX_CELLS, MAX_DEMANDS
from perishable_env.markets.schema import about
from perishable_env.markets.traffic import Traffic, read_traffic
from perishable_env.markets.value_families import read_values
from perishable_env.markets.values import Values
from perishable_env.support.arrays import Floats
from perishable_env.support.durations import parse_duration
from perishable_env.support.errors import MarketError

FORMAT = 2
T = TypeVar("T")


def per_market(build: Callable[["Market"], T]) -> Callable[["Market"], T]:
    """Compute something once for each market, and keep it for as long as the market lives."""

    @wraps(build, updated=())
    def cached(market: "Market") -> T:
        if build not in market._derived:
            market._derived[build] = build(market)
        return market._derived[build]

    return cached


class Market:
    """A distribution of buyers' values and some groups of items. Treat it as immutable.

    Where parts of it are hidden, its attributes and tables are those of their blend.

    Args:
        values: a table such as `{"family": "pareto", "alpha": 2}`, or a frozen SciPy distribution.
        items: groups such as `{"count": 8, "horizon": ..., "arrival": 37}`; a horizon is given as `values` is.
        name: what results call this market.
        objective: "welfare" or "revenue".
        salvage: what an item is worth if it leaves unsold; negative for a cost of disposal.
        prices: the only prices that may be posted; for revenue only.
        traffic: the chance of a buyer in a step: a number, or `{"pattern": [...], "hold": steps}`.
        step_length: such as "5min"; only for showing and reading real times.

    Attributes:
        counts: each group's count.
        items: the number of items.
        last_step: the last step that any item can see.
        mean_horizon: the mean horizon of an item.
        base_rate: the acceptance rate of action 0.
        has_arrivals, has_random_arrivals: whether any item comes after step 1, or at a step of its own.
        is_hidden: whether each episode draws a part of the market in secret.
        is_plain: whether it is of the paper's model, with none of the above.
    """

    def __init__(
        self,
        values: Any,
        items: Sequence[Any],
        name: str = "custom",
        *,
        objective: str = "welfare",
        salvage: float = 0.0,
        prices: Sequence[float] | None = None,
        traffic: Any = 1.0,
        step_length: str | None = None,
    ) -> None:
        self.name, self.step_length = name, step_length
        self.objective, self.salvage, self.prices = self.terms = read_terms(objective, salvage, prices)
        with about("step_length"):
            if self.step_seconds == 0:
                raise MarketError("must be longer than 0")
        flow, groups = read_traffic(traffic), read_groups(items)
        if len(flow.weights) * max(group.last for group in groups) > MAX_CELLS:
            raise MarketError(f"traffic: its candidates times the steps are past the limit of {MAX_CELLS:,} cells")
        buyers = read_values(values)
        if (demands := len(buyers.weights) * len(flow.weights)) > MAX_DEMANDS:
            raise MarketError(
                f"values and traffic: {demands:,} candidates together are past the limit of {MAX_DEMANDS}"
            )
        self._assemble(buyers, flow, groups)
        if not self.gain.virtual.mean > 0:
            field = "prices" if self.gain.highest_rate == 0 else "salvage"
            raise MarketError(f"{field}: no buyer would pay any allowed price above the salvage of {self.salvage:g}")
        if not self._buyers > 0:
            raise MarketError("traffic: it is 0 in every step in which an item can be there")

    def _assemble(self, values: Values, traffic: Traffic, groups: tuple[Group, ...]) -> None:
        self.values, self.traffic, self.groups = values, traffic, groups
        self._derived: dict[Any, Any] = {}
        self.counts = np.array([group.count for group in groups], dtype=np.int64)
        self.counts.flags.writeable = False
        self.items = int(self.counts.sum())
        self.last_step = max(group.last for group in groups)
        self.mean_horizon = sum(group.count * group.horizon.mean for group in groups) / self.items
        self.has_random_arrivals = not all(group.is_dated for group in groups)
        self.has_arrivals = any(group.arrival != 1 for group in groups)
        self.is_hidden = any(part.is_hidden for part in self.parts)
        always_busy = traffic.is_steady and traffic.at(1) == 1
        self.is_plain = bool(always_busy and self.terms == Terms() and not self.has_arrivals and not self.is_hidden)

        # The buyers whom the stock meets: each step counts by how full the shelves are, if nothing is sold.
        self._buyers = self.mean_horizon * float(traffic.at(1))
        if self.has_arrivals or not traffic.is_steady:
            there = self.expected_alive
            self._buyers = float(there @ self.traffic_by_step / there.max())
        self.base_rate = min(0.5, self.items / (self._buyers or 1), self.gain.peak or 1)

    def variant(self, values: Values, traffic: Traffic, horizons: Sequence[Horizon]) -> "Market":
        """This market with other parts, which need not leave anything to gain."""
        twin = copy.copy(self)
        pairs = zip(self.groups, horizons, strict=True)
        twin._assemble(values, traffic, tuple(Group(g.count, horizon, g.name, g.arrival) for g, horizon in pairs))
        return twin

    @property
    def gain(self) -> Gain:
        """What an offer earns, by its rate."""
        return gain_of(self.values, self.terms)

    @property
    def gains(self) -> list[Gain]:
        """The same under each candidate for the values, by that candidate's own rates."""
        return [gain_of(values, self.terms) for values in self.values.candidates]

    @property
    def parts(self) -> tuple[Any, ...]:
        """What can be hidden: the values, the traffic, and each group's horizon. Each has `candidates`."""
        return self.values, self.traffic, *(group.horizon for group in self.groups)

    @property
    def candidate_count(self) -> int:
        """How many markets this one could be."""
        return math.prod(len(part.weights) for part in self.parts)

    @property
    def step_seconds(self) -> float | None:
        """`step_length` in seconds."""
        return None if self.step_length is None else parse_duration(self.step_length)

    @property
    def is_mhr(self) -> bool:
        """Whether every horizon has a monotone hazard rate, as the paper's guarantee needs."""
        return all(horizon.is_mhr for group in self.groups for horizon in group.horizon.candidates)

    @property
    def guarantee_applies(self) -> bool:
        """Whether the paper's guarantee holds: the market is known and MHR, with steady traffic and no arrivals."""
        return self.is_mhr and self.traffic.is_steady and not self.has_arrivals and not self.is_hidden

    @property
    def is_memoryless(self) -> bool:
        """Whether the step tells a seller nothing: geometric horizons, steady traffic and no arrivals."""
        ageless = all(group.horizon.is_memoryless for group in self.groups)
        return ageless and self.traffic.is_steady and not self.has_arrivals

    @property
    def labels(self) -> list[str]:
        """Each group's name, or else its place, counted from 1."""
        return [group.name or f"group {i + 1}" for i, group in enumerate(self.groups)]

    @property
    @per_market
    def survival(self) -> Floats:
        """`Group.survival` of every group: shape (last_step + 1, groups)."""
        return self._by_step("survival")

    @property
    @per_market
    def hazard(self) -> Floats:
        """`Group.hazard` of every group: shape (last_step + 1, groups)."""
        return self._by_step("hazard")

    @property
    @per_market
    def life(self) -> Floats:
        """`Group.life` of every group: shape (last_step + 1, groups)."""
        return self._by_step("life")

    @property
    @per_market
    def pending(self) -> Floats:
        """`Group.pending` of every group: shape (last_step + 1, groups)."""
        return self._by_step("pending")

    @property
    @per_market
    def arrival_hazard(self) -> Floats:
        """`Group.arrival_hazard` of every group: shape (last_step + 1, groups)."""
        return self._by_step("arrival_hazard")

    @property
    @per_market
    def traffic_by_step(self) -> Floats:
        """Entry t - 1: the chance of a buyer in step t. Shape (last_step + 1,)."""
        table = self.traffic.at(np.arange(1, self.last_step + 2))
        table.flags.writeable = False
        return table

    @property
    def expected_alive(self) -> Floats:
        """Entry t - 1: the expected stock in step t, if nothing is sold. Shape (last_step + 1,)."""
        alive = np.zeros(self.last_step + 1)
        for group in self.groups:
            alive[: group.last + 1] += group.count * group.survival
        return alive

    def _by_step(self, attribute: str) -> Floats:
        table = np.empty((self.last_step + 1, len(self.groups)))
        for g, group in enumerate(self.groups):
            column = getattr(group, attribute)
            table[: len(column), g], table[len(column) :, g] = column, column[-1]
        table.flags.writeable = False
        return table

    def to_dict(self, names: bool = True) -> dict[str, Any]:
        """The content of this market's file, in the oldest format that can hold it.

        SciPy distributions are only described, and do not load. Without `names`, what is only for showing is
        left out: the groups' names and the step's length.
        """
        keys = {
            "objective": None if self.objective == "welfare" else self.objective,
            "salvage": self.salvage or None,
            "prices": self.prices and list(self.prices),
            "traffic": None if self.traffic.spec == 1 else self.traffic.spec,
            "step_length": self.step_length if names else None,
        }
        given = {key: value for key, value in keys.items() if value is not None}
        items = [
            {
                **({"name": group.name} if names and group.name is not None else {}),
                "count": group.count,
                "horizon": group.horizon.spec,
                **({} if group.arrival == 1 else {"arrival": getattr(group.arrival, "spec", group.arrival)}),
            }
            for group in self.groups
        ]
        version = 2 if given or not self.is_plain else 1
        return copy.deepcopy({"format": version, **given, "values": self.values.spec, "items": items})

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_derived": {}}

    def __repr__(self) -> str:
        return f"Market({self.name!r}, items={self.items}, groups={len(self.groups)})"
