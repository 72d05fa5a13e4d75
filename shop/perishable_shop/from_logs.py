"""From logs to a market, with one fitter for each kind of data. `logs` reads them, and `fitting` estimates."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

from perishable_env.support.errors import InputError
from perishable_shop.fitting import assembly
from perishable_shop.fitting.fit import MarketFit
from perishable_shop.fitting.settings import Settings
from perishable_shop.fitting.supply import Stock
from perishable_shop.logs.log import within_memory
from perishable_shop.logs.options import Columns, ColumnsLike, Reading, ReadingLike, as_options
from perishable_shop.logs.questions import ask_all
from perishable_shop.logs.sources import read_logs

Time = float | str | timedelta
Lives = Time | Mapping[str, Time] | Sequence[str] | None
Counts = int | Mapping[str, int] | Sequence[str] | None
Prices = Sequence[float] | str | None

_ASSEMBLERS = {"sales": assembly.from_sales, "offers": assembly.from_offers, "values": assembly.from_values}


def fit_sales(
    sales: Any,
    *,
    life: Lives = None,
    lifetimes: Any = None,
    count: Counts = None,
    columns: ColumnsLike = None,
    reading: ReadingLike = None,
    objective: str = "revenue",
    salvage: float = 0.0,
    prices: Prices = None,
    step_length: Time | None = None,
    starts_at: str | None = None,
    pack: int = 1,
    pattern: str = "auto",
    trend: str = "auto",
    value_family: str = "auto",
    horizon_family: str = "auto",
    uncertain: bool = False,
    confidence: float = 0.95,
    name: str = "fitted",
) -> MarketFit:
    """Fit a market to one product's log of times, prices and units sold.

    Args:
        sales: The log: the path of a CSV file or a workbook, a pandas, Polars or Arrow table, or a dict of columns.
        life: The shelf life, such as "3d", or a dict of them by group. Give this or `lifetimes`.
        lifetimes: A log of how long items lasted, in any form that `sales` may have.
        count: The items in each group, or a dict of them by group. By default, what sells in one life.
        columns: Which column is which, where that is not obvious: a `Columns`, or a dict of its fields.
            `{"controls": ["promo"]}` names columns of other things that moved demand.
        reading: How the logs are written, and which rows to use: a `Reading`, or a dict of its fields.
        objective: What the market's seller maximises: "revenue" or "welfare".
        salvage: What an unsold unit is worth, in money. A cost of disposal is negative.
        prices: The prices of a unit that may be posted. By default, those that the log supports.
        step_length: The length of the market's step, such as "5min". By default, one that suits the traffic.
        starts_at: When the stock goes on sale, such as "Fri 08:00". By default, at the week's first traffic.
        pack: The units in one of the market's items, for sales that are too brisk for its limits.
        pattern: How traffic varies: "none", "hour", "weekday", "both", or "auto" for what the data show.
        trend: "auto" lets demand drift smoothly if the log is long enough. "none" keeps it level.
        value_family: The demand curve: "exponential", "lognormal", "pareto", "uniform", "table" or "auto".
        horizon_family: The family that is fitted to `lifetimes`, or "auto" for the best.
        uncertain: Whether to make the market's values a `one_of` of 64 plausible fits.
        confidence: How sure the verdict must be before it says to change the price, from 0.5 to under 1.
        name: The market's name.

    Returns:
        The fit. It has the `market` and the `verdict`, and it prints, plots and saves itself.

    Raises:
        InputError: If a log or an argument is bad, or a log could be read in two ways. The message names the flag
            that chooses: `--price-column` is `columns={"price": ...}`, and `--date-order` is
            `reading={"date_order": ...}`.

    Example:
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> price = rng.choice([2.5, 3, 3, 3.5], 90)
        >>> log = {"day": range(90), "price": price, "units": rng.poisson(20 * (price / 3) ** -2.5)}
        >>> verdict = fit_sales(log, life="1d", count=50).verdict
        >>> verdict.decision, verdict.advised_price
        ('change', 2.5)
    """
    settings = Settings(
        objective=objective,
        salvage=salvage,
        prices=prices,
        step_length=step_length,
        starts_at=starts_at,
        pack=pack,
        pattern=pattern,
        trend=trend,
        value_family=value_family,
        horizon_family=horizon_family,
        uncertain=uncertain,
        confidence=confidence,
        name=name,
    )
    return _fit("sales", sales, life, lifetimes, count, columns, reading, settings)


def fit_offers(
    offers: Any,
    *,
    life: Lives = None,
    lifetimes: Any = None,
    count: Counts = None,
    columns: ColumnsLike = None,
    reading: ReadingLike = None,
    objective: str = "revenue",
    salvage: float = 0.0,
    prices: Prices = None,
    step_length: Time | None = None,
    value_family: str = "auto",
    horizon_family: str = "auto",
    uncertain: bool = False,
    confidence: float = 0.95,
    name: str = "fitted",
) -> MarketFit:
    """Fit a market to a log of prices that buyers took or refused. A buyer comes in every step.

    Args:
        offers: The log: the path of a CSV file or a workbook, a pandas, Polars or Arrow table, or a dict of columns.
        life: The shelf life, such as "3d", or a dict of them by group. Give this or `lifetimes`.
        lifetimes: A log of how long items lasted, in any form that `offers` may have.
        count: The items in each group, or a dict of them by group. By default, 10.
        columns: Which column is which, where that is not obvious: a `Columns`, or a dict of its fields.
        reading: How the logs are written, and which rows to use: a `Reading`, or a dict of its fields.
        objective: What the market's seller maximises: "revenue" or "welfare".
        salvage: What an unsold item is worth, in money. A cost of disposal is negative.
        prices: The prices that may be posted. By default, those that the log supports.
        step_length: The time between buyers: "10min", a `timedelta`, or a number in the lifetimes' unit.
        value_family: "exponential", "lognormal", "pareto", "uniform", "table", or "auto" for the lowest AIC.
        horizon_family: The family that is fitted to `lifetimes`, or "auto" for the best.
        uncertain: Whether to make the market's values a `one_of` of 64 plausible fits.
        confidence: How sure the verdict must be before it says to change the price, from 0.5 to under 1.
        name: The market's name.

    Returns:
        The fit. It has the `market` and the `verdict`, and it prints, plots and saves itself.

    Raises:
        InputError: If a log or an argument is bad, or a log could be read in two ways.

    Example:
        >>> log = {"price": [2, 3], "accepted": [80, 30], "refused": [20, 70]}
        >>> fit = fit_offers(log, life=20, step_length=1, value_family="table")
        >>> fit.market.values.rate([2, 3]).round(2).tolist()
        [0.8, 0.3]
    """
    settings = Settings(
        objective=objective,
        salvage=salvage,
        prices=prices,
        step_length=step_length,
        value_family=value_family,
        horizon_family=horizon_family,
        uncertain=uncertain,
        confidence=confidence,
        name=name,
    )
    return _fit("offers", offers, life, lifetimes, count, columns, reading, settings)


def fit_values(
    values: Any,
    *,
    life: Lives = None,
    lifetimes: Any = None,
    count: Counts = None,
    columns: ColumnsLike = None,
    reading: ReadingLike = None,
    objective: str = "welfare",
    salvage: float = 0.0,
    prices: Prices = None,
    step_length: Time | None = None,
    value_family: str = "table",
    horizon_family: str = "auto",
    name: str = "fitted",
) -> MarketFit:
    """Fit a market to a log of the most that each buyer would pay. A buyer comes in every step.

    Args:
        values: The log: the path of a CSV file or a workbook, a pandas, Polars or Arrow table, a dict of columns,
            or one column.
        life: The shelf life, such as "3d", or a dict of them by group. Give this or `lifetimes`.
        lifetimes: A log of how long items lasted, in any form that `values` may have.
        count: The items in each group, or a dict of them by group. By default, 10.
        columns: Which column is which, where that is not obvious: a `Columns`, or a dict of its fields.
        reading: How the logs are written, and which rows to use: a `Reading`, or a dict of its fields.
        objective: What the market's seller maximises: "welfare" or "revenue".
        salvage: What an unsold item is worth, in money. A cost of disposal is negative.
        prices: The prices that may be posted. By default, any.
        step_length: The time between buyers: "10min", a `timedelta`, or a number in the lifetimes' unit.
        value_family: "table" for the values as they are, or "exponential", "lognormal", "pareto" or "uniform".
        horizon_family: The family that is fitted to `lifetimes`, or "auto" for the best.
        name: The market's name.

    Returns:
        The fit. It has the `market`, and it prints, plots and saves itself.

    Raises:
        InputError: If a log or an argument is bad, or a log could be read in two ways.

    Example:
        >>> fit_values([12, 8, 10], life="3h", step_length="10min").market.mean_horizon
        18.0
    """
    settings = Settings(
        objective=objective,
        salvage=salvage,
        prices=prices,
        step_length=step_length,
        value_family=value_family,
        horizon_family=horizon_family,
        name=name,
    )
    return _fit("values", values, life, lifetimes, count, columns, reading, settings)


def _fit(
    kind: str,
    source: Any,
    life: Lives,
    lifetimes: Any,
    count: Counts,
    columns: ColumnsLike,
    reading: ReadingLike,
    settings: Settings,
) -> MarketFit:
    has_life = life is not None and not (isinstance(life, list | tuple | dict) and not life)
    if has_life == (lifetimes is not None):
        raise InputError("--lifetimes: give a log of how long items lasted, or else a shelf life such as --life 3d")
    if has_life and settings.horizon_family != "auto":
        raise InputError("--horizon-family: this has no effect without --lifetimes")

    def read_and_fit(columns: Columns, reading: Reading) -> MarketFit:
        notes: list[str] = []
        logs = read_logs(kind, source, lifetimes, columns, reading, notes)
        stock = Stock(logs.lifetimes, life, count, settings.horizon_family)
        return _ASSEMBLERS[kind](logs, stock, settings, notes)

    with within_memory():
        return ask_all(read_and_fit, as_options(Columns, columns), as_options(Reading, reading))
