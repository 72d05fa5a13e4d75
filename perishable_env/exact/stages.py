"""The paper's division of time into stages (Section 2.1)."""

from typing import NamedTuple

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats


class Stage(NamedTuple):
    """Stage k covers the steps from `start` to `end - 1`; the paper calls these l_k and r_k."""

    k: int
    start: int
    end: int
    supply: float
    """m / 2^(k-1), which bounds the expected stock at its start."""

    @property
    def length(self) -> int:
        """Its number of steps, which can be 0."""
        return self.end - self.start

    @property
    def rate(self) -> float:
        """The acceptance rate that balances its supply against its buyers."""
        return min(1.0, self.supply / max(self.length, 1))


def expected_alive(market: Market) -> Floats:
    """Entry t - 1: how many items have a horizon of at least t, in expectation."""
    alive = np.zeros(market.last_step + 1)
    for group in market.groups:
        alive[: group.horizon.last + 1] += group.count * group.horizon.survival
    return alive


def any_alive(market: Market) -> Floats:
    """Entry t - 1, up to the last step: the chance that some item has a horizon of at least t."""
    log_none = np.zeros(market.last_step)
    with np.errstate(divide="ignore"):
        for group in market.groups:
            log_none[: group.horizon.last] += group.count * np.log1p(-group.horizon.survival[:-1])
    return -np.expm1(log_none)


def stages(market: Market) -> list[Stage]:
    """Stages 1 to s: each ends when the expected stock has halved again, until at most 10 items remain."""
    found: list[Stage] = []
    alive, start, supply = expected_alive(market), 1, float(market.items)
    while supply > 10:
        end = 1 + int(np.argmax(alive <= supply / 2 * (1 + 1e-12)))
        found.append(Stage(len(found) + 1, start, end, supply))
        start, supply = end, supply / 2
    return found


def final_stage_chances(market: Market) -> Floats:
    """For each group, the chance that an item reaches the final stage: the paper's q_i."""
    start = max((stage.end for stage in stages(market)), default=1)
    return np.array([group.horizon.survival[min(start - 1, group.horizon.last)] for group in market.groups])
