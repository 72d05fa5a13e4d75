"""Policies that draw one of several parts for each episode, and are best scored as the parts' weighted mean."""

import math
from typing import Any

from perishable_env.support.errors import InputError


def weighted_parts(policy: Any) -> list[tuple[float, Any]]:
    """The (chance, policy) pairs that its own class declares, or none. A subclass or a wrapper may play otherwise."""
    if "weighted_parts" not in vars(type(policy)):
        return []
    parts = list(policy.weighted_parts())
    chances = [chance for chance, _ in parts]
    if not (math.isclose(sum(chances), 1) and min(chances) >= 0):
        raise InputError(f"policy: the chances of `weighted_parts` must be at least 0 and add up to 1, not {chances}")
    return parts
