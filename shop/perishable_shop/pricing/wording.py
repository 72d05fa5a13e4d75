"""A quote in words."""

import math
from decimal import Decimal
from typing import Any

import numpy as np

from perishable_env import Market
from perishable_env.support.numerals import significant
from perishable_shop.pricing.markets import describe_objective
from perishable_shop.pricing.quotes import Quote
from perishable_shop.pricing.seller import shown_prices
from perishable_shop.pricing.tables import PriceTable


def describe_quote(market: Market, quote: Quote, with_history: bool) -> list[str]:
    """The lines that `perishable price` prints."""
    lines = [*_offer(market, quote), *_chances(market, quote), *_time(market, quote, with_history)]
    lines += [_belief(part) for part in quote.beliefs or ()]
    lines.append(f"objective: {describe_objective(market)}")
    if quote.payoff is not None:
        later = ", later seasons included" if quote.season < market.seasons else ""
        lines.append(f"expected from here on{later}: {significant(quote.payoff, 5)}")
    return [*lines, *quote.notes]


def describe_table(table: PriceTable, quote: Quote | None) -> list[str]:
    """What the reader should know of a table, beyond the quote that is printed with it."""
    if quote is None:
        return [f"About the table: {note}" for note in table.notes]
    lines = [f"About the table: {note}" for note in table.notes if note not in quote.notes]
    if table.policy != quote.policy:
        lines.append(f"The price above is `{quote.policy}`'s, which learns, so it need not be the one in the table.")
    return lines


def _offer(market: Market, quote: Quote) -> list[str]:
    if not any(quote.stock):
        return ["price: none; nothing is in stock"]
    if math.isinf(quote.price):
        return ["price: none; the items are worth more kept than sold at any price that a buyer would pay"]
    price = Decimal(repr(shown_prices(market, np.array([quote.price])).item())).normalize()
    return [f"price: {price:f}", f"hand over: {quote.group_name} ({quote.stock[quote.group]} in stock)"]


def _chances(market: Market, quote: Quote) -> list[str]:
    lines = [f"chance of a sale: {quote.chance:.2%}"]
    if not math.isclose(quote.chance, quote.rate):
        lines[0] += f" in this {market.step_length or 'step'}; {quote.rate:.2%} of those who come buy"
    if quote.rate_range is not None and quote.rate > 0:
        lines.append("share of buyers who would take it: {:.1%} to {:.1%}, 9 times in 10".format(*quote.rate_range))
    return lines


def _time(market: Market, quote: Quote, with_history: bool) -> list[str]:
    if quote.after is None and not with_history and market.seasons == 1:
        return []
    parts = [
        quote.clock,
        f"season {quote.season:,} of {market.seasons:,}" if market.seasons > 1 else None,
        f"step {quote.step:,}",
        quote.after and f"{quote.after} after the start",
    ]
    return [f"time: {', '.join(filter(None, parts))}"]


def _belief(part: dict[str, Any]) -> str:
    """The likeliest few candidates."""
    ranked = sorted(part["candidates"], key=lambda each: -each["chance"])
    shown = ranked if len(ranked) <= 4 else [each for each in ranked[:3] if each["chance"] >= 5e-4]
    words = [f"{each['name']} ({each['chance']:.1%})" for each in shown]
    if others := ranked[len(shown) :]:
        words.append(f"{len(others)} others ({sum(each['chance'] for each in others):.1%})")
    return f"belief about {part['part']}: {'; '.join(words)}"
