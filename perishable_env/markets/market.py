"""A market: buyers' values, and groups of items."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, Self, TypeVar

import numpy as np

from perishable_env.markets.horizon_families import plan_horizon
from perishable_env.markets.horizons import Horizon
from perishable_env.markets.limits import MAX_CELLS, MAX_GROUPS, MAX_ITEMS
from perishable_env.markets.schema import Schema, Whole, about, validate
from perishable_env.markets.value_families import read_values
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import MarketError, brief

FORMAT = 1
T = TypeVar("T")


@dataclass(frozen=True)
class Group:
    """`count` items, each of which draws its own horizon."""

    count: int
    horizon: Horizon
    name: str | None = None


class _GroupSchema(Schema):
    name: str | None = None
    count: Whole
    horizon: Any


def _read_groups(items: Sequence[Any]) -> tuple[Group, ...]:
    if not isinstance(items, list | tuple) or not items:
        raise MarketError(f"items: must be a list of at least one group, not {brief(items)}")
    if len(items) > MAX_GROUPS:
        raise MarketError(f"items: {len(items):,} groups are past the limit of {MAX_GROUPS}")
    groups = [
        validate(_GroupSchema, vars(item) if isinstance(item, Group) else item, f"items[{i}]")
        for i, item in enumerate(items)
    ]
    if (total := sum(group.count for group in groups)) > MAX_ITEMS:
        raise MarketError(f"items: a total count of {total:,} is past the limit of {MAX_ITEMS:,} items")
    plans = [plan_horizon(group.horizon, f"items[{i}].horizon") for i, group in enumerate(groups)]
    longest = int(np.argmax([plan.last for plan in plans]))
    if len(plans) * plans[longest].last > MAX_CELLS:
        raise MarketError(
            f"items[{longest}].horizon: {plans[longest].last:,} steps for {len(plans)} groups are past the "
            f"limit of {MAX_CELLS:,} table cells; cut it off with `max`, or use fewer groups"
        )
    built = []
    for i, (group, plan) in enumerate(zip(groups, plans, strict=True)):
        with about(f"items[{i}].horizon"):
            built.append(Group(group.count, Horizon(*plan), group.name))
    return tuple(built)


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

    Args:
        values: a table such as `{"family": "pareto", "alpha": 2}`, or a frozen SciPy distribution.
        items: groups such as `{"count": 8, "horizon": ...}`; a horizon is given as `values` is.
        name: what results call this market.

    Attributes:
        counts: each group's count.
        items: the number of items.
        last_step: the last step that any item can see.
        mean_horizon: the mean horizon of an item.
        base_rate: the acceptance rate of action 0.
    """

    def __init__(self, values: Any, items: Sequence[Any], name: str = "custom") -> None:
        self.name = name
        self.values = read_values(values)
        self.groups = _read_groups(items)
        self.counts = np.array([group.count for group in self.groups], dtype=np.int64)
        self.counts.flags.writeable = False
        self.items = int(self.counts.sum())
        self.last_step = max(group.horizon.last for group in self.groups)
        self.mean_horizon = sum(group.count * group.horizon.mean for group in self.groups) / self.items
        self.base_rate = min(0.5, self.items / self.mean_horizon)
        self._derived: dict[Any, Any] = {}

    @property
    def is_mhr(self) -> bool:
        """Whether every horizon has a monotone hazard rate, as the paper's guarantee needs."""
        return all(group.horizon.is_mhr for group in self.groups)

    @property
    def is_memoryless(self) -> bool:
        """Whether every horizon is geometric, so that the step tells a seller nothing."""
        return all(group.horizon.is_memoryless for group in self.groups)

    @property
    def labels(self) -> list[str]:
        """Each group's name, or else its place, counted from 1."""
        return [group.name or f"group {i + 1}" for i, group in enumerate(self.groups)]

    @property
    @per_market
    def survival(self) -> Floats:
        """`Horizon.survival` of every group: shape (last_step + 1, groups)."""
        return self._by_step("survival")

    @property
    @per_market
    def hazard(self) -> Floats:
        """`Horizon.hazard` of every group: shape (last_step + 1, groups)."""
        return self._by_step("hazard")

    @property
    @per_market
    def life(self) -> Floats:
        """`Horizon.life` of every group: shape (last_step + 1, groups)."""
        return self._by_step("life")

    def _by_step(self, attribute: str) -> Floats:
        table = np.empty((self.last_step + 1, len(self.groups)))
        for g, group in enumerate(self.groups):
            column = getattr(group.horizon, attribute)
            table[: len(column), g], table[len(column) :, g] = column, column[-1]
        table.flags.writeable = False
        return table

    def to_dict(self, names: bool = True) -> dict[str, Any]:
        """The content of this market's file. SciPy distributions are only described, and do not load."""
        items = [
            {
                **({"name": group.name} if names and group.name is not None else {}),
                "count": group.count,
                "horizon": group.horizon.spec,
            }
            for group in self.groups
        ]
        return copy.deepcopy({"format": FORMAT, "values": self.values.spec, "items": items})

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_derived": {}}

    def __repr__(self) -> str:
        return f"Market({self.name!r}, items={self.items}, groups={len(self.groups)})"
