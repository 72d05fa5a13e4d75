"""The flags `--voided` and `--returned`: rows that are not sales, and columns of returned units."""

from collections.abc import Sequence

import numpy as np

from perishable_env.support.arrays import Flags, Floats
from perishable_env.support.errors import InputError
from perishable_shop.logs.cells import Column
from perishable_shop.logs.conditions import rows_with
from perishable_shop.logs.log import Log
from perishable_shop.logs.names import is_currency
from perishable_shop.logs.numbers import likeliest_numbers, read_numbers
from perishable_shop.logs.polarity import RETURNED
from perishable_shop.logs.questions import QuestionError
from perishable_shop.logs.vocabulary import english_words
from perishable_shop.logs.words import NO, fold, is_missing

PEOPLE = {"customer", "customers", "client", "visitor", "guest", "buyer"}
"""A "return customer" has returned nothing."""
_NOT_UNITS = {"amount", "value", "total", "rate", "pct", "percent", "%"} | PEOPLE


def leave_out_voided(log: Log) -> None:
    """Leave out the rows that `--voided` names: by an entry, or by a column that is filled only in them."""
    voided = _marked(log, "--voided", log.reading.voided)
    for place in _whole_columns(log, "--voided", log.reading.voided):
        voided |= filled_cells(log.table.column(place))
    log.drop(voided, "as voided")


def marked_returns(log: Log) -> Flags:
    """The rows that `--returned COLUMN=VALUE` names."""
    return _marked(log, "--returned", log.reading.returned)


def returned_units(log: Log, units: Floats) -> Floats:
    """Read the columns of `--returned COLUMN`, or ask about one that seems to be such.

    Args:
        log: A log of sales.
        units: Each row's units, as the log has them.

    Returns:
        The units that came back in each row.

    Raises:
        InputError: If a cell is not a number, or an unused column has returns that may not be netted yet.
    """
    returned = np.zeros(len(log))
    for place in _whole_columns(log, "--returned", log.reading.returned):
        column = log.table.column(place)
        numbers, problem = read_numbers(column, log.reading.decimal, log.notes)
        if (is_bad := np.isnan(numbers) & filled_cells(column)).any():
            raise column.fault(is_bad.argmax(), f"{problem}; to name the rows that are returns, pass COLUMN=VALUE")
        returned += np.abs(np.nan_to_num(numbers))
        log.notes.append(f"{log.source}: the {returned.sum():,.10g} units in {column.name!r} were taken off the sales.")
    for place in sorted(set(log.unused) - log.used) if not log.reading.returned else ():
        name = log.table.names[place]
        words = set(english_words(name))
        if not RETURNED.of(name, holds_counts=True) or words & _NOT_UNITS or any(map(is_currency, words)):
            continue
        numbers = np.nan_to_num(likeliest_numbers(log.table.column(place), log.reading.decimal))
        is_money = (numbers % 1).any() and not np.nan_to_num(units % 1).any()
        if numbers[units > 0].any() and not is_money and "none" not in log.reading.voided:
            raise QuestionError(
                f"--returned: in {log.source}, {name!r} could count the units that came back. Pass --returned {name!r} "
                "to take them off the sales, or --returned none if the sales are net of them already",
                ("--returned", name),
            )
    return returned


def _marked(log: Log, flag: str, marks: Sequence[str]) -> Flags:
    """The rows that a flag's values of the form COLUMN=VALUE name."""
    found = np.zeros(len(log), np.bool_)
    for name, _, value in (mark.partition("=") for mark in marks if "=" in mark):
        place = log.table.require(name.strip(), flag)
        log.used.add(place)
        found |= rows_with(log.whole_column(place), value.strip(), flag, log.reading)[log.chosen]
    return found


def _whole_columns(log: Log, flag: str, marks: Sequence[str]) -> list[int]:
    """The places of the columns that a flag names without a value."""
    places = [log.table.require(mark, flag) for mark in dict.fromkeys(marks) if "=" not in mark and mark != "none"]
    for place in places:
        if place in log.places.values() or (flag == "--voided" and filled_cells(log.table.column(place)).all()):
            raise InputError(f"{flag}: say which rows of {log.table.names[place]!r} are meant, as in status=void")
    log.used.update(places)
    return places


def filled_cells(column: Column) -> Flags:
    """The cells that say something other than no or 0."""
    cells, codes = column.distinct
    return np.array([not is_missing(cell) and fold(cell) not in NO for cell in cells])[codes]
