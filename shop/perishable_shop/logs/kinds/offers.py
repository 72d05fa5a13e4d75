"""A log of prices that were offered: each with a yes or a no, or with counts of both."""

from collections.abc import Sequence

import numpy as np

from perishable_env.support.arrays import Floats
from perishable_env.support.errors import InputError
from perishable_shop.logs.cells import Column
from perishable_shop.logs.kinds.values import NOT_AMOUNTS, REFUSED_WORDS, TOOK, WEIGHT, read_weights
from perishable_shop.logs.log import Log
from perishable_shop.logs.names import is_serial, words_of
from perishable_shop.logs.numbers import is_number, scan_numbers
from perishable_shop.logs.polarity import TAKEN
from perishable_shop.logs.product_names import names_products
from perishable_shop.logs.questions import QuestionError
from perishable_shop.logs.records import Offers
from perishable_shop.logs.roles import Kind, NameMatch, Role
from perishable_shop.logs.words import fold, is_yes_or_no, read_answers

_COUNTING = "n num number count buyers customers"


def _steadiness(cells: Sequence[str]) -> float:
    """Prices vary less than counts do, and are never 0."""
    numbers = scan_numbers(Column.of("", cells)).values
    numbers = np.abs(numbers[np.isfinite(numbers)])
    return -float(numbers.std() / numbers.mean() + np.mean(numbers == 0)) if numbers.any() else -np.inf


PRICE = Role(
    "price",
    "the price of one unit",
    is_number,
    words="price prices bid fare ¤",
    decisive="price prices bid fare",
    qualifiers="unit each offered offer quoted posted asking sell selling sale sales shelf retail list regular paid "
    "average avg mean net gross",
    secondary="list regular original base full rrp msrp wholesale purchase supplier competitor rival promo special",
    suggested="paid net discounted final actual sale",
    hints="amount offer quote",
    vetoes=f"{NOT_AMOUNTS} time total revenue cost",
    typicality=_steadiness,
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
    if pooled := _pooled_products(log):
        log.notes.append(f"{pooled}.")
    prices = log.money(PRICE)
    weights = read_weights(log)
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
    """Stop at a column of answers whose name says the opposite, or that is called "No" and may number the rows."""
    names = {role: log.column(role).name for role in (ACCEPTED, REFUSED) if role in log}
    if len(names) == 1:
        ((role, name),) = names.items()
        if TAKEN.of(name, holds_counts=OFFERED in log) is (role is REFUSED):
            other = REFUSED if role is ACCEPTED else ACCEPTED
            raise InputError(f"{role.flag}: {name!r} sounds like the opposite; pass it as {other.flag}")
        if REFUSED in log.guessed and (REFUSED.fit(name) != NameMatch.PLAINLY or is_serial(name)):
            raise QuestionError(
                f"--accepted-column: in {log.source}, {name!r} could count those who bought, or those who refused; "
                f"pass --accepted-column {name!r} for the first, or --refused-column {name!r} for the second",
                ("--refused-column", name),
            )
    elif REFUSED in log.guessed and is_serial(names[REFUSED]) and "yes" not in words_of(names[ACCEPTED]):
        raise QuestionError(
            f"--refused-column: in {log.source}, {names[REFUSED]!r} could count refusals, or number the rows; pass "
            f"--refused-column {names[REFUSED]!r} for the first, or --refused-column none for the second",
            ("--refused-column", "none"),
        )


def _pooled_products(log: Log) -> str | None:
    """What to say of a log of several products: the cheap one's sales would look like a response to price."""
    for place in log.unused:
        if place not in log.matched and names_products(log.table.names[place]):
            column = log.table.column(place)
            first, *others = {fold(cell): cell for cell in column.distinct[0]}.values()
            if others:
                return (
                    f"{log.source}: the column {column.name!r} has {len(others) + 1:,} entries, such as {first!r} and "
                    f"{others[0]!r}; choose one with --where {f'{column.name}={first}'!r}, or repeat that to pool some"
                )
    return None
