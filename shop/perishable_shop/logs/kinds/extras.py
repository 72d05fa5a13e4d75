"""The other columns of a sales log, for the fit to find out whether they moved demand."""

from collections.abc import Sequence

import numpy as np

from perishable_env.support.errors import InputError
from perishable_shop.logs.cells import Column
from perishable_shop.logs.dates import is_time
from perishable_shop.logs.log import Log
from perishable_shop.logs.numbers import is_number, read_numbers, without_percent_signs
from perishable_shop.logs.questions import QuestionError
from perishable_shop.logs.records import Extra
from perishable_shop.logs.words import is_missing, is_yes_or_no, read_answers, read_labels

MOST_LABELS = 50


def control_places(log: Log, controls: Sequence[str]) -> set[int]:
    """The places of the columns that `--control` names. "none" is not one, unless a column is called so."""
    names = [name for name in controls if name != "none" or log.table.place(name) is not None]
    return {log.table.require(name, "--control") for name in names}


def read_extras(log: Log, controls: Sequence[str]) -> dict[str, Extra]:
    """Read the columns that `--control` names, and every unused one that varies and is not a date or a free text.

    Args:
        log: The log, with all its roles filled.
        controls: The values of `--control`. With "none" among them, no other column is read.

    Returns:
        The columns by name, with an entry for every row.

    Raises:
        InputError: If a control is not there, has a role, or cannot be read as numbers or as a few labels.
    """
    table = log.table
    named = control_places(log, controls)
    for role, place in log.places.items():
        if place in named:
            raise InputError(f"--control: {table.names[place]!r} is the {role.flag}; name another with that flag")
    extras = {}
    declines_others = "none" in controls and table.place("none") is None
    for place in sorted(named) if declines_others else log.unused:
        column = table.column(place)
        extra = _read(column, table.sample(place), log.reading.decimal)
        if place in named:
            if extra is None:
                raise InputError(
                    f"--control: {column.name!r} must hold numbers, yes and no, or up to {MOST_LABELS} different labels"
                )
            extras[column.name] = extra._replace(is_control=True)
            log.used.add(place)
        elif place not in log.used and extra is not None and np.ptp(np.nan_to_num(extra.values)) > 0:
            extras.setdefault(column.name, extra)
    return extras


def _read(column: Column, sample: list[str], decimal: str | None) -> Extra | None:
    cells = [cell.removesuffix("%") for cell in sample if not is_missing(cell)]
    if cells and all(map(is_yes_or_no, cells)) and all(is_yes_or_no(c) or is_missing(c) for c in column.distinct[0]):
        answers = read_answers(column)
        marks_only_yes = not (answers == 0).any()
        return Extra(np.where(column.blank & marks_only_yes, 0.0, answers))
    if cells and all(map(is_number, cells)):
        numbers = without_percent_signs(column)
        try:
            return Extra(read_numbers(numbers, decimal, []).values)
        except QuestionError:  # The wrong decimal mark would only change the column's scale.
            return Extra(read_numbers(numbers, ".", []).values)
        except InputError:
            return None
    if any(is_time(cell) for cell in cells[:20]) or len(set(cells)) > 2 * MOST_LABELS:
        return None
    if len(column.distinct[0]) > 2 * MOST_LABELS:
        return None
    names, codes = read_labels(column, [])
    if len(names) > MOST_LABELS:
        return None
    # An empty cell is a label like any other: a column of holidays has it on ordinary days.
    has_blanks = bool((codes < 0).any())
    return Extra((codes + has_blanks).astype(float), (*[""] * has_blanks, *names))
