"""Copying a user's object before it is tried, and telling whether it has changed."""

import copy
import hashlib
import pickle
from multiprocessing.connection import Connection
from types import FunctionType, ModuleType
from typing import Any

from perishable_env.markets.market import Market


class _Digester(pickle.Pickler):
    """Walks through an object's data and keeps only a digest. Code and markets count by their identity."""

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.markets: dict[int, Market] = {}
        super().__init__(self)

    def write(self, data: bytes) -> None:
        self.digest.update(data)

    def persistent_id(self, thing: Any) -> int | None:
        if isinstance(thing, Connection):
            raise TypeError("a copy would close the original's pipe")
        if isinstance(thing, Market):
            self.markets[id(thing)] = thing
        return id(thing) if isinstance(thing, Market | FunctionType | ModuleType | type) else None


def copy_of(thing: Any) -> Any:
    """A deep copy that shares the original's markets; None for what holds a lock, a file or a pipe."""
    digester = _Digester()
    try:
        digester.dump(thing)
        return copy.deepcopy(thing, dict(digester.markets))
    except Exception:
        return None


def fingerprint(thing: Any) -> bytes | None:
    """A digest that changes whenever the object's data do; None if they cannot be read."""
    digester = _Digester()
    try:
        digester.dump(thing)
    except Exception:
        return None
    return digester.digest.digest()
