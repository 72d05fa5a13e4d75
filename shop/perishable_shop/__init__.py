"""From a till's export to prices: read logs, fit a market, and price its stock."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from perishable_shop.fitting.fit import MarketFit
    from perishable_shop.flags import fit_market
    from perishable_shop.from_logs import fit_offers, fit_sales, fit_values
    from perishable_shop.logs.options import Columns, Reading
    from perishable_shop.pricing.advice import Advice, advise
    from perishable_shop.pricing.orders import Order, best_order
    from perishable_shop.pricing.plans import Plan, price_plan
    from perishable_shop.pricing.quotes import Quote, quote
    from perishable_shop.pricing.tables import PriceTable, price_table
    from perishable_shop.whole_shop.fit import fit_shop
    from perishable_shop.whole_shop.result import ProductFit, ShopFit

__all__ = [
    "Advice",
    "Columns",
    "MarketFit",
    "Order",
    "Plan",
    "PriceTable",
    "ProductFit",
    "Quote",
    "Reading",
    "ShopFit",
    "advise",
    "best_order",
    "fit_market",
    "fit_offers",
    "fit_sales",
    "fit_shop",
    "fit_values",
    "price_plan",
    "price_table",
    "quote",
]

# Each module is loaded when one of its names is first used, since pricing needs neither pyarrow nor the fitters.
_NAMES_BY_MODULE = {
    "fitting.fit": ("MarketFit",),
    "flags": ("fit_market",),
    "from_logs": ("fit_offers", "fit_sales", "fit_values"),
    "logs.options": ("Columns", "Reading"),
    "pricing.advice": ("Advice", "advise"),
    "pricing.orders": ("Order", "best_order"),
    "pricing.plans": ("Plan", "price_plan"),
    "pricing.quotes": ("Quote", "quote"),
    "pricing.tables": ("PriceTable", "price_table"),
    "whole_shop.fit": ("fit_shop",),
    "whole_shop.result": ("ProductFit", "ShopFit"),
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
