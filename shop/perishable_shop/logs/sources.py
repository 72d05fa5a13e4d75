"""Reading the logs of one fit: a log of sales, offers or values, and perhaps one of lifetimes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from perishable_env.markets.limits import MAX_GROUPS
from perishable_env.support.errors import InputError
from perishable_shop.fitting.timing import read_unit
from perishable_shop.logs.kinds.lifetimes import GROUP, LIFETIMES, read_lifetimes
from perishable_shop.logs.kinds.offers import OFFERS, read_offers
from perishable_shop.logs.kinds.sales import SALES, read_sales
from perishable_shop.logs.kinds.shop import MAX_PRODUCTS, ProductLog, read_products
from perishable_shop.logs.kinds.values import VALUES, read_values
from perishable_shop.logs.log import Log, check_shared
from perishable_shop.logs.options import Columns, Reading, given_fields
from perishable_shop.logs.records import Account, Lifetimes, TimeUnit
from perishable_shop.logs.roles import Kind

_KINDS = {kind.name: kind for kind in (VALUES, OFFERS, SALES, LIFETIMES)}
_READERS: dict[str, Callable[[Log], Any]] = {"values": read_values, "offers": read_offers}
_OWN_FLAGS = {
    "sales": "--rows --gaps --time-unit --open --timezone --voided --returned --pool --discount-as --control",
    "lifetimes": "--lifetime-sheet --perished --as-of --duration-unit --counted-from",
}
"""The flags that only one kind of log has, besides those of its columns."""


class LifetimeLog(NamedTuple):
    """The lifetimes in a log by group, and what messages call the log and its column of groups."""

    groups: Mapping[str, Lifetimes]
    source: str
    group_column: str | None
    unit: TimeUnit
    unit_was_given: bool
    counted_from: int | None


class Logs(NamedTuple):
    """What was read for one fit."""

    demand: Any
    """`Sales`, `Offers`, or the values and their weights."""
    lifetimes: LifetimeLog | None
    accounts: dict[str, Account]
    """What became of each log's rows, by its kind."""
    reading: Reading


class ShopLogs(NamedTuple):
    """What was read for a whole shop: each product's sales, any lifetimes, and what became of the sales' rows."""

    products: list[ProductLog]
    lifetimes: LifetimeLog | None
    account: Account


def read_logs(kind: str, source: Any, lifetimes: Any, columns: Columns, reading: Reading, notes: list[str]) -> Logs:
    """Read the logs of one fit.

    Args:
        kind: "sales", "offers" or "values".
        source: That log: a path, a data frame or a dict of columns.
        lifetimes: The log of lifetimes, or None.
        columns: The columns that the user named.
        reading: What the user said about the logs.
        notes: Receives a line for everything that is assumed.

    Returns:
        The logs as plain arrays.

    Raises:
        InputError: If a log is bad, or could be read in two ways.
    """
    logs = _open_all(kind, source, lifetimes, columns, reading, notes)
    demand = read_sales(logs[kind], columns.controls) if kind == "sales" else _READERS[kind](logs[kind])
    lives = None if lifetimes is None else _read_lives(logs["lifetimes"], MAX_GROUPS)
    return Logs(demand, lives, {name: log.account for name, log in logs.items()}, reading)


def read_shop(
    source: Any, by: Sequence[str], lifetimes: Any, columns: Columns, reading: Reading, notes: list[str]
) -> ShopLogs:
    """Read a log of several products' sales, as `read_logs` reads one product's. `by` names their columns."""
    logs = _open_all("sales", source, lifetimes, columns, reading, notes)
    products = read_products(logs["sales"], by, columns.controls)
    lives = None
    if (log := logs.get("lifetimes")) is not None:
        if columns.group is None and (place := log.table.place(by[0])) is not None:
            log.adopt(GROUP, place)
        lives = _read_lives(log, MAX_PRODUCTS)
    return ShopLogs(products, lives, logs["sales"].account)


def _open_all(
    kind: str, source: Any, lifetimes: Any, columns: Columns, reading: Reading, notes: list[str]
) -> dict[str, Log]:
    _check_options([kind, *["lifetimes"] * (lifetimes is not None)], columns, reading)
    logs = {kind: _open(source, _KINDS[kind], reading.sheet, columns, reading, notes)}
    if lifetimes is not None:
        logs["lifetimes"] = _open(lifetimes, LIFETIMES, reading.lifetime_sheet, columns, reading, notes)
    check_shared(list(logs.values()))
    return logs


def _read_lives(log: Log, most_groups: int) -> LifetimeLog:
    reading = log.reading
    given_unit = read_unit(reading.duration_unit)
    as_of = None if reading.as_of is None else str(reading.as_of)
    groups, unit = read_lifetimes(log, reading.perished, given_unit, as_of, most_groups)
    group_column = log.column(GROUP).name if GROUP in log else None
    return LifetimeLog(groups, log.source, group_column, unit, bool(given_unit), reading.counted_from)


def _open(source: Any, kind: Kind, sheet: str | None, columns: Columns, reading: Reading, notes: list[str]) -> Log:
    named = {role: getattr(columns, role.name) for role in kind.roles}
    shared = {role: list(names) for role, names in named.items() if isinstance(names, tuple)}
    return Log(source, kind, named | shared, reading, notes, sheet)


def _check_options(present: Sequence[str], columns: Columns, reading: Reading) -> None:
    """Refuse an option that belongs to a kind of log which is not there."""
    flags = ["--control" if name == "controls" else f"--{name}-column" for name in given_fields(columns)]
    flags += [f"--{name.replace('_', '-')}" for name in given_fields(reading)]
    for flag in flags:
        owners = [
            name
            for name, kind in _KINDS.items()
            if flag in [*(role.flag for role in kind.roles), *_OWN_FLAGS.get(name, "").split()]
        ]
        if owners and not set(owners) & set(present):
            raise InputError(f"{flag}: this has no effect without {' or '.join(f'--{name}' for name in owners)}")
