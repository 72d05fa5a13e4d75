"""A log of prices that were offered: each with a yes or a no, or with counts of both."""

import numpy as np

from perishable_env.logs.kinds.values import NOT_AMOUNTS, REFUSED_WORDS, TOOK, WEIGHT, read_weights
from perishable_env.logs.log import Log
from perishable_env.logs.names import is_serial, words_of
from perishable_env.logs.numbers import is_number
from perishable_env.logs.records import Offers
from perishable_env.logs.roles import Fit, Kind, Role
from perishable_env.logs.words import fold, is_yes_or_no, read_answers
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import InputError

_COUNTING = "n num number count buyers customers"
_PRODUCT_WORDS = {"product", "item", "sku", "article", "artikel", "produkt", "store", "shop", "branch", "ean", "upc"}

PRICE = Role(
    "price",
    "the price of one unit",
    is_number,
    words="price prices bid fare preis prix precio ¤",
    qualifiers="unit offered offer quoted posted asking selling sale sales shelf average avg net gross",
    hints="amount offer quote",
    vetoes=f"{NOT_AMOUNTS} time total revenue cost",
)
ACCEPTED = Role(
    "accepted",
    "whether each offer was taken, or how many were",
    lambda cell: is_number(cell) or is_yes_or_no(cell) or cell.lower() in TOOK | REFUSED_WORDS,
    words=f"{' '.join(sorted(TOOK))} yes accepts buy purchase purchases sales conversions answer response outcome",
    qualifiers=_COUNTING,
    vetoes="not price rate share percent pct % ¤",
    adds_up=True,
)
REFUSED = Role(
    "refused",
    "whether each offer was refused, or how many were",
    lambda cell: is_number(cell) or is_yes_or_no(cell),
    words="no refused refusals rejected rejects declined lost",
    qualifiers=_COUNTING,
    adds_up=True,
)
OFFERED = Role(
    "offered",
    "how many offers were made",
    is_number,
    words="offered offers shown asked quotes trials visitors views impressions total",
    qualifiers=_COUNTING,
    vetoes="price ¤",
    adds_up=True,
)
OFFERS = Kind(
    "offers",
    "--offer-sheet",
    (PRICE, ACCEPTED, REFUSED, OFFERED, WEIGHT),
    [(PRICE, ACCEPTED), (PRICE, ACCEPTED, REFUSED), (PRICE, REFUSED)],
)


def read_offers(log: Log) -> Offers:
    """Each row's price, and its counts of yes and no."""
    if pooled := pooled_products(log):
        log.notes.append(f"{pooled}.")
    prices, weights = log.money(PRICE), read_weights(log)
    _check_names(log)
    if ACCEPTED in log:
        accepted, refused = _read_sides(log, ACCEPTED, REFUSED)
    else:
        refused, accepted = _read_sides(log, REFUSED, ACCEPTED)
    kept = log.settle()
    scale = 1 if weights is None else weights[kept]
    return Offers(prices[kept], accepted[kept] * scale, refused[kept] * scale)


def _read_sides(log: Log, role: Role, other: Role) -> tuple[Floats, Floats]:
    """The counts of the answer whose column is there, and those of the other."""
    if other in log or OFFERED in log:
        own = log.counts(role)
        rest = log.counts(other) if other in log else log.counts(OFFERED) - own
        log.reject(rest < 0, role, "is more than were offered")
        if other in log and OFFERED in log:
            log.reject(log.counts(OFFERED) != own + rest, OFFERED, "is not the accepted plus the refused")
        return own, rest
    column = log.column(role)
    if any(is_number(column[row]) for row in np.flatnonzero(np.isnan(read_answers(column)))[:1]):
        raise InputError(
            f"{role.flag}: {column.name!r} in {log.source} has counts, so name the column of the others "
            f"with {other.flag}, or of all offers with --offered-column"
        )
    own = log.answers(role, *((TOOK, REFUSED_WORDS) if role is ACCEPTED else (REFUSED_WORDS, TOOK))).astype(float)
    return own, 1 - own


def _check_names(log: Log) -> None:
    """Yes in a column called "declined" or "not bought" is a refusal, and a column called "No" may number the rows."""
    names = {role: log.column(role).name for role in (ACCEPTED, REFUSED) if role in log}
    if len(names) == 1:
        ((role, name),) = names.items()
        words = words_of(name)
        is_negated = "not" in words or (words[:1] == ["no"] and OFFERED not in log)
        takes, refuses = bool(TOOK & {*words}) and not is_negated, bool(REFUSED_WORDS & {*words}) or is_negated
        if takes != refuses and refuses == (role is ACCEPTED):
            other = REFUSED if refuses else ACCEPTED
            raise InputError(f"{role.flag}: {name!r} sounds like the opposite; pass it as {other.flag}")
        if REFUSED in log.guessed and (REFUSED.fit(name) != Fit.PLAINLY or is_serial(name)):
            raise InputError(
                f"--accepted-column: in {log.source}, {name!r} could count those who bought, or those who refused; "
                f"pass --accepted-column {name!r} for the first, or --refused-column {name!r} for the second"
            )
    elif REFUSED in log.guessed and is_serial(names[REFUSED]) and "yes" not in words_of(names[ACCEPTED]):
        raise InputError(
            f"--refused-column: in {log.source}, {names[REFUSED]!r} could count refusals, or number the rows; pass "
            f"--refused-column {names[REFUSED]!r} for the first, or --refused-column none for the second"
        )


def pooled_products(log: Log) -> str | None:
    """What to say of a log of several products: the cheap one's sales would look like a response to price."""
    for place in log.unused:
        words = set(words_of(log.table.names[place]))
        if place not in log.filtered and words & _PRODUCT_WORDS and words <= {*_PRODUCT_WORDS, "id", "name", "code"}:
            column = log.table.column(place)
            first, *others = {fold(cell): cell for cell in column.distinct[0]}.values()
            if others:
                return (
                    f"{log.source}: the column {column.name!r} has {len(others) + 1:,} entries, such as {first!r} and "
                    f"{others[0]!r}; choose one with --where {f'{column.name}={first}'!r}, or repeat that to pool some"
                )
    return None
