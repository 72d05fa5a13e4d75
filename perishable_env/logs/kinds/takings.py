"""The price and the units in each row of a sales log. The money taken can stand in for either."""

import numpy as np

from perishable_env.logs.kinds.offers import PRICE
from perishable_env.logs.log import Log
from perishable_env.logs.names import words_of
from perishable_env.logs.numbers import is_number
from perishable_env.logs.roles import Role, listed
from perishable_env.support.arrays import Flags, Floats
from perishable_env.support.errors import InputError

MONEY = "price amount revenue value ¤"
_RUNNING = {"total", "cumulative", "cum", "running", "far", "date", "ytd", "mtd", "kumuliert"}
_REDUCTIONS = {"discount", "markdown", "rebate", "rabatt", "remise", "descuento"}

UNITS = Role(
    "units",
    "the units sold",
    is_number,
    words="units sold quantity qty sales count pieces pcs menge",
    qualifiers="number num n items",
    hints="volume demand orders purchases",
    vetoes=f"{MONEY} out stock left",
    adds_up=True,
)
REVENUE = Role("revenue", "the money taken in each row", is_number, unasked="leave", adds_up=True)
_COUNTING = {*UNITS.words.split(), *UNITS.qualifiers.split()} - {"sold", "sales"}
"""The words for units that cannot mean money."""


def read_takings(log: Log) -> tuple[Floats, Floats]:
    """Each row's price for one unit, and its units. Without a column that tells them, a row is the sale of one."""
    if REVENUE in log:
        return _from_revenue(log)
    prices, units = log.money(PRICE), log.numbers(UNITS) if UNITS in log else _one_each(log)
    _check_guesses(log, prices, units)
    check_not_running(log, UNITS, units)
    for place in log.unused:
        if _REDUCTIONS & set(words_of(name := log.table.names[place])):
            log.notes.append(
                f"{log.source}: {name!r} was not taken off {log.column(PRICE).name!r}. If buyers paid less than that, "
                "name the column of what they paid with --price-column or --revenue-column."
            )
    return prices, units


def _from_revenue(log: Log) -> tuple[Floats, Floats]:
    money, posted = log.money(REVENUE), log.money(PRICE) if PRICE in log else None
    name = log.column(REVENUE).name
    with np.errstate(divide="ignore", invalid="ignore"):
        if posted is not None and UNITS not in log:
            log.notes.append(f"{log.source}: the units were taken to be {name!r} over {log.column(PRICE).name!r}.")
            log.reject(posted == 0, PRICE, "cannot tell the units sold")
            return posted, np.round(money / posted, 6)
        units = log.numbers(UNITS) if UNITS in log else _one_each(log)
        log.notes.append(f"{log.source}: the price was taken to be {name!r} over the units sold.")
        paid = np.round(money / units, 6)
    if posted is not None:
        return np.where(units > 0, paid, posted), units
    if (units == 0).any():  # Leaving these rows out would hide the prices at which nothing sells.
        raise log.column(UNITS).fault(np.argmax(units == 0), "leaves the price unknown; the log needs a --price-column")
    return paid, units


def _one_each(log: Log) -> Floats:
    table = log.table
    counts = [at for at in log.unused if not UNITS.is_vetoed(table.names[at]) and UNITS.suits(table.sample(at))]
    if counts and UNITS not in log.declined:
        raise InputError(
            f"--units-column: say which column of {log.source} has the units sold: {listed(table, counts)}; "
            "or pass --units-column none if each row is the sale of one"
        )
    log.notes.append(f"{log.source}: each row was taken to be the sale of one unit.")
    return np.ones(len(log))


def _check_guesses(log: Log, prices: Floats, units: Floats) -> None:
    """A column called "sales" or "price" may hold a row's money, which the arithmetic shows."""
    sold = (prices > 0) & (units > 0)
    prices, units = prices[sold], units[sold]
    if PRICE in log.guessed and 0 < 2 * _levels(prices / units) <= _levels(prices):
        raise _money_question(log, PRICE)
    if UNITS in log.guessed and not _COUNTING & set(words := words_of(log.column(UNITS).name)):
        telling = ~_is_multiple(np.ones(len(prices)), prices)  # At a price of 1 or 0.5, any count is a multiple.
        multiples = _is_multiple(units, prices)[telling]
        has_cents = words == ["sales"] and (units % 1).any()
        if has_cents or (len(np.unique(units[telling])) >= 5 and multiples.mean() > 0.9):
            raise _money_question(log, UNITS)


def check_not_running(log: Log, role: Role, counts: Floats) -> None:
    """Counts that never fall may be running totals. With a name such as "sold so far", that is a question."""
    known = counts[np.isfinite(counts)]
    if role not in log or np.count_nonzero(known) < 2 or known[0] == known[-1]:
        return
    name, is_rising = log.column(role).name, (np.diff(known) >= 0).all()
    doubt = f"in {log.source}, {name!r} could be each row's own count, or a running total"
    sounds_so = bool(_RUNNING & set(words_of(name))) and (is_rising or (np.diff(known) <= 0).all())
    if sounds_so and role in log.guessed:
        raise InputError(f"{role.flag}: {doubt}; pass {role.flag} {name!r} for the first, or export the differences")
    if sounds_so or (is_rising and len(np.unique(known)) >= 5):
        log.notes.append(f"The counts move one way only, so {doubt}. It was taken for the first.")


def _levels(amounts: Floats) -> int:
    """How many different ones there are, to about 1%."""
    return len(np.unique(np.round(np.log(amounts), 2)))


def _is_multiple(money: Floats, prices: Floats) -> Flags:
    return np.abs(money - prices * np.round(money / prices)) < np.minimum(0.005, prices / 100)


def _money_question(log: Log, role: Role) -> InputError:
    name = log.column(role).name
    return InputError(
        f"{role.flag}: in {log.source}, {name!r} could be {role.meaning}, or {REVENUE.meaning}; "
        f"pass {role.flag} {name!r} for the first, or {REVENUE.flag} {name!r} for the second"
    )
