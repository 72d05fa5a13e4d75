"""The price and the units in each row of a sales log. The money taken can stand in for either."""

import numpy as np

from perishable_env.support.arrays import Flags, Floats
from perishable_env.support.errors import InputError
from perishable_shop.logs.kinds.discounts import DISCOUNT, ask_about_discounts, less_discounts
from perishable_shop.logs.kinds.offers import PRICE
from perishable_shop.logs.kinds.revenue import REVENUE, ask_about_money_paid, is_multiple
from perishable_shop.logs.kinds.voids import marked_returns, returned_units
from perishable_shop.logs.log import Log
from perishable_shop.logs.names import words_of
from perishable_shop.logs.numbers import is_number
from perishable_shop.logs.questions import QuestionError
from perishable_shop.logs.roles import Role, likeliest, listed
from perishable_shop.logs.vocabulary import english_words

MONEY = "price amount revenue value ¤"
_RUNNING = {"total", "cumulative", "cum", "running", "far", "date", "ytd", "mtd", "kumuliert"}

UNITS = Role(
    "units",
    "the units sold",
    is_number,
    words="units sold quantity qty sales count pieces pcs",
    qualifiers="number num n unit items ordered daily weekly monthly total net",
    decisive="units quantity qty sold pieces pcs",
    hints="volume demand orders purchases",
    vetoes=f"{MONEY} out stock left discount return returns returned refunded",
    adds_up=True,
)
_COUNTING = {"units", "unit", "quantity", "qty", "count", "pieces", "pcs", "number", "num", "n", "items"}
"""The words for units that cannot mean money."""


def read_takings(log: Log) -> tuple[Floats, Floats]:
    """Read what each row paid for one unit, and its units.

    Args:
        log: A log of sales. Without a column that tells the units, each row is the sale of one.

    Returns:
        The prices, which are not negative, and the units, which are negative for returns.

    Raises:
        InputError: If another column suggests that buyers paid something else, or a column has two readings.
    """
    if log.reading.discount_as and DISCOUNT not in log:
        raise InputError("--discount-as: this has no effect without --discount-column")
    prices, units = _from_revenue(log) if REVENUE in log else _from_prices(log)
    if DISCOUNT in log:
        prices = less_discounts(log, prices, units)
    return prices, np.where(marked_returns(log), -np.abs(units), units) - returned_units(log, units)


def _from_prices(log: Log) -> tuple[Floats, Floats]:
    prices = log.money(PRICE, signed=True)
    units = log.numbers(UNITS, signed=True) if UNITS in log else np.ones(len(log))
    if (is_unpriced_return := (units < 0) & log.column(PRICE).blank).any():
        log.excuse(is_unpriced_return, PRICE)
        prices = np.where(is_unpriced_return, 0, prices)
    # A refund may be written with its price negative. At a price that nothing sold for, it may be a coupon instead.
    if (is_refund := prices < 0).any():
        log.reject(is_refund & (units > 0) & ~np.isin(-prices, prices), PRICE, "is negative")
        units = np.where(is_refund, -np.abs(units), units)
        prices = np.abs(prices)
    _check_guesses(log, prices, units)
    check_not_running(log, UNITS, units)
    if DISCOUNT not in log:
        ask_about_money_paid(log, prices, units, has_units=UNITS in log or UNITS in log.declined)
        ask_about_discounts(log, prices, units)
    return prices, units if UNITS in log else units * _one_each(log)


def _from_revenue(log: Log) -> tuple[Floats, Floats]:
    money = log.money(REVENUE, signed=True)
    posted = np.abs(log.money(PRICE, signed=True)) if PRICE in log else None
    name = log.column(REVENUE).name
    with np.errstate(divide="ignore", invalid="ignore"):
        if posted is not None and UNITS not in log:
            log.notes.append(f"{log.source}: the units were taken to be {name!r} over {log.column(PRICE).name!r}.")
            log.reject(posted == 0, PRICE, "cannot tell the units sold")
            return posted, np.round(money / posted, 6)
        units = log.numbers(UNITS, signed=True) if UNITS in log else _one_each(log)
        units = np.where(money < 0, -np.abs(units), units)
        log.notes.append(f"{log.source}: the price was taken to be {name!r} over the units sold.")
        paid = np.round(np.abs(money / units), 6)
    if posted is not None:
        paid = np.where(units != 0, paid, posted)
    elif (units == 0).any():
        _leave_out_unpriced(log, units == 0)
    could_be_gross = not {"net", "paid"} & set(english_words(name))
    if DISCOUNT not in log and could_be_gross and (posted is None or not (paid < 0.99 * posted).any()):
        ask_about_discounts(log, paid, units)
    return paid, units


def _leave_out_unpriced(log: Log, rows: Flags) -> None:
    """Rows without a sale have no takings to tell their price. They are left as gaps, if those are to count as 0."""
    if log.reading.gaps == "zero" and not any(role.name in ("stockout", "stock", "supply") for role in log.places):
        log.leave_out(rows, "without a sale, which count as gaps")
        return
    # Merely leaving these rows out would hide that nothing sold.
    problem = "leaves the price unknown; name a --price-column"
    if log.reading.gaps is not None:
        raise log.column(UNITS).fault(rows.argmax(), problem)
    problem += ", or pass --gaps zero to give such rows the nearest row's price"
    raise log.column(UNITS).question(rows.argmax(), problem, ("--gaps", "zero"))


def _one_each(log: Log) -> Floats:
    """A unit for each row, unless an unused column could count them."""
    table = log.table
    unused = [at for at in log.unused if at not in log.used | log.matched]
    counts = [at for at in unused if not UNITS.is_vetoed(table.names[at]) and UNITS.suits(table.sample(at))]
    if counts and UNITS not in log.declined:
        found = likeliest(table, UNITS, counts)
        raise QuestionError(
            f"--units-column: say which column of {log.source} has the units sold: {listed(table, counts)}; "
            "or pass --units-column none if each row is the sale of one",
            ("--units-column", "none" if found is None else table.names[found]),
        )
    log.notes.append(f"{log.source}: each row was taken to be the sale of one unit.")
    return np.ones(len(log))


def _check_guesses(log: Log, prices: Floats, units: Floats) -> None:
    """Ask about a column called "sales" or "price" whose numbers look like the price times the units."""
    sold = (prices > 0) & (units > 0)
    prices = prices[sold]
    units = units[sold]
    if PRICE in log.guessed and 0 < 2 * _levels(prices / units) <= _levels(prices):
        raise _money_question(log, PRICE)
    if UNITS in log.guessed and not _COUNTING & set(words := english_words(log.column(UNITS).name)):
        telling = ~is_multiple(np.ones(len(prices)), prices)  # At a price of 1 or 0.5, any count is a multiple.
        multiples = is_multiple(units, prices)[telling]
        has_cents = words == ("sales",) and (units % 1).any()
        if has_cents or (len(np.unique(units[telling])) >= 5 and multiples.mean() > 0.9):
            raise _money_question(log, UNITS)


def check_not_running(log: Log, role: Role, counts: Floats) -> None:
    """Counts that never fall may be running totals. With a name such as "sold so far", that is a question."""
    known = counts[np.isfinite(counts)]
    if role not in log or np.count_nonzero(known) < 2 or known[0] == known[-1]:
        return
    name = log.column(role).name
    is_rising = (np.diff(known) >= 0).all()
    doubt = f"in {log.source}, {name!r} could be each row's own count, or a running total"
    sounds_so = bool(_RUNNING & set(words_of(name))) and (is_rising or (np.diff(known) <= 0).all())
    if sounds_so and role in log.guessed:
        raise InputError(f"{role.flag}: {doubt}; pass {role.flag} {name!r} for the first, or export the differences")
    if sounds_so or (is_rising and len(np.unique(known)) >= 5):
        log.notes.append(f"The counts move one way only, so {doubt}. It was taken for the first.")


def _levels(amounts: Floats) -> int:
    """How many different ones there are, to about 1%."""
    return len(np.unique(np.round(np.log(amounts), 2)))


def _money_question(log: Log, role: Role) -> QuestionError:
    name = log.column(role).name
    return QuestionError(
        f"{role.flag}: in {log.source}, {name!r} could be {role.meaning}, or {REVENUE.meaning}; "
        f"pass {role.flag} {name!r} for the first, or {REVENUE.flag} {name!r} for the second",
        (REVENUE.flag, name),
    )
