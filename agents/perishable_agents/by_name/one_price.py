"""The entry `price:2.5`: a policy that posts one price in money, as a shop does that never changes it."""

import math
import warnings

from perishable_baselines import FixedPrice
from perishable_env import InputError, Market, NotApplicableError, PriceWarning, action_to_price, price_to_action

_PREFIX = "price:"
_SAME_PRICE = 1e-4
"""An action is a float32, so the price that it posts is only about this near to the one that was asked for."""


def read_price(text: str) -> float | None:
    """The price that an entry names, or None if it is not of this form. `price:make` names a module's function."""
    amount = text.removeprefix(_PREFIX)
    if amount == text or all(part.isidentifier() for part in amount.split(".")):
        return None
    try:
        price = float(amount)
    except ValueError:
        price = math.nan
    if not 0 <= price < math.inf:
        raise InputError(f"policy: {text!r} must give a price as a plain number with a point, as in price:2.5")
    return price


def one_price_policy(market: Market, price: float) -> FixedPrice:
    """The policy that posts this price. It is refused where no action does, since another price would be scored."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PriceWarning)
        posted = float(action_to_price(market, price_to_action(market, price)))
    is_lottery = any(issubclass(each.category, PriceWarning) for each in caught)
    if not math.isclose(posted, price, rel_tol=_SAME_PRICE):
        remedy = "the market says that nobody would pay it" if math.isinf(posted) else f"try price:{posted:g}"
        raise NotApplicableError(f"no action posts {price:g} in {market.name!r}; {remedy}")
    if is_lottery:
        raise NotApplicableError(f"no action posts {price:g} in {market.name!r} every time; give it a list of `prices`")
    return FixedPrice(market, float(market.values.rate(price)))
