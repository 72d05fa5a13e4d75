"""`[truth]`: the values, traffic and horizons that the world has, where they differ from what the seller is told."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from perishable_env.markets.groups import Group, blend_horizons, check_candidate_tables, plan_candidates
from perishable_env.markets.horizon_families import FAMILIES, HorizonPlan
from perishable_env.markets.horizons import Horizon
from perishable_env.markets.limits import TAIL
from perishable_env.markets.schema import Schema, about, can_be_saved, validate
from perishable_env.markets.traffic import Traffic, read_traffic
from perishable_env.markets.value_families import read_values
from perishable_env.markets.values import Values
from perishable_env.support.errors import MarketError, brief


class Truth(NamedTuple):
    """The world's side of a market. A part that is as told is the told market's own object."""

    spec: dict[str, Any]
    """The `[truth]` table, as in a market file."""
    values: Values
    traffic: Traffic
    horizons: tuple[Horizon, ...]
    """One for each group, cut off at the last step that the told group allows."""


class _TruthSchema(Schema):
    values: Any = None
    traffic: Any = None
    horizons: Any = None


def read_truth(given: Any, values: Values, traffic: Traffic, groups: Sequence[Group]) -> Truth:
    """Check a `[truth]` table against the told market's values, traffic and groups."""
    if isinstance(given, Mapping) and "truth" in given:
        raise MarketError("truth.truth: a truth cannot hold another truth")
    table = validate(_TruthSchema, given, "truth")
    spec: dict[str, Any] = {}
    horizons = tuple(group.horizon for group in groups)
    if table.values is not None:
        true_values = read_values(table.values, "truth.values")
        spec["values"] = true_values.spec
        # Values that are as told are not judged by price, so they give the told market's episodes bit for bit.
        if not (true_values.spec == values.spec and can_be_saved(values.spec)):
            values = true_values
    if table.traffic is not None:
        traffic = read_traffic(table.traffic, "truth.traffic")
        spec["traffic"] = traffic.spec
    if table.horizons is not None:
        spec["horizons"], horizons = _read_horizons(table.horizons, groups)
    return Truth(spec, values, traffic, horizons)


def _read_horizons(given: Any, groups: Sequence[Group]) -> tuple[list[Any], tuple[Horizon, ...]]:
    """The horizons as they were given, in normal form, and as the world has them."""
    if not isinstance(given, list | tuple):
        raise MarketError(f"truth.horizons: must be a list with a horizon for each group, not {brief(given)}")
    if len(given) != len(groups):
        raise MarketError(f"truth.horizons: must have one for each of the {len(groups)} groups, but has {len(given)}")
    fields = [f"truth.horizons[{g}]" for g in range(len(groups))]
    planned = [
        plan_candidates(horizon, field, group.horizon.last)
        for horizon, field, group in zip(given, fields, groups, strict=True)
    ]
    candidates = sum(len(among) for _, among in planned)
    check_candidate_tables("truth.horizons", candidates, len(groups), max(group.last for group in groups))
    horizons = tuple(
        _build(spec, among, group, field) for (spec, among), group, field in zip(planned, groups, fields, strict=True)
    )
    return [spec for spec, _ in planned], horizons


def _build(spec: Any, among: list[tuple[HorizonPlan, float]], group: Group, field: str) -> Horizon:
    with about(field):
        cut = [(_cut_off(plan, group), weight) for plan, weight in among]
        if any(new.spec != old.spec for (new, _), (old, _) in zip(cut, among, strict=True)):
            spec = {"one_of": [plan.spec for plan, _ in cut], "weights": [weight for _, weight in cut]}
        return blend_horizons(spec, [(plan.build(), weight) for plan, weight in cut])


def _cut_off(plan: HorizonPlan, group: Group) -> HorizonPlan:
    """The plan, described as cut off if items would otherwise outlive the told group."""
    if not (group.is_dated or plan.is_memoryless):
        raise MarketError("this group's items arrive at random, so it must be geometric, with no `max`")
    last = group.horizon.last
    if plan.last < last or plan.survival(np.array([float(last)]))[0] <= TAIL:
        return plan
    if group.is_dated:
        has_max = plan.spec.get("family") in FAMILIES
        spec = {**plan.spec, "max": last} if has_max else {"family": "derived", "of": plan.spec, "max": last}
        return plan._replace(spec=spec, is_memoryless=False)
    if math.isclose(group.horizon.mean, 1):
        raise MarketError("items that arrive at random and are told to last one step cannot truly last longer")
    # Items of random arrival have no known age. Their hazard stays the same until the group's last step.
    return plan._replace(spec={"family": "derived", "of": plan.spec, "max": last})
