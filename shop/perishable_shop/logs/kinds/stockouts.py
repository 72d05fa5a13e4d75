"""Which periods of a sales log ran out of stock: by a mark, by what was left, or by what there was to sell."""

import numpy as np

from perishable_env.support.arrays import Flags, Floats
from perishable_env.support.errors import InputError
from perishable_shop.logs.kinds.takings import MONEY
from perishable_shop.logs.log import Log
from perishable_shop.logs.names import time_unit, words_of
from perishable_shop.logs.numbers import is_number, scan_numbers
from perishable_shop.logs.polarity import RAN_OUT
from perishable_shop.logs.roles import NameMatch, Role, could_be
from perishable_shop.logs.words import NO, fold, is_yes_or_no

_ONE_WORD = "stockout soldout oos ausverkauft uitverkocht agotado esaurito épuisé rupture"
_SAYS_OUT = {*_ONE_WORD.split(), "sold out", "sold-out", "out of stock", "stock-out", "ran out"}
_LASTED = {"in stock", "available", "ok"}
_WASTE = {"waste", "wasted", "wastage", "spoiled", "binned", "discarded"}

STOCKOUT = Role(
    "stockout",
    "the mark of the periods that ran out of stock",
    lambda cell: is_yes_or_no(cell) or fold(cell) in {*_SAYS_OUT, *_LASTED, "x"},
    words=f"{_ONE_WORD} stockouts out",
    qualifiers="stock sold ran",
    hints="empty",
)
STOCK = Role(
    "stock",
    "the stock left at the end of each period, or whether any was",
    lambda cell: is_number(cell) or is_yes_or_no(cell),
    words="stock instock left leftover remaining available availability inventory onhand hand unsold",
    vetoes=f"{MONEY} out opening start initial",
    unasked="leave",
)
SUPPLY = Role("supply", "the units that there were to sell in each period", is_number, vetoes=MONEY, unasked="leave")


def read_stockouts(log: Log, units: Floats) -> Flags | None:
    """The rows that ended with an empty shelf, if a column says so."""
    roles = [role for role in (STOCKOUT, STOCK, SUPPLY) if role in log]
    if len(roles) > 1:
        raise InputError(f"{roles[1].flag}: the log already marks its stock-outs; pass {roles[0].flag} none as well")
    if STOCKOUT in log:
        return _read_marks(log)
    if STOCK in log:
        return _read_stock(log, units)
    if SUPPLY in log:
        supply = log.numbers(SUPPLY)
        log.reject(supply < units, SUPPLY, "is less than the units sold")
        return supply <= units
    if not {STOCKOUT, STOCK, SUPPLY} & log.declined:
        _ask_about_others(log, units)
    return None


def _read_marks(log: Log) -> Flags:
    column = log.column(STOCKOUT)
    said = {fold(cell) for cell in column.distinct[0]}
    if STOCKOUT.fit(column.name) != NameMatch.PLAINLY and not said & _SAYS_OUT:
        if RAN_OUT.of(column.name) is False:
            raise InputError(f"--stockout-column: yes in {column.name!r} means in stock; pass it as --stock-column")
        log.notes.append(f"In the column {column.name!r}, 1 or yes was taken to mean that the stock ran out.")
    if time_unit(column.name) and not all(map(is_yes_or_no, said)) and any(map(is_number, said)):
        log.notes.append(f"In the column {column.name!r}, any time above 0 was taken to mean that the stock ran out.")
        return log.numbers(STOCKOUT) > 0
    if "" in said and not said & (NO | _LASTED):  # Only the periods that ran out are marked.
        log.notes.append(f"In the column {column.name!r}, an empty cell was taken to mean that the stock lasted.")
        return log.answers(STOCKOUT, _SAYS_OUT | {"x"}, {""})
    return log.answers(STOCKOUT, _SAYS_OUT, _LASTED)


def _read_stock(log: Log, units: Floats) -> Flags:
    name = log.column(STOCK).name
    if RAN_OUT.of(name, holds_counts=True):
        raise InputError(f"--stock-column: {name!r} sounds like the opposite; pass it as --stockout-column")
    if all(map(is_yes_or_no, log.table.sample(log.places[STOCK]))):
        return ~log.answers(STOCK)
    if _limits_sales(log, log.places[STOCK], units):
        log.notes.append(
            f"{name!r} was taken to be the stock left at each period's end, but sales often equal it and never pass "
            "it. If it is the stock at the start, pass it as --supply-column."
        )
    return log.numbers(STOCK) == 0


def _limits_sales(log: Log, place: int, units: Floats) -> bool:
    """Whether sales never pass a column's numbers, and often equal them."""
    if SUPPLY.is_vetoed(log.table.names[place]) or not SUPPLY.suits(log.table.sample(place)):
        return False
    caps = scan_numbers(log.table.column(place)).values
    reached = units[(caps == units) & (units > 0)]
    is_often = max(3, len(units) / 50) <= len(reached) < np.count_nonzero(units)
    return bool(is_often and not (caps < units).any() and len(np.unique(units)) > 2)


def _ask_about_others(log: Log, units: Floats) -> None:
    table = log.table
    marks = []
    stocks = []
    for place in log.unused:
        name = table.names[place]
        cells = table.sample(place)
        if STOCKOUT.fit(name) == NameMatch.PLAINLY or _SAYS_OUT & set(map(fold, cells)):
            marks.append(place)
        elif STOCK.fit(name) and STOCK.suits(cells):
            stocks.append(place)
        elif _WASTE & set(words_of(name)) and STOCK.suits(cells):
            log.notes.append(f"{log.source}: if {name!r} is all that was left at the end, pass it as --stock-column.")
    supplies = [place for place in log.unused if _limits_sales(log, place, units)]
    for role, places in ((STOCKOUT, marks), (SUPPLY, supplies), (STOCK, stocks)):
        if places:
            raise could_be(table, role, places, places[0])
