"""Released names that now live in `perishable_shop`. They still import from here, and load it only when used."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from perishable_shop import fit_market

__all__ = ["fit_market"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'perishable_env' has no attribute {name!r}")
    return getattr(importlib.import_module("perishable_shop"), name)
