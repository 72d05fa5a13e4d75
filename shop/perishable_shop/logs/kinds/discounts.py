"""A column of discounts, which may be a share of the price, or money off each unit or off the row."""

import numpy as np

from perishable_env.support.arrays import Floats
from perishable_env.support.errors import InputError
from perishable_shop.logs.cells import Column
from perishable_shop.logs.log import Log
from perishable_shop.logs.names import is_currency
from perishable_shop.logs.numbers import is_number, likeliest_numbers, read_numbers, scan_numbers, without_percent_signs
from perishable_shop.logs.questions import QuestionError
from perishable_shop.logs.roles import Role
from perishable_shop.logs.vocabulary import english_words
from perishable_shop.logs.words import is_missing, is_yes_or_no

DISCOUNT = Role(
    "discount",
    "what was taken off the price",
    lambda cell: is_number(cell.removesuffix("%")),
    words="discount markdown rebate reduction off coupon coupons voucher savings",
    qualifiers="pct percent percentage rate amount value line unit total applied",
    vetoes="price after before type days count number",
    unasked="leave",
    is_telling=False,
)
_SHARE_WORDS = {"%", "pct", "percent", "percentage", "perc", "rate", "share", "ratio", "fraction"}
_FORMS = {
    "percent": "a percentage of the price",
    "fraction": "a fraction of the price",
    "unit": "money off each unit",
    "row": "money off the whole row",
    "price": "the reduced price",
}
_DEEPEST_USUAL = 0.75
"""Few shops take more than this share off a price."""


def ask_about_discounts(log: Log, prices: Floats, units: Floats) -> None:
    """Ask about an unused column of discounts, unless the prices show that it has been taken off already.

    Args:
        log: A log of sales.
        prices: Each row's price for one unit.
        units: Each row's units.

    Raises:
        QuestionError: If there is such a column.
    """
    for place in sorted(set(log.unused) - log.used) if DISCOUNT not in log.declined else ():
        if not DISCOUNT.suits(log.table.filled_sample(place)):
            continue
        column = log.table.column(place)
        amounts = np.abs(np.nan_to_num(likeliest_numbers(column, log.reading.decimal)))
        if not amounts.any() or not _holds_discounts(column, amounts):
            continue
        if not _is_taken_off(amounts, prices, units):
            raise QuestionError(
                f"--discount-column: in {log.source}, {column.name!r} could be a discount. Pass --discount-column "
                f"{column.name!r} to take it off the price, or --discount-column none if the price is what was paid",
                ("--discount-column", column.name),
            )
        log.notes.append(f"{log.source}: the prices are lower by {column.name!r} already, so it was not taken off.")
        log.used.add(place)


def _holds_discounts(column: Column, amounts: Floats) -> bool:
    """By its name; or by a few round percentages, with none in many rows."""
    if DISCOUNT.fit(column.name):
        return not all(is_yes_or_no(cell) or is_missing(cell) for cell in column.distinct[0][:1000])
    words = set(english_words(column.name))
    if words & {"tax", "vat", "mwst", "tva", "iva"} or not (words & _SHARE_WORDS or column.matches("%$").any()):
        return False
    percentages = np.unique(amounts) * (100 if amounts.max() < 1 else 1)
    are_round = np.allclose(percentages, 5 * np.round(percentages / 5))
    return bool(are_round and percentages[-1] <= 100 * _DEEPEST_USUAL and np.mean(amounts == 0) >= 0.2)


def _is_taken_off(amounts: Floats, prices: Floats, units: Floats) -> bool:
    """Whether the discounted rows have prices that the others lack, and get the others' once it is added back."""
    sold = (units > 0) & (prices > 0)
    full_prices = np.unique(prices[sold & (amounts == 0)])
    given = sold & (amounts > 0)
    if given.sum() < 3 or not len(full_prices):
        return False

    def share_at_full_price(candidates: Floats) -> float:
        nearest = full_prices[np.searchsorted((full_prices[:-1] + full_prices[1:]) / 2, candidates)]
        return float(np.mean(np.abs(candidates - nearest) <= np.maximum(0.011, 0.002 * nearest)))

    paid = prices[given]
    off = amounts[given]
    with np.errstate(divide="ignore"):
        restored = (paid / (1 - off / 100), paid / (1 - off), paid + off, paid + off / units[given])
    return share_at_full_price(paid) < 0.5 and max(map(share_at_full_price, restored)) >= 0.95


def less_discounts(log: Log, prices: Floats, units: Floats) -> Floats:
    """Take the column of discounts off the prices.

    Args:
        log: A log of sales that has the column.
        prices: Each row's price for one unit, before its discount.
        units: Each row's units.

    Returns:
        What was paid for one unit.

    Raises:
        InputError: If the column could be read in two ways, or in none.
    """
    written = log.column(DISCOUNT)
    column = without_percent_signs(written)
    amounts, problem = read_numbers(column, log.reading.decimal, log.notes)
    cells, codes = column.distinct
    amounts = np.where(np.array([is_missing(cell) and cell[:1] != "#" for cell in cells])[codes], 0, np.abs(amounts))
    log.reject(np.isnan(amounts), DISCOUNT, problem)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = {
            "percent": amounts / 100,
            "fraction": amounts,
            "unit": np.where(prices > 0, amounts / prices, 0),
            "row": np.where(prices * units != 0, amounts / np.abs(prices * units), 0),
            "price": np.where(prices * amounts > 0, 1 - amounts / prices, 0),
        }
    if (form := log.reading.discount_as) is None:
        if _is_taken_off(np.nan_to_num(amounts), prices, units):
            raise InputError(
                f"--discount-column: the prices in {log.source} are lower by {written.name!r} already; pass "
                "--discount-column none, or to take it off again, give its form with --discount-as"
            )
        form = "percent" if column is not written else _find_form(log, amounts, units, shares)
    log.reject(shares[form] < -1e-9, DISCOUNT, "is above the price")
    log.reject(shares[form] > 1 + 1e-9, DISCOUNT, "is more than the price")
    log.notes.append(f"{log.source}: {written.name!r} was taken off the price, as {_FORMS[form]}.")
    return np.round(prices * np.maximum(1 - shares[form], 0), 6)


def _find_form(log: Log, amounts: Floats, units: Floats, shares: dict[str, Floats]) -> str:
    """The one form that the column's name and its numbers allow."""
    column = log.column(DISCOUNT)
    given = (amounts > 0) & (np.abs(units) > 0)
    words = set(english_words(column.name))
    if not given.any():
        return "percent" if words & _SHARE_WORDS and np.nanmax(amounts, initial=0) > 1 else "unit"
    if "price" in words:
        return "price"
    forms = [form for form, share in shares.items() if form != "price" and np.mean(share[given] > 1 + 1e-9) <= 0.01]
    forms.sort(key=lambda form: shares[form][given].max() > _DEEPEST_USUAL)
    if not forms:
        raise InputError(f"--discount-column: {column.name!r} in {log.source} is often more than the price")
    unlikely = {"percent"} if amounts[given].max() <= 1 else set()
    if words & _SHARE_WORDS:
        unlikely |= {"unit", "row"}
    elif scan_numbers(column).currencies or "amount" in words or any(map(is_currency, words)):
        unlikely |= {"percent", "fraction"}
    if (np.abs(units[given]) == 1).all():
        unlikely.add("row")  # It is the same as "unit".

    # A shop has a few rates or amounts of discount. Read in the wrong form, they scatter with the price or the units.
    rates = _count_levels(amounts[given])
    unit_rates = _count_levels(shares["unit"][given])
    row_rates = min(_count_levels(shares["row"][given]), _count_levels(amounts[given] / np.abs(units[given])))
    if 2 * row_rates <= min(rates, unit_rates):
        unlikely |= {"percent", "fraction", "unit"}
    elif 2 * min(rates, unit_rates) <= row_rates:
        unlikely.add("row")
    if 2 * unit_rates <= rates:
        unlikely |= {"percent", "fraction"}

    forms = [form for form in forms if form not in unlikely] or forms
    if len(forms) > 1:
        choices = ", or ".join(f"--discount-as {form} if it is {_FORMS[form]}" for form in forms)
        raise QuestionError(
            f"--discount-as: in {log.source}, {column.name!r} could be read in several ways; pass {choices}",
            ("--discount-as", forms[0]),
        )
    return forms[0]


def _count_levels(amounts: Floats) -> int:
    """How many groups they fall in, if those within 2% of a neighbour's first count as one."""
    logs = np.unique(np.log(amounts[amounts > 0]).round(3))
    count = 0
    start = -np.inf
    for log in logs.tolist():
        if log > start + 0.02:
            count += 1
            start = log
    return count
