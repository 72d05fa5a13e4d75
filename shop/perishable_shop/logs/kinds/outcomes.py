"""Which items perished, and which were sold or are still there."""

from collections.abc import Sequence

import numpy as np

from perishable_env.support.arrays import Flags
from perishable_env.support.errors import InputError, suggest
from perishable_shop.logs.cells import label
from perishable_shop.logs.dates import is_date
from perishable_shop.logs.log import Log
from perishable_shop.logs.names import is_serial, key, words_of
from perishable_shop.logs.polarity import PERISHED
from perishable_shop.logs.roles import NameMatch, Role, listed
from perishable_shop.logs.words import NO, YES, fold, is_missing, is_yes_or_no

_LEFT = PERISHED.words
_STAYED = {"censored", "sold", "alive", "in stock", "running", "served", "active"}
_SUGGESTIVE = {*_LEFT.split(), "censored", "alive", "active", "served", "purchased", "bought", "verkauft", "vendu"}
_SUGGESTIVE |= {
    "binned",
    "discarded",
    "withdrawn",
    "cancelled",
    "canceled",
    "donated",
    "thrown",
    "abgelaufen",
    "périmé",
}
_ONLY_IF_SOLD = {"sale", "buyer", "customer", "purchaser", "winner", "paid", "revenue", "invoice", "receipt", "order"}
"""Words for what only an item that was sold has, so that an empty cell tells an outcome."""


def _is_outcome(cell: str) -> bool:
    return is_yes_or_no(cell) or fold(cell) in _STAYED or fold(cell) in _LEFT.split()


EVENT = Role(
    "event",
    "the mark of the items that perished",
    _is_outcome,
    words=f"{_LEFT} status outcome observed",
    hints="state result reason fate disposition waste disposed censor survived matched stock available unexpired",
    unasked="leave",
)
CENSORED = Role("censored", "the mark of the items that did not perish", _is_outcome, "censored sold", unasked="leave")


def _suggests_outcome(text: str) -> bool:
    """Whether a name or a cell has a word for what became of an item. Such words raise a question, and settle none."""
    return "sold" in key(text) or bool(set(words_of(text)) & _SUGGESTIVE)


def read_outcomes(log: Log, perished: Sequence[str], declined: bool, open_ended: Flags) -> Flags:
    """Whether each item left by itself. Those that are `open_ended` have no end yet, and need no outcome."""
    if EVENT in log and CENSORED in log:
        raise InputError("--censored-column: give it or --event-column, not both")
    if perished and (CENSORED in log or declined):
        raise InputError("--perished: it names entries of the --event-column, so that column must be in use")
    was_named = EVENT in log or CENSORED in log
    if not (was_named or declined):
        _find_column(log, perished)
    if EVENT not in log and CENSORED not in log:
        but = " that has an end" * bool(open_ended.any())
        log.notes.append(f"There is no event column, so every item{but} was taken to have left by itself.")
        return ~open_ended

    role = EVENT if EVENT in log else CENSORED
    column = log.column(role)
    cells, codes = column.distinct
    missing = np.array([is_missing(cell) for cell in cells])
    if perished:
        left = np.array([fold(cell) in map(fold, perished) for cell in cells])
        # Where only perished items are marked, an empty cell is the other answer.
        missing &= ~left & (not (left | (np.array(cells) == "")).all())
    else:
        left = _known_outcomes(log, role, cells, was_named)
    log.reject(missing[codes] & ~open_ended, role, "does not say whether the item perished")
    log.reject(left[codes] & open_ended, role, "says that the item perished, but it has no end")
    log.reject(np.array([fold(cell) == "sold" for cell in cells])[codes] & open_ended, role, "has no end")
    if perished or not was_named:
        sides = [
            ", ".join(list(dict.fromkeys(repr(fold(cells[at])) for at in np.flatnonzero(side)))[:12])
            for side in (left, ~left & ~missing)
        ]
        log.notes.append(
            f"In the column {column.name!r}, perished: {sides[0] or 'none'}; sold or still there: {sides[1] or 'none'}."
        )
    return left[codes]


def _known_outcomes(log: Log, role: Role, cells: list[str], was_named: bool) -> Flags:
    column = log.column(role)
    for at, cell in enumerate(cells):
        if not (_is_outcome(cell) or is_missing(cell)):
            entries = ", ".join(repr(label(each)) for each in cells[:12] if each)
            raise column.fault(
                np.argmax(column.distinct[1] == at),
                f"does not say whether the item perished; pass --perished for each of {entries} that means it did",
            )
    if was_named and any(map(is_yes_or_no, cells)):
        _check_direction(role, column.name)
    means_left = {*(YES if role is EVENT else NO), *_LEFT.split()}
    return np.array([fold(cell) in means_left for cell in cells])


def _check_direction(role: Role, name: str) -> None:
    if role is EVENT and PERISHED.of(name) is False:
        raise InputError(
            f"--event-column: in it, yes means that the item perished, but {name!r} sounds like the opposite; "
            "pass it as --censored-column, or say which entry means perished with --perished"
        )
    if role is CENSORED and PERISHED.of(name):
        raise InputError(
            f"--censored-column: in it, yes means that the item did not perish, but {name!r} sounds like the "
            "opposite; pass it as --event-column, with --perished for the entry that means perished"
        )


def _find_column(log: Log, perished: Sequence[str]) -> None:
    """Give the role to the one column that plainly has it. Ask if any other could."""
    table = log.table
    plain = {}
    possible = []
    for place in log.unused:
        name = table.names[place]
        sample = table.sample(place)
        cells = [cell for cell in sample if not is_missing(cell)]
        role = CENSORED if CENSORED.fit(name) == NameMatch.PLAINLY and not perished else EVENT
        if role.fit(name) == NameMatch.PLAINLY and cells and not is_date(cells[0]):
            plain[place] = role
        by_name = _suggests_outcome(name) or set(words_of(name)) & {*EVENT.words.split(), *EVENT.hints.split()}
        by_cells = 5 * sum(map(_suggests_outcome, cells)) >= len(cells) or all(map(is_yes_or_no, cells))
        by_gaps = len(cells) < len(sample) and set(words_of(name)) & _ONLY_IF_SOLD
        if cells and (by_name or by_gaps or (by_cells and not is_serial(name))):
            possible.append(place)
    if perished:
        wanted = set(map(fold, perished))
        named = [place for place in possible if EVENT.fit(table.names[place])]
        for places in (named, possible, log.unused):
            if found := [place for place in places if wanted & set(map(fold, table.column(place).distinct[0]))]:
                break
        plain = dict.fromkeys(found or possible, EVENT)
        possible = list(plain) or log.unused
    if len(plain) == 1:
        ((place, role),) = plain.items()
        log.adopt(role, place)
    elif possible or perished:
        raise InputError(
            f"--event-column: {listed(table, possible) or 'no column'} in {log.source} could say which items perished "
            "and which were sold or are still there; name the column with --event-column, and its entries that mean "
            "perished with --perished; or pass --censored-column; or --event-column none if all perished"
        )


def check_perished(log: Log, perished: Sequence[str]) -> None:
    """An entry that no row has, even among those that `--where` left out, is most likely misspelt."""
    for entry in perished:
        column = log.whole(EVENT)
        if fold(entry) not in map(fold, column.distinct[0]):
            hint = suggest(entry, map(label, column.distinct[0][:20]))
            raise InputError(f"--perished: no row of {log.source} has {entry!r} in the column {column.name!r}. {hint}")
