"""From logs to a market: `logs` reads them, and `fitting` estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import chain
from typing import TYPE_CHECKING, Any

from perishable_env.logs.options import Reading
from perishable_env.markets import horizon_families, value_families
from perishable_env.markets.market import Market
from perishable_env.support.errors import InputError

if TYPE_CHECKING:
    from perishable_env.fitting.fit import MarketFit
    from perishable_env.logs.roles import Kind

Time = float | str | timedelta
_OWN = {
    "values": "",
    "offers": "--uncertain",
    "sales": "--uncertain --rows --gaps --time-unit --pattern --starts-at --pack",
    "lifetimes": "--perished --as-of --duration-unit --counted-from --horizon-family",
}
"""The flags that each kind of log has, besides those of its columns and its sheet."""


def fit_market(
    values: Any = None,
    lifetimes: Any = None,
    *,
    offers: Any = None,
    sales: Any = None,
    life: Time | Mapping[str, Time] | Sequence[str] | None = None,
    step_length: Time | None = None,
    count: int | Mapping[str, int] | Sequence[str] | None = None,
    objective: str | None = None,
    salvage: float = 0.0,
    prices: Sequence[float] | str | None = None,
    uncertain: bool = False,
    pattern: str = "auto",
    starts_at: str | None = None,
    pack: int = 1,
    time_column: str | None = None,
    hour_column: str | None = None,
    price_column: str | None = None,
    units_column: str | None = None,
    revenue_column: str | None = None,
    visitors_column: str | None = None,
    stockout_column: str | None = None,
    stock_column: str | None = None,
    supply_column: str | None = None,
    accepted_column: str | None = None,
    refused_column: str | None = None,
    offered_column: str | None = None,
    value_column: str | None = None,
    duration_column: str | None = None,
    start_column: str | None = None,
    end_column: str | None = None,
    event_column: str | None = None,
    censored_column: str | None = None,
    perished: Any = None,
    entry_column: str | None = None,
    weight_column: str | Sequence[str] | None = None,
    group_column: str | None = None,
    where: str | Sequence[str] | None = None,
    value_family: str | None = None,
    horizon_family: str = "auto",
    rows: str | None = None,
    gaps: str | None = None,
    time_unit: str | None = None,
    duration_unit: str | None = None,
    as_of: Any = None,
    counted_from: int | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    totals: str | None = None,
    skip_bad_rows: bool = False,
    value_sheet: str | None = None,
    offer_sheet: str | None = None,
    sales_sheet: str | None = None,
    lifetime_sheet: str | None = None,
    name: str = "fitted",
) -> "MarketFit":
    """Fit a market to logs. The arguments are the flags of `perishable fit`; one that repeats there takes a list.

        fit = fit_market({"bid": [12.5, 8, 20]}, "lifetimes.csv", perished="expired", step_length="10min")
        fit.market, fit.rows, fit.notes

        fit = fit_market(sales="sales.csv", life="3d", count=60)
        fit.market, fit.demand.elasticity, fit.cautions

    Args:
        values: what buyers would pay: a path, a pandas, Polars or Arrow table, a dict of columns, or one column.
        lifetimes: how long items lasted, in any of the same forms.
        offers: prices that buyers took or refused, in place of `values`.
        sales: times, prices and the units sold, in place of `values`.
        life: a shelf life such as "3d", or a dict of them by group, in place of `lifetimes`.
        step_length: the time between buyers: "10min", a `timedelta`, or a number in the log's unit. For sales, the
            fit chooses it.
        count: the items in each group, or a dict of them by group.
        objective: "revenue", or "welfare", which is the default for a log of values.
        prices: those that may be posted. For offers and sales, by default those that were tried.
        uncertain: make the values a `one_of` of resampled fits.

    Raises:
        InputError: for a bad log, and wherever it could be read in two ways. The message names the flag that
            chooses; `--date-order` is `date_order` here.
    """
    given = dict(locals())
    # These load pyarrow and SciPy, which importing the package must not.
    from perishable_env.fitting import candidate, timing
    from perishable_env.fitting.demand.assembly import from_offers, from_sales
    from perishable_env.fitting.demand.market import Selling
    from perishable_env.fitting.demand.periods import Layout
    from perishable_env.fitting.demand.prices import read_prices
    from perishable_env.fitting.fit import MarketFit
    from perishable_env.fitting.supply import Shelf, Stock
    from perishable_env.fitting.values import fit_values
    from perishable_env.logs.kinds.lifetimes import LIFETIMES, read_lifetimes
    from perishable_env.logs.kinds.offers import OFFERS, read_offers
    from perishable_env.logs.kinds.sales import SALES, read_sales
    from perishable_env.logs.kinds.values import VALUES, read_values
    from perishable_env.logs.log import Log, check_shared, within_memory
    from perishable_env.logs.names import time_unit as unit_in_name

    kinds = [kind for kind in (VALUES, OFFERS, SALES, LIFETIMES) if given[kind.name] is not None]
    _check_arguments(given, kinds, [VALUES, OFFERS, SALES, LIFETIMES])
    families = [*value_families.FAMILIES, *["auto"] * (values is None)]
    value_family = value_family or ("auto" if values is None else "table")
    value_family = candidate.read_family("--value-family", value_family, families)
    horizon_family = candidate.read_family("--horizon-family", horizon_family, ["auto", *horizon_families.FAMILIES])
    objective = objective or ("revenue" if values is None else "welfare")
    listed = None if prices is None else read_prices(prices)
    selling = Selling(objective, salvage, listed, value_family, uncertain, starts_at, pack)
    layout = Layout(rows, gaps, timing.read_unit(time_unit, "--time-unit"), pattern)
    length = None if step_length is None else timing.read_length("--step-length", step_length)
    unit = timing.read_unit(duration_unit)
    reading = Reading(_texts(where), decimal, date_order, encoding, totals, skip_bad_rows)

    notes: list[str] = []
    with within_memory():
        given["weight_column"] = _texts(weight_column)
        logs = {
            kind.name: Log(
                given[kind.name],
                kind,
                {role: given[_argument(role.flag)] for role in kind.roles},
                reading,
                notes,
                given[_argument(kind.sheet_flag)],
            )
            for kind in kinds
        }
        check_shared(list(logs.values()))
        source = kinds[0].name
        columns: Any = {"values": read_values, "offers": read_offers, "sales": read_sales}[source](logs[source])
        if sales is not None and layout.unit is None and not columns.dated:
            layout = replace(layout, unit=unit_in_name(logs["sales"].column(SALES.roles[0]).name))
        shelf = None
        if lifetimes is not None:
            groups, found = read_lifetimes(
                logs["lifetimes"], _texts(perished), unit, None if as_of is None else str(as_of)
            )
            shelf = Shelf(
                groups, logs["lifetimes"].source, group_column, found, bool(unit), horizon_family, counted_from
            )
        accounts, stock = {argument: log.account for argument, log in logs.items()}, Stock(shelf, life, count)
        logs.clear()  # The cells take more memory than the fit does.

        if values is None:
            market, shop, step, supply, left_out = (
                from_offers(columns, selling, stock, length, name, notes)
                if sales is None
                else from_sales(columns, layout, selling, stock, length, name, notes)
            )
            accounts[source] = accounts[source].without(left_out)
            return MarketFit(market, step, None, supply.horizons, accounts, list(dict.fromkeys(notes)), shop)
        step, supply = stock.supply(length, notes)
        value_fit = fit_values(*columns)
    spec = candidate.choose("--value-family", value_family, value_fit.candidates, value_fit.unfit, "these values")
    terms: dict[str, Any] = {"objective": objective, "salvage": salvage, "prices": listed}
    market = Market(spec, supply.items, name, step_length=stock.step_length(length, step), **terms)
    return MarketFit(market, step, value_fit, supply.horizons, accounts, list(dict.fromkeys(notes)))


def _argument(flag: str) -> str:
    return flag.removeprefix("--").replace("-", "_")


def _check_arguments(given: Mapping[str, Any], kinds: Sequence["Kind"], every: Sequence["Kind"]) -> None:
    """There must be one log of demand and one source of lives, and no flag for a log that is not there."""

    def is_given(argument: str) -> bool:
        value, default = given[argument], (fit_market.__kwdefaults__ or {})[argument]
        is_empty = isinstance(value, list | tuple | dict) and not value
        return not (value is None or is_empty or (type(value) is type(default) and value == default))

    if len(demands := [f"--{kind.name}" for kind in kinds if kind.name != "lifetimes"]) != 1:
        raise InputError(
            f"{demands[1]}: give only one of {' and '.join(demands)}"
            if demands
            else "--values: give a log of what buyers would pay, or else one of --offers or of --sales"
        )
    if (given["lifetimes"] is not None) == is_given("life"):
        raise InputError("--lifetimes: give a log of how long items lasted, or else a shelf life such as --life 3d")
    flags = {
        kind.name: [*(role.flag for role in kind.roles), kind.sheet_flag, *_OWN[kind.name].split()] for kind in every
    }
    for flag in chain(*flags.values()):
        owners = [name for name, own in flags.items() if flag in own]
        if is_given(_argument(flag)) and not any(kind.name in owners for kind in kinds):
            raise InputError(f"{flag}: this has no effect without {' or '.join(f'--{name}' for name in owners)}")


def _texts(given: Any) -> list[str]:
    """The values of a flag that repeats, from one value or several."""
    return [] if given is None else [*map(str, given)] if isinstance(given, list | tuple | set) else [str(given)]
