"""Groups of items: how many, when they arrive, and how long they last."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from perishable_env.markets.frozen import is_frozen
from perishable_env.markets.horizon_families import HorizonPlan, plan_horizon
from perishable_env.markets.horizons import Horizon
from perishable_env.markets.limits import MAX_CELLS, MAX_GROUPS, MAX_HORIZON_CANDIDATES, MAX_ITEMS, MAX_STEPS
from perishable_env.markets.schema import Schema, Whole, about, validate, validate_value
from perishable_env.markets.unknowns import read_candidates
from perishable_env.support.arrays import Floats
from perishable_env.support.compiled import kernel
from perishable_env.support.errors import MarketError, brief

_GUIDE_CELLS = 2048
"""What the index of a horizon's table costs, however short the table is."""


@dataclass(frozen=True)
class Group:
    """Some items that are alike, each of which draws its own horizon. Get one from `Market.groups`.

    In its arrays, entry t - 1 describes step t, for t = 1 to `last + 1`. The last entry holds from then on.

    Attributes:
        count: how many items.
        horizon: the distribution of the steps for which an item stays.
        name: what tables and pictures call the group, or None.
        arrival: the step in which all its items arrive, or the distribution from which each draws its own step.
    """

    count: int
    horizon: Horizon
    name: str | None = None
    arrival: int | Horizon = 1

    @property
    def is_dated(self) -> bool:
        """Whether all its items arrive in one known step."""
        return not isinstance(self.arrival, Horizon)

    @property
    def first(self) -> int:
        """The first step that one of its items can see."""
        return int(np.argmax(self.arrival.survival < 1)) if isinstance(self.arrival, Horizon) else self.arrival

    @property
    def last_arrival(self) -> int:
        """The last step in which one can arrive."""
        return self.arrival.last if isinstance(self.arrival, Horizon) else self.arrival

    @property
    def last(self) -> int:
        """The last step that one can see."""
        return self.last_arrival + self.horizon.last - 1

    @property
    def survival(self) -> Floats:
        """The chance that an item has arrived and not yet left, if nothing is sold."""
        if not isinstance(self.arrival, Horizon):
            return np.append(np.zeros(self.arrival - 1), self.horizon.survival)
        there = np.zeros(self.last + 1)
        there[: self.arrival.last] = -np.diff(self.arrival.survival)
        _add_survivors(there[:-1], 1 - self._steady_hazard)
        return there

    @property
    def hazard(self) -> Floats:
        """The chance that an item in stock leaves at the end of the step; 0 before a delivery."""
        if not isinstance(self.arrival, Horizon):
            return np.append(np.zeros(self.arrival - 1), self.horizon.hazard)
        return np.append(np.full(self.last - 1, self._steady_hazard), [1.0, 1.0])

    @property
    def life(self) -> Floats:
        """The steps that an item in stock has yet to see, this one included; before a delivery, all of them."""
        if not isinstance(self.arrival, Horizon):
            return np.append(np.full(self.arrival - 1, self.horizon.life[0]), self.horizon.life)
        return np.append(np.full(self.last, self.horizon.mean), 0.0)

    @property
    def pending(self) -> Floats:
        """The chance that an item is still to come."""
        early = self.arrival.survival[1:] if isinstance(self.arrival, Horizon) else np.ones(self.arrival - 1)
        return np.append(early, np.zeros(self.last + 1 - len(early)))

    @property
    def arrival_hazard(self) -> Floats:
        """The chance that an item arrives for this step, given that it has not come before."""
        early = self.arrival.hazard if isinstance(self.arrival, Horizon) else np.zeros(self.arrival - 1)
        return np.append(early, np.ones(self.last + 1 - len(early)))

    @property
    def _steady_hazard(self) -> float:
        # Items of random arrival have no known age, so a hidden horizon counts as the geometric one of its mean.
        return 1 / self.horizon.mean if self.horizon.is_hidden else 1 - float(self.horizon.survival[1])


@kernel
def _add_survivors(arrivals: Floats, stays: float) -> None:
    for t in range(1, len(arrivals)):
        arrivals[t] += stays * arrivals[t - 1]


class _GroupSchema(Schema):
    name: str | None = None
    count: Whole
    horizon: Any
    arrival: Any = 1


class _Plan(NamedTuple):
    """A checked group whose size is known, but whose tables are not built yet."""

    spec: Any
    among: list[tuple[HorizonPlan, float]]
    arrival: int | HorizonPlan

    @property
    def last_arrival(self) -> int:
        return self.arrival if isinstance(self.arrival, int) else self.arrival.last

    @property
    def longest(self) -> int:
        return max(plan.last for plan, _ in self.among)


def read_groups(items: Sequence[Any]) -> tuple[Group, ...]:
    """The groups that a market's `items` describe. Any past the limits is refused before tables are built."""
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
    plans: list[_Plan] = []
    for i, group in enumerate(groups):
        plans.append(_plan(group, f"items[{i}]"))
        _check_size(plans, len(groups))
    built = []
    for i, (group, plan) in enumerate(zip(groups, plans, strict=True)):
        with about(f"items[{i}].horizon"):
            horizon = blend_horizons(plan.spec, [(each.build(), weight) for each, weight in plan.among])
        with about(f"items[{i}].arrival"):
            arrival = plan.arrival if isinstance(plan.arrival, int) else plan.arrival.build()
        built.append(Group(group.count, horizon, group.name, arrival))
    return tuple(built)


def plan_candidates(given: Any, where: str, cut: int | None = None) -> tuple[Any, list[tuple[HorizonPlan, float]]]:
    """A horizon's normal form, and each of its candidates with its chance. `cut` is as in `plan_horizon`."""
    plan = partial(plan_horizon, cut=cut)
    if isinstance(given, Horizon):
        plans = [plan(candidate, where) for candidate in given.candidates]
        return given.spec, list(zip(plans, given.weights.tolist(), strict=True))
    return read_candidates(given, where, MAX_HORIZON_CANDIDATES, plan, lambda each: each.spec)


def _plan(group: _GroupSchema, where: str) -> _Plan:
    spec, among = plan_candidates(group.horizon, f"{where}.horizon")
    given = group.arrival
    if not (isinstance(given, Mapping | Horizon) or is_frozen(given)):
        return _Plan(spec, among, validate_value(Whole, given, f"{where}.arrival"))
    if isinstance(given, Mapping) and ("one_of" in given or any(isinstance(each, Mapping) for each in given.values())):
        raise MarketError(f"{where}.arrival: cannot be a one_of; only values, traffic and a horizon can")
    arrival = plan_horizon(given, f"{where}.arrival")
    if not all(plan.is_memoryless for plan, _ in among):
        raise MarketError(
            f"{where}.arrival: items that arrive at random need a geometric horizon with no `max`, since their "
            "ages are not tracked. For items that age, use dated deliveries: a group for each, with `arrival = STEP`"
        )
    return _Plan(spec, among, arrival)


def _check_size(plans: list[_Plan], groups: int) -> None:
    lasts = [plan.last_arrival + plan.longest - 1 for plan in plans]
    i = int(np.argmax(lasts))
    field = f"items[{i}].{'arrival' if plans[i].last_arrival > plans[i].longest else 'horizon'}"
    if lasts[i] > MAX_STEPS:
        raise MarketError(f"{field}: a season of {lasts[i]:,} steps is past the limit of {MAX_STEPS:,}")
    if groups * lasts[i] > MAX_CELLS:
        raise MarketError(
            f"{field}: {lasts[i]:,} steps for {groups} groups are past the limit of {MAX_CELLS:,} table cells; "
            "cut a horizon off with `max`, or use fewer groups or longer steps"
        )
    candidates = sum(len(plan.among) for plan in plans)
    check_candidate_tables(f"items[{len(plans) - 1}].horizon", candidates, groups, lasts[i])


def check_candidate_tables(field: str, candidates: int, groups: int, steps: int) -> None:
    """Refuse so many candidates for the groups' horizons that their tables would be past the limit."""
    if candidates > groups and candidates * max(steps, _GUIDE_CELLS) > MAX_CELLS:
        raise MarketError(
            f"{field}: {candidates:,} candidates over {steps:,} steps are past the limit "
            f"of {MAX_CELLS:,} table cells; use fewer in its one_of, or cut them off with `max`"
        )


def blend_horizons(spec: Any, among: list[tuple[Horizon, float]]) -> Horizon:
    """The horizon that is each of these candidates with its chance."""
    if len(among) == 1:
        return among[0][0]
    mixed = np.zeros(max(horizon.last for horizon, _ in among) + 1)
    for horizon, weight in among:
        mixed[: horizon.last] += np.maximum(weight * horizon.survival[:-1], 1e-300)
    return Horizon(spec, lambda steps: mixed[steps.astype(int)], len(mixed) - 1, False, among)
