"""Columns that give each row's currency or unit of time, beside the amounts."""

from collections.abc import Callable, Hashable, Sequence

from perishable_shop.logs.names import LOOSE_TIME_UNITS, TIME_UNITS, currency_code, is_currency, time_unit, words_of
from perishable_shop.logs.numbers import is_number
from perishable_shop.logs.questions import QuestionError
from perishable_shop.logs.table import Table
from perishable_shop.logs.words import is_missing

_CURRENCY_NAMES = {"currency", "ccy", "curr", "cur", "währung", "devise", "moneda", "valuta"}


def check_one_currency(table: Table, unused: Sequence[int]) -> None:
    """Refuse a log in which a column names several currencies."""
    for place in unused:
        cells = [cell for cell in table.sample(place) if not is_missing(cell)]
        words = set(words_of(table.names[place]))
        by_name = words & _CURRENCY_NAMES and (
            words <= {*_CURRENCY_NAMES, "id", "code"} or not any(map(is_number, cells))
        )
        if by_name or 2 * sum(map(is_currency, cells)) > len(cells):
            _only_entry(table, place, currency_code, "currencies")


def time_unit_beside(table: Table, unused: Sequence[int], name: str, given: float | None) -> float | None:
    """The seconds in a bare 1 of the column `name`: as given, or as a column of units says. Several are refused."""
    for place in unused:
        cells = [cell.lower() for cell in table.sample(place) if not is_missing(cell)]
        units = [cell for cell in cells if cell in TIME_UNITS or cell in LOOSE_TIME_UNITS]
        # S and M are sizes more often than seconds and minutes.
        is_called_so = bool({"unit", "units", "uom"} & set(words_of(table.names[place])))
        if 2 * len(units) > len(cells) and (is_called_so or max(map(len, units)) > 1):
            entry = _only_entry(table, place, lambda cell: TIME_UNITS.get(cell.lower(), cell), "units of time")
            given = given or time_unit(name) or TIME_UNITS.get(entry.lower())
    return given


def _only_entry(table: Table, place: int, meaning: Callable[[str], Hashable], what: str) -> str:
    """A column's one entry, whatever its spelling. If it has several, ask which rows to keep."""
    column = table.column(place)
    first, *others = {meaning(cell): cell for cell in column.distinct[0] if not is_missing(cell)}.values() or [""]
    if others:
        raise QuestionError(
            f"{table.source}: the column {column.name!r} has several {what}, such as {first!r} and {others[0]!r}; "
            f"convert them to one, or keep one with --where {f'{column.name}={first}'!r}",
            ("--where", f"{column.name}={first}"),
        )
    return first
