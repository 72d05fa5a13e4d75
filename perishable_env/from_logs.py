"""From logs to a market: `logs` reads them, and `fitting` estimates."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from perishable_env.logs.options import Reading
from perishable_env.markets import horizon_families, value_families
from perishable_env.markets.market import Market
from perishable_env.support.errors import InputError

if TYPE_CHECKING:
    from perishable_env.fitting.fit import MarketFit

Time = float | str | timedelta


def fit_market(
    values: Any = None,
    lifetimes: Any = None,
    *,
    life: Time | Mapping[str, Time] | Sequence[str] | None = None,
    step_length: Time | None = None,
    count: int | Mapping[str, int] | Sequence[str] | None = None,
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
    value_family: str = "table",
    horizon_family: str = "auto",
    duration_unit: str | None = None,
    as_of: Any = None,
    counted_from: int | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    totals: str | None = None,
    skip_bad_rows: bool = False,
    value_sheet: str | None = None,
    lifetime_sheet: str | None = None,
    name: str = "fitted",
) -> "MarketFit":
    """Fit a market to logs. The arguments are the flags of `perishable fit`; one that repeats there takes a list.

        fit = fit_market({"bid": [12.5, 8, 20]}, "lifetimes.csv", perished="expired", step_length="10min")
        fit.market, fit.rows, fit.notes

    Args:
        values: what buyers would pay: a path, a pandas, Polars or Arrow table, a dict of columns, or one column.
        lifetimes: how long items lasted, in any of the same forms.
        life: a shelf life such as "3d", or a dict of them by group, in place of `lifetimes`.
        step_length: the time between buyers: "10min", a `timedelta`, or a number in the log's unit.
        count: the items in each group, or a dict of them by group.

    Raises:
        InputError: for a bad log, and wherever it could be read in two ways. The message names the flag that
            chooses; `--date-order` is `date_order` here.
    """
    # These load pyarrow and SciPy, which importing the package must not.
    from perishable_env.fitting import candidate, supply, timing
    from perishable_env.fitting.fit import MarketFit
    from perishable_env.fitting.values import fit_values
    from perishable_env.logs.kinds import lifetimes as shelf_log
    from perishable_env.logs.kinds import values as value_log
    from perishable_env.logs.log import Log, check_shared, within_memory
    from perishable_env.logs.records import TimeUnit

    if values is None:
        raise InputError("--values: give a log of what buyers would pay")
    has_life = life is not None and not (isinstance(life, list | tuple | dict) and not life)
    if (lifetimes is not None) == has_life:
        raise InputError("--lifetimes: give a log of how long items lasted, or else a shelf life such as --life 3d")
    value_family = candidate.read_family("--value-family", value_family, [*value_families.FAMILIES])
    horizon_family = candidate.read_family("--horizon-family", horizon_family, ["auto", *horizon_families.FAMILIES])
    given_step = None if step_length is None else timing.read_length("--step-length", step_length)
    unit = timing.read_unit(duration_unit)
    reading = Reading(_texts(where), decimal, date_order, encoding, totals, skip_bad_rows)
    shelf_columns = {
        shelf_log.DURATION: duration_column,
        shelf_log.START: start_column,
        shelf_log.END: end_column,
        shelf_log.EVENT: event_column,
        shelf_log.CENSORED: censored_column,
        shelf_log.ENTRY: entry_column,
        shelf_log.GROUP: group_column,
    }
    if has_life:
        others = {"--perished": perished or None, "--as-of": as_of, "--duration-unit": unit}
        others |= {"--counted-from": counted_from, "--lifetime-sheet": lifetime_sheet}
        others |= {"--horizon-family": None if horizon_family == "auto" else horizon_family}
        _refuse_unused({role.flag: each for role, each in shelf_columns.items()} | others, "--lifetimes")
    weights = {value_log.WEIGHT: _texts(weight_column)}

    notes: list[str] = []
    with within_memory():
        named = {value_log.VALUE: value_column} | weights
        logs = {"values": Log(values, value_log.VALUES, named, reading, notes, value_sheet)}
        if not has_life:
            named = shelf_columns | weights
            logs["lifetimes"] = Log(lifetimes, shelf_log.LIFETIMES, named, reading, notes, lifetime_sheet)
        check_shared(list(logs.values()))
        offers = value_log.read_values(logs["values"])
        if not has_life:
            as_of = None if as_of is None else str(as_of)
            groups, found = shelf_log.read_lifetimes(logs["lifetimes"], _texts(perished), unit, as_of)
        rows = {argument: log.account for argument, log in logs.items()}
        logs.clear()  # The cells take more memory than the fit does.

        if has_life:
            step = timing.settle_step(given_step, TimeUnit(1.0 if given_step and given_step.has_unit else None), notes)
            items = supply.stated_supply(life, step, count, notes)
        else:
            step = timing.settle_step(given_step, found, notes)
            shelf = supply.Shelf(groups, rows["lifetimes"].source, group_column)
            items = supply.fitted_supply(shelf, step, count, horizon_family, counted_from, notes)
        value_fit = fit_values(*offers)
    spec = candidate.choose("--value-family", value_family, value_fit.candidates, value_fit.unfit, "these values")
    is_timed = given_step and step.unit and (given_step.has_unit or unit)
    market = Market(spec, items.items, name, step_length=str(step) if is_timed else None)
    return MarketFit(market, step, value_fit, items.horizons, rows, list(dict.fromkeys(notes)))


def _texts(given: Any) -> list[str]:
    """The values of a flag that repeats, from one value or several."""
    return [] if given is None else [*map(str, given)] if isinstance(given, list | tuple | set) else [str(given)]


def _refuse_unused(given: Mapping[str, Any], needs: str) -> None:
    for flag, value in given.items():
        if value is not None:
            raise InputError(f"{flag}: this has no effect without {needs}")
