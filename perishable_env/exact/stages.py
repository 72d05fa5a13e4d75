"""The paper's division of time into stages (Section 2.1)."""

from typing import NamedTuple

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import NotApplicableError


class Stage(NamedTuple):
    """A run of steps over which the expected stock halves.

    Attributes:
        k: its number, from 1.
        start: its first step, the paper's l_k.
        end: the step after its last, the paper's r_k.
        supply: m / 2^(k-1) for m items, which bounds the expected stock at its start.
    """

    k: int
    start: int
    end: int
    supply: float

    @property
    def length(self) -> int:
        """Its number of steps, which can be 0."""
        return self.end - self.start

    @property
    def rate(self) -> float:
        """The acceptance rate that balances its supply against its buyers."""
        return min(1.0, self.supply / max(self.length, 1))


def any_alive(market: Market, or_to_come: bool = False) -> Floats:
    """Entry t - 1, up to the last step: the chance that some item is there in step t, if nothing is sold.

    With `or_to_come`, it is the chance that the season reaches step t.
    """
    log_none = np.zeros(market.last_step)
    with np.errstate(divide="ignore"):
        for group in market.groups:
            there = group.survival + group.pending if or_to_come else group.survival
            log_none[: group.last] += group.count * np.log1p(-np.minimum(there[:-1], 1))
    return -np.expm1(log_none)


def stages(market: MarketLike) -> list[Stage]:
    """The paper's stages of one season, as the seller is told it.

    Args:
        market: a scenario name, a path, a dict or a `Market`.

    Returns:
        Stages 1 to s. Each ends when the expected stock has halved again, until at most 10 items remain.

    Raises:
        NotApplicableError: some items arrive after step 1.

    Example:
        >>> [stage.supply for stage in stages("grocery")]
        [24.0, 12.0]
    """
    market = load_market(market)
    if market.has_arrivals:
        raise NotApplicableError(
            f"the paper's stages need all items there from the start; in {market.name!r} they arrive"
        )
    found: list[Stage] = []
    alive = market.expected_alive
    start = 1
    supply = float(market.items)
    while supply > 10:
        end = 1 + int(np.argmax(alive <= supply / 2 * (1 + 1e-12)))
        found.append(Stage(len(found) + 1, start, end, supply))
        start = end
        supply = supply / 2
    return found


def final_stage_chances(market: Market) -> Floats:
    """For each group, the chance that an item reaches the final stage: the paper's q_i."""
    start = max((stage.end for stage in stages(market)), default=1)
    return np.array([group.horizon.survival[min(start - 1, group.horizon.last)] for group in market.groups])
