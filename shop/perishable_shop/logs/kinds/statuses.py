"""Noticing rows that a till marks as cancelled or refunded, though they look like sales."""

import re
from collections.abc import Sequence

import numpy as np

from perishable_env.support.arrays import Flags, Ints
from perishable_shop.logs.cells import Column, label
from perishable_shop.logs.kinds.voids import PEOPLE, filled_cells, marked_returns
from perishable_shop.logs.log import Log
from perishable_shop.logs.numbers import is_number, scan_numbers
from perishable_shop.logs.polarity import RAN_OUT, RETURNED, VOIDED
from perishable_shop.logs.questions import QuestionError
from perishable_shop.logs.roles import Role
from perishable_shop.logs.vocabulary import english_words
from perishable_shop.logs.words import NO, YES, fold, is_missing

_SOUND_STATUSES = (
    "ok paid complete completed shipped delivered fulfilled settled approved success captured posted done valid "
    "sale sales sold regular normal promo promotion discount markdown holiday"
)
_MOST_ENTRIES = 8
"""In a column that says what became of each row."""
_MOST_MARKED = 0.25
"""The share of rows that unknown words may mark. Beyond it, they tell kinds of sale apart."""


def ask_about_marks(log: Log, when: Sequence[Role], amounts: Sequence[Role], controls: set[int], by: set[int]) -> None:
    """Ask about a column that sets some rows apart as if they were not sales.

    Args:
        log: A log of sales.
        when: The roles that give a row's time.
        amounts: The roles in which a return may be negative.
        controls: The places of the columns of `--control`.
        by: The places of the columns of `--by`.

    Raises:
        QuestionError: If there is such a column, and the user has said nothing of it.
    """
    is_returned = marked_returns(log)
    if "none" in log.reading.voided:
        return
    products = _combinations([log.table.column(place) for place in by], len(log))
    period_places = [*by, *(log.places[role] for role in when if role in log)]
    for place in sorted(set(log.unused) - log.matched - controls - by):
        if place not in log.used:
            _ask_about_reasons(log, place, amounts)
        if len(set(log.table.sample(place))) > _MOST_ENTRIES:
            continue
        column = log.table.column(place)
        cells, codes = column.distinct
        if not 1 < len(cells) <= 2 * _MOST_ENTRIES:
            continue
        if by and len(np.unique(products * len(cells) + codes)) == products.max() + 1:
            continue  # It has one entry for each product, as a description or a category has.
        flags = _by_words(column) or ({} if place in log.used else _by_pattern(log, column, period_places))
        flags = {code: flag for code, flag in flags.items() if not is_returned[codes == code].all()}
        flags = {code: flag for code, flag in flags.items() if not _is_netted(log, amounts, codes == code)}
        if flags:
            answer = [(flag, f"{column.name}={label(cells[code])}") for code, flag in flags.items()]
            entries = " or ".join(repr(label(cells[code])) for code in flags)
            raise QuestionError(
                f"--voided: in {log.source}, {np.isin(codes, list(flags)).sum():,} rows have {entries} in the column "
                f"{column.name!r}. Pass --voided {answer[0][1]!r} if they never counted, --returned {answer[0][1]!r} "
                "if each undoes an earlier row, or --voided none if they are sales like the others",
                *dict.fromkeys(answer),
            )


def _ask_about_reasons(log: Log, place: int, amounts: Sequence[Role]) -> None:
    """Ask about a column such as "void_reason" or "cancelled_at", which is empty in most rows."""
    name = log.table.names[place]
    if not VOIDED.of(name):
        return
    column = log.table.column(place)
    is_filled = filled_cells(column)
    if not 0 < is_filled.mean() < 0.5:
        return
    first = column[is_filled.argmax()]
    if not (is_number(first) or fold(first) in YES | {"x"} or _is_netted(log, amounts, is_filled)):
        raise QuestionError(
            f"--voided: in {log.source}, {is_filled.sum():,} rows have an entry in the column {name!r}. Pass "
            f"--voided {name!r} if they never counted, or --voided none if they are sales like the others",
            ("--voided", name),
        )


def _by_words(column: Column) -> dict[int, str]:
    """The flag for each entry whose own words, or its column's, say that the row is not a sale."""
    cells, codes = column.distinct
    flags = {}
    for code, cell in enumerate(cells):
        words = english_words(cell)
        is_rare_v = words == ("v",) and len(cells) <= 3 and np.mean(codes == code) <= _MOST_MARKED
        if is_rare_v or (VOIDED.of(cell) and len(words) <= 4):
            flags[code] = "--voided"
        elif RETURNED.of(cell) and len(words) <= 2 and not PEOPLE & set(words):
            flags[code] = "--returned"
    said = {fold(cell) for cell in cells if not is_missing(cell)}
    name_words = set(english_words(column.name))
    if flags or not said <= YES | NO | {"x"} or name_words & PEOPLE:
        return flags
    yes = [code for code, cell in enumerate(cells) if fold(cell) in YES | {"x"}]
    no = [code for code, cell in enumerate(cells) if fold(cell) in NO]
    if (meaning := VOIDED.of(column.name)) is None:
        return dict.fromkeys(yes if RETURNED.of(column.name) else [], "--returned")
    return dict.fromkeys(yes if meaning else no if len(name_words - {"is"}) == 1 else [], "--voided")


def _by_pattern(log: Log, column: Column, period_places: Sequence[int]) -> dict[int, str]:
    """The unknown entries of a column of statuses, or of one whose usual entry has exactly one row in each period."""
    cells, codes = column.distinct
    if any(RAN_OUT.of(cell) is not None for cell in cells):
        return {}
    is_sound = np.array([" ".join(english_words(cell)) in _SOUND_STATUSES.split() for cell in cells])
    is_sound[np.bincount(codes).argmax()] = True
    is_odd = ~is_sound[codes]
    is_rare = is_odd.mean() <= _MOST_MARKED
    is_status = _holds_statuses(column)
    if not is_odd.any() or not (is_rare or is_status):
        return {}
    is_evident = is_status and (is_rare or all(len(cell) <= 2 for cell in cells))
    is_suspect = is_evident or _are_extra_rows(log, is_odd, period_places)
    return dict.fromkeys(np.flatnonzero(~is_sound).tolist() if is_suspect else [], "--voided")


def _are_extra_rows(log: Log, rows: Flags, period_places: Sequence[int]) -> bool:
    """Whether the other rows have a period each, and these share theirs."""
    periods = _combinations([log.table.column(place) for place in period_places], len(log))
    others = np.bincount(periods[~rows], minlength=periods.max() + 1)
    return bool(others.max() == 1 and others[periods[rows]].mean() >= 0.9)


def _holds_statuses(column: Column) -> bool:
    """By its name. A "state" may also be a part of a country, such as NY."""
    words = set(english_words(column.name))
    are_regions = all(re.fullmatch("[A-Z]{2,3}", cell) and cell != "OK" for cell in column.distinct[0])
    return "status" in words or (bool(words & {"state", "estado", "état"}) and not are_regions)


def _combinations(columns: Sequence[Column], rows: int) -> Ints:
    """A number for each row, from 0 up, which rows share if they have the same cells in these columns."""
    numbers = np.zeros(rows, np.int64)
    for column in columns:
        numbers = np.unique(numbers * rows + column.codes, return_inverse=True)[1]
    return numbers


def _is_netted(log: Log, amounts: Sequence[Role], rows: Flags) -> bool:
    """Whether these rows are negative, or cancel each other. Netting deals with those, so they need no question."""
    for role in amounts:
        if role in log:
            values = np.nan_to_num(scan_numbers(log.column(role)).values[rows])
            if (values <= 0).all() or abs(values.sum()) < 1e-9:
                return True
    return False
