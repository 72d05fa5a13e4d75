"""The one ceiling that a table's shares are all shares of."""

from collections.abc import Iterable

from perishable_env.evaluation.ceilings import Ceilings, shared_ceiling

PROPHET = "prophet"
"""The loosest ceiling, which every market has."""

CEILING_WORDS = {
    "optimal": "the optimal seller",
    "informed": "the informed seller",
    "online_bound": "the online bound",
    PROPHET: "the prophet",
}
"""Each ceiling in a sentence, from the tightest to the loosest."""


def common_ceiling(markets: Iterable[tuple[Ceilings, float]]) -> str:
    """The name of the tightest ceiling that some markets all have, from each one's ceilings and prophet.

    With few items the online bound can lie above the prophet, and then it is not the tighter of the two.
    """
    listed = list(markets)
    shared = shared_ceiling(ceilings for ceilings, _ in listed) or PROPHET
    is_loose = any((ceilings.online_bound or 0) > prophet for ceilings, prophet in listed)
    return PROPHET if shared == "online_bound" and is_loose else shared


def tighter_than(ceiling: str) -> list[str]:
    """The names of the ceilings that lie below this one, tightest first."""
    names = list(CEILING_WORDS)
    return names[: names.index(ceiling)]


def short_name(ceiling: str) -> str:
    """A ceiling in a table's heading or cell."""
    return ceiling.replace("_", " ")
