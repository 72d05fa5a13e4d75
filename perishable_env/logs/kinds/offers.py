"""A log of prices that were offered: each with a yes or a no, or with counts of both."""

import numpy as np

from perishable_env.logs.kinds.values import NOT_AMOUNTS, REFUSED_WORDS, TOOK, WEIGHT, read_weights
from perishable_env.logs.log import Log
from perishable_env.logs.numbers import is_number
from perishable_env.logs.records import Offers
from perishable_env.logs.roles import Kind, Role
from perishable_env.logs.words import is_yes_or_no, read_answers
from perishable_env.support.errors import InputError

_COUNTING = "n num number count buyers customers"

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
    "how many offers were refused",
    is_number,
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
OFFERS = Kind("offers", "--offer-sheet", (PRICE, ACCEPTED, REFUSED, OFFERED, WEIGHT), [(PRICE, ACCEPTED)])


def read_offers(log: Log) -> Offers:
    """Each row's price, and its counts of yes and no."""
    prices, weights = log.money(PRICE), read_weights(log)
    if REFUSED in log or OFFERED in log:
        accepted = log.counts(ACCEPTED)
        refused = log.counts(REFUSED) if REFUSED in log else log.counts(OFFERED) - accepted
        log.reject(refused < 0, ACCEPTED, "is more than were offered")
        if REFUSED in log and OFFERED in log:
            log.reject(log.counts(OFFERED) != accepted + refused, OFFERED, "is not the accepted plus the refused")
    else:
        column = log.column(ACCEPTED)
        if any(is_number(column[row]) for row in np.flatnonzero(np.isnan(read_answers(column)))[:1]):
            raise InputError(
                f"--accepted-column: {column.name!r} in {log.source} has counts, so name the column of the others "
                "with --refused-column, or of all offers with --offered-column"
            )
        accepted = log.answers(ACCEPTED, TOOK, REFUSED_WORDS).astype(float)
        refused = 1 - accepted
    kept = log.settle()
    scale = 1 if weights is None else weights[kept]
    return Offers(prices[kept], accepted[kept] * scale, refused[kept] * scale)
