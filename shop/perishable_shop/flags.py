"""The flat form of the fitters' arguments: the flags of `perishable fit`, and the arguments of `fit_market`."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from perishable_env.support.errors import InputError
from perishable_shop.fitting.fit import MarketFit
from perishable_shop.from_logs import Time, fit_offers, fit_sales, fit_values
from perishable_shop.logs.options import Columns, Reading

_FITTERS: dict[str, Callable[..., MarketFit]] = {"values": fit_values, "offers": fit_offers, "sales": fit_sales}
_SHEETS = {"value_sheet": "values", "offer_sheet": "offers", "sales_sheet": "sales"}


def fit_from_flags(flags: Mapping[str, Any]) -> MarketFit:
    """Call the fitter of the one log that is given. Flags are named as in Python: `price_column`."""
    kind, arguments = gather_flags(flags)
    return _FITTERS[kind](**arguments)


def gather_flags(flags: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """The kind of log, and its fitter's arguments with `columns` and `reading` gathered. None is a flag not given."""
    kinds = [kind for kind in _FITTERS if flags.get(kind) is not None]
    if not kinds:
        raise InputError("--values: give a log of what buyers would pay, or else one of --offers or of --sales")
    if len(kinds) > 1:
        raise InputError(f"--{kinds[1]}: give only one of {' and '.join(f'--{kind}' for kind in kinds)}")
    kind = kinds[0]

    parameters = {name: inspect.signature(fitter).parameters for name, fitter in _FITTERS.items()}
    arguments: dict[str, Any] = {}
    columns: dict[str, Any] = {}
    reading: dict[str, Any] = {}
    for name, value in flags.items():
        if value is None:
            continue
        if name == "control":
            columns["controls"] = value
        elif name.endswith("_column"):
            columns[name.removesuffix("_column")] = value
        elif name in (field.name for field in fields(Reading)):
            reading[name] = value
        elif _SHEETS.get(name) == kind:
            reading["sheet"] = value
        elif name in parameters[kind]:
            arguments[name] = value
        elif name in _SHEETS or value != parameters["sales"][name].default:
            owners = [f"--{other}" for other in _FITTERS if name in parameters[other] or _SHEETS.get(name) == other]
            raise InputError(f"--{name.replace('_', '-')}: this has no effect without {' or '.join(owners)}")
    return kind, arguments | {"columns": Columns(**columns), "reading": Reading(**reading)}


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
    **options: Any,
) -> MarketFit:
    """Fit a market with `fit_sales`, `fit_offers` or `fit_values`, whichever suits the log that is given.

    Prefer those three, which say what each argument means.

    Args:
        values: The log of `fit_values`.
        lifetimes: A log of how long items lasted.
        offers: The log of `fit_offers`.
        sales: The log of `fit_sales`.
        life: A shelf life such as "3d", in place of `lifetimes`.
        step_length: The length of a step, such as "10min".
        count: The items in each group, or a dict of them by group.
        objective: "revenue" or "welfare". By default, the fitter's.
        salvage: What an unsold unit is worth, in money.
        prices: The prices that may be posted.
        uncertain: Whether to make the market's values a `one_of` of resampled fits.
        pattern: How the traffic of `sales` varies over the week.
        starts_at: When the stock goes on sale, such as "Fri 08:00".
        pack: The units in one of the market's items.
        time_column: `Columns.time`.
        hour_column: `Columns.hour`.
        price_column: `Columns.price`.
        units_column: `Columns.units`.
        revenue_column: `Columns.revenue`.
        visitors_column: `Columns.visitors`.
        stockout_column: `Columns.stockout`.
        stock_column: `Columns.stock`.
        supply_column: `Columns.supply`.
        accepted_column: `Columns.accepted`.
        refused_column: `Columns.refused`.
        offered_column: `Columns.offered`.
        value_column: `Columns.value`.
        duration_column: `Columns.duration`.
        start_column: `Columns.start`.
        end_column: `Columns.end`.
        event_column: `Columns.event`.
        censored_column: `Columns.censored`.
        perished: `Reading.perished`.
        entry_column: `Columns.entry`.
        weight_column: `Columns.weight`.
        group_column: `Columns.group`.
        where: `Reading.where`.
        value_family: The family of the values. By default, the fitter's.
        horizon_family: The family that is fitted to `lifetimes`.
        rows: `Reading.rows`.
        gaps: `Reading.gaps`.
        time_unit: `Reading.time_unit`.
        duration_unit: `Reading.duration_unit`.
        as_of: `Reading.as_of`.
        counted_from: `Reading.counted_from`.
        decimal: `Reading.decimal`.
        date_order: `Reading.date_order`.
        encoding: `Reading.encoding`.
        totals: `Reading.totals`.
        skip_bad_rows: `Reading.skip_bad_rows`.
        value_sheet: `Reading.sheet`, for the log of values.
        offer_sheet: `Reading.sheet`, for the log of offers.
        sales_sheet: `Reading.sheet`, for the log of sales.
        lifetime_sheet: `Reading.lifetime_sheet`.
        name: The market's name.
        **options: Any other flag of `perishable fit` that concerns the fit, under its name in Python, such as
            `control="promo"`, `open="07:00-19:00"` or `discount_column="off"`.

    Returns:
        The fitter's result.

    Raises:
        InputError: If a log or an argument is bad, or a log could be read in two ways.
        TypeError: If an option is not one of those flags.
    """
    flags = dict(locals())
    del flags["options"]
    known = {*inspect.signature(fit_sales).parameters, *(field.name for field in fields(Reading)), "control"}
    known |= {f"{field.name}_column" for field in fields(Columns)}
    if unknown := sorted(options.keys() - (known - {"columns", "reading"})):
        raise TypeError(f"fit_market() got an unexpected keyword argument {unknown[0]!r}")
    return fit_from_flags(flags | options)
