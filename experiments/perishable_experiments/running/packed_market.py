"""A market on its way to a task."""

import hashlib
import json
import pickle
from typing import NamedTuple

import cloudpickle

from perishable_env import Market

_unpacked: dict[bool, tuple[bytes, Market]] = {}
"""This process's latest market with a truth, and its latest without."""


class PackedMarket(NamedTuple):
    """A pickled market, which each process unpacks once for all its tasks in that market.

    A market keeps the solutions that were computed for it, and these can be large. So the tasks of one market share
    them, and they are let go when the process turns to another. A told market stays while its truths take turns.

    Attributes:
        pickled: the market, without its solutions.
        has_truth: whether it has a `[truth]`.
        digest: a hash of its definition, by which a finished task is recognised.
    """

    pickled: bytes
    has_truth: bool
    digest: str

    @classmethod
    def of(cls, market: Market) -> "PackedMarket":
        """Pack a market."""
        definition = json.dumps(market.to_dict(), default=str)
        return cls(cloudpickle.dumps(market), market.has_truth, hashlib.sha256(definition.encode()).hexdigest())

    def unpack(self) -> Market:
        """This process's copy of the market."""
        if self.has_truth not in _unpacked or _unpacked[self.has_truth][0] != self.pickled:
            _unpacked[self.has_truth] = self.pickled, pickle.loads(self.pickled)
        return _unpacked[self.has_truth][1]


def forget_unpacked() -> None:
    """Let go of the markets that this process has unpacked."""
    _unpacked.clear()
