"""Going through all the markets that a hidden one could be, within a budget of time."""

import math

from perishable_env.markets.market import Market
from perishable_env.support.errors import TooLargeError

MAX_CANDIDATES = 20_000
"""Markets that a hidden one could be, for anything that goes through them all."""
MAX_WORK = 4e10
"""Multiplications, which come to about half a minute."""

_WORK_TO_SET_UP_A_GROUP = 2e4


def count_text(count: int) -> str:
    """A count for a message, as a power of ten if it is huge."""
    return f"{count:,}" if count < 10**12 else f"10^{int(math.log10(count))}"


def check_candidates(market: Market, work: float) -> None:
    """Refuse to do so many multiplications for each market that this one could be, if that is past the budget."""
    count = market.candidate_count
    if count > MAX_CANDIDATES or count * work + (count - 1) * _WORK_TO_SET_UP_A_GROUP * len(market.groups) > MAX_WORK:
        raise TooLargeError(
            f"the market {market.name!r} could be {count_text(count)} markets, past the budget for exact figures. "
            "Give it fewer candidates, or let `evaluate` sample a policy's payoff."
        )
