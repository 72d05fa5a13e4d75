"""A table with a row for each product, and its shelf life, its stock or the like."""

from collections.abc import Sequence
from typing import Any

from perishable_env.support.durations import format_duration
from perishable_env.support.errors import InputError
from perishable_shop.logs.cells import Column, label
from perishable_shop.logs.lengths import read_lengths
from perishable_shop.logs.names import ExpectedNames, is_serial, is_unit, time_unit
from perishable_shop.logs.numbers import is_number, read_numbers
from perishable_shop.logs.options import Reading
from perishable_shop.logs.product_names import names_products
from perishable_shop.logs.roles import listed
from perishable_shop.logs.table import Table, open_table
from perishable_shop.logs.vocabulary import english_words
from perishable_shop.logs.words import is_missing

Terms = dict[str, Any]
"""What is said of one product, under "life", "count", "salvage" and "pack". A bad cell gives an `InputError`."""
_WORDS = {
    "life": {"life", "shelflife", "lifetime", "keeps", "lasts"},
    "count": {"count", "stock", "quantity", "qty", "units"},
    "salvage": {"salvage"},
    "pack": {"pack"},
}
_QUALIFIERS = {"in", "of", "for", "shelf", "initial", "opening", "starting", "value", "item", "items"}


def read_catalogue(
    source: Any, by: Sequence[str], reading: Reading, notes: list[str]
) -> list[tuple[dict[int, str], Terms]]:
    """Read the table of `--products`.

    Args:
        source: A path, a data frame or a dict of columns.
        by: The names of the sales log's columns of products. The table needs at least one of them.
        reading: What the user said of the files' encoding and decimal mark.
        notes: Receives a line for everything that is assumed.

    Returns:
        For each row, its entries by their place in `by`, and its terms. An empty cell gives no term.

    Raises:
        InputError: If the table cannot be read, or lacks the columns.
    """
    expected = ExpectedNames(by, lambda name: _term_of(name) is not None)
    table = open_table(source, "products", expected, ("--products", None), reading, notes)
    keys = {at: place for at, name in enumerate(by) if (place := table.place(name)) is not None}
    if not keys:
        others = [place for place, name in enumerate(table.names) if not is_serial(name) and _term_of(name) is None]
        named = [place for place, name in enumerate(table.names) if names_products(name)] or others
        keys = {0: named[0] if len(named) == 1 else table.require(by[0], "--products")}
    if (overflowing := table.overflowing()).any():
        raise table.column(0).fault(overflowing.argmax(), "begins a row with more cells than the header has names")
    places = _find_terms(table, set(keys.values()))
    if unused := listed(table, sorted(set(range(len(table.names))) - {*keys.values(), *places.values()})):
        notes.append(f"{table.source}: these columns were not used: {unused}.")

    cells = {term: _read_term(term, table.column(place), reading, notes) for term, place in places.items()}
    return [
        (
            {at: label(table.column(place)[row]) for at, place in keys.items()},
            {term: values[row] for term, values in cells.items() if values[row] is not None},
        )
        for row in range(len(table))
    ]


def _term_of(name: str) -> str | None:
    """The term that a column holds. Its name must have one of the term's words, and otherwise only qualifiers."""
    words = {word for word in english_words(name) if word not in _QUALIFIERS and not is_unit(word)}
    if not words and time_unit(name):  # As in "days".
        return "life"
    return next((term for term, own in _WORDS.items() if words and words <= own), None)


def _find_terms(table: Table, taken: set[int]) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, name in enumerate(table.names):
        if place not in taken and (term := _term_of(name)) and places.setdefault(term, place) != place:
            both = listed(table, [places[term], place])
            raise InputError(f"--products: in {table.source}, both of {both} could be the {term}; rename one")
    if not places:
        raise InputError(f"--products: {table.source} needs a column called life, count, salvage or pack")
    return places


def _read_term(term: str, column: Column, reading: Reading, notes: list[str]) -> list[Any]:
    """Each row's value as the fitters take it, or None for an empty cell, or the error for a bad one."""
    cells = column.cells.to_pylist()
    values: list[Any]
    if term == "life":
        lengths, unit, problem = read_lengths(column, None, reading.decimal, notes)
        if unit.seconds is None and any(map(is_number, cells)):
            raise InputError(f"--products: the lives in {column.source} need a unit, as in 3d, or 'life (days)' above")
        values = [format_duration(each * (unit.seconds or 1)) if 0 < each < 1e12 else None for each in lengths.tolist()]
    elif term == "salvage":
        numbers, problem = read_numbers(column, reading.decimal, notes)
        values = [each if abs(each) < 1e100 else None for each in numbers.tolist()]
    else:
        problem = "is not a whole number of at least 1"
        numbers = read_numbers(column, reading.decimal, notes).values
        values = [int(each) if each >= 1 and each.is_integer() else None for each in numbers.tolist()]
    return [
        column.fault(row, problem) if value is None and (cell[:1] == "#" or not is_missing(cell)) else value
        for row, (value, cell) in enumerate(zip(values, cells, strict=True))
    ]
