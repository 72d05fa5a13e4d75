"""Noticing that buyers paid less than a sales log's price, from an unused column of takings or of prices."""

import numpy as np

from perishable_env.support.arrays import Flags, Floats
from perishable_shop.logs.kinds.discounts import DISCOUNT
from perishable_shop.logs.kinds.offers import PRICE
from perishable_shop.logs.log import Log
from perishable_shop.logs.names import is_serial
from perishable_shop.logs.numbers import is_number, likeliest_numbers
from perishable_shop.logs.questions import QuestionError
from perishable_shop.logs.roles import NameMatch, Role
from perishable_shop.logs.vocabulary import english_words

REVENUE = Role(
    "revenue",
    "the money taken in each row",
    is_number,
    words="revenue takings turnover",
    qualifiers="total net gross sales daily",
    suggested="net paid",
    hints="total amount paid sales",
    vetoes="cost tax vat margin profit discount unit",
    unasked="leave",
    adds_up=True,
)
_TOTALS = {"total", "amount", "linetotal", "totalamount", "netamount", "sales", "netsales", "totalsales"}
_NOT_PAID = {"cost", "costs", "cogs", "margin", "profit", "wholesale", "purchase", "supplier", "competitor", "rival"}
_CENT = 0.0101
_MOST_STRAYS = 10
"""More rows that differ are no slips, however long the log: in a whole shop's, they may all be one product's."""


def ask_about_money_paid(log: Log, prices: Floats, units: Floats, has_units: bool) -> None:
    """Ask about an unused column that is the price, or the price times the units, but at times less.

    Args:
        log: A log of sales with a column of prices.
        prices: Each row's price for one unit.
        units: Each row's units.
        has_units: Whether those come from a column, or the user said that there is none.

    Raises:
        QuestionError: If there is such a column.
    """
    sold = (prices > 0) & (units > 0)
    for place in sorted(set(log.unused) - log.used) if sold.any() else ():
        name = log.table.names[place]
        if not REVENUE.suits(log.table.filled_sample(place)) or DISCOUNT.fit(name) or is_serial(name):
            continue
        money = likeliest_numbers(log.table.column(place), log.reading.decimal)
        if not (known := sold & np.isfinite(money)).any():
            continue
        if _is_special_price(name, np.nan_to_num(money[sold]), prices[sold]) and DISCOUNT not in log.declined:
            raise QuestionError(
                f"--discount-column: in {log.source}, {name!r} has a lower price in some rows, and none in the others; "
                f"pass --discount-column {name!r} --discount-as price if buyers then paid it, or --discount-column "
                "none if not",
                ("--discount-column", name),
                ("--discount-as", "price"),
            )
        _ask_about_column(log, name, money[known], prices[known], units[known], has_units)


def is_multiple(money: Floats, prices: Floats) -> Flags:
    """Whether each amount is the price of a whole number of units."""
    return np.abs(money - prices * np.round(money / prices)) < np.minimum(0.005, prices / 100)


def _ask_about_column(log: Log, name: str, money: Floats, prices: Floats, units: Floats, has_units: bool) -> None:
    words = english_words(name)
    if has_units and np.mean(money > 1.35 * prices * np.maximum(units, 1)) > 0.5:
        return  # It is far more than was due, as a receipt's number is.
    if _NOT_PAID & set(words) and not _equals(money, prices * units).any() | _equals(money, prices).any():
        return
    is_unit_cost = np.ptp(prices) > 0 and _equals(money, units * np.median(money / units)).all()
    if is_unit_cost and np.median(money / units) < prices.max() - _CENT and not REVENUE.fit(name):
        return
    markup = np.median(money / (prices * units))
    if 1.01 < markup < 1.35 and _equals(money, markup * prices * units).all():
        log.notes.append(f"{log.source}: {name!r} is always {markup - 1:.0%} over the price, as a total with tax is.")
        return

    is_named = REVENUE.fit(name) >= NameMatch.PARTLY or "paid" in words or "".join(words) in _TOTALS
    is_lower_price = bool(PRICE.fit(name) >= NameMatch.PARTLY and "price" in words and (money < prices + _CENT).all())
    as_price = _falls_short(money, prices, is_lower_price)
    as_takings = _falls_short(money, prices * units, is_named and not as_price)
    as_takings |= not as_price and _has_round_discounts(money, prices, units)
    if not has_units and REVENUE.fit(name) and is_multiple(money, prices).mean() > 0.9:
        as_takings = not np.allclose(money, prices)
    if as_takings and REVENUE not in log.declined:
        raise QuestionError(
            f"--revenue-column: in {log.source}, {name!r} could be {REVENUE.meaning}, and it is not always the "
            f"price times the units; pass --revenue-column {name!r} if it is what buyers paid, or "
            "--revenue-column none if not",
            ("--revenue-column", name),
        )
    if PRICE in log.guessed and as_price and not as_takings:
        listed_price = log.column(PRICE).name
        raise QuestionError(
            f"--price-column: in {log.source}, {name!r} is like {listed_price!r}, but at times less; "
            f"pass --price-column {name!r} if it is what buyers paid, or --price-column {listed_price!r} if not",
            ("--price-column", name),
        )


def _equals(money: Floats, due: Floats) -> Flags:
    """Whether two amounts are the same but for rounding."""
    return np.abs(money - due) <= np.maximum(_CENT, 0.006 * due)


def _falls_short(money: Floats, due: Floats, is_named: bool) -> bool:
    """Whether the money is what is due, less a discount in some rows. By a telling name, it need only differ."""
    equal = _equals(money, due)
    if np.count_nonzero(~equal) <= min(0.01 * len(equal), _MOST_STRAYS):
        return False
    ratios = money / due
    if is_named:
        return bool(np.mean((ratios > 0.1) & (ratios < 1.35)) >= 0.9)
    return bool(equal.mean() >= 0.2 and np.mean(equal | ((ratios > 0.1) & (ratios < 1))) >= 0.98)


def _has_round_discounts(money: Floats, prices: Floats, units: Floats) -> bool:
    """Whether every row took what is due less a multiple of 5%, which differs among rows at one price."""
    due = prices * units
    shares = np.round(20 * money / due) / 20
    is_round = (np.abs(money - shares * due) <= _CENT * units) & (shares >= 0.3) & (shares <= 1)
    if is_round.mean() < 0.98 or np.ptp(units) == 0 or len(money) < 14:
        return False
    return len(np.unique(prices + 1j * shares)) > len(np.unique(prices))


def _is_special_price(name: str, amounts: Floats, prices: Floats) -> bool:
    """Whether a column of prices is filled only in some rows, and is lower there, as one of promotions is."""
    words = set(english_words(name))
    given = amounts > 0
    if "price" not in words or words & _NOT_PAID or given.all() or not given.any():
        return False
    ratios = amounts[given] / prices[given]
    return bool(np.mean((ratios > 0.1) & (ratios < 0.995)) >= 0.9)
