"""Released names that now live in `perishable_shop`. They still import from here, and load it only when used."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from perishable_shop import Advice, PriceTable, Quote, advise, price_table, quote

__all__ = ["Advice", "PriceTable", "Quote", "advise", "price_table", "quote"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'perishable_experiments' has no attribute {name!r}")
    return getattr(importlib.import_module("perishable_shop"), name)
