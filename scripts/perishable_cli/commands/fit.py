"""`perishable fit`."""

import inspect
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from perishable_cli import options

if TYPE_CHECKING:
    from perishable_shop import MarketFit


def _flag(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def fit(
    sales: Annotated[Path | None, _flag("FILE", "A CSV or workbook of times, prices and units sold.")] = None,
    offers: Annotated[Path | None, _flag("FILE", "A CSV or workbook of prices that buyers took or refused.")] = None,
    values: Annotated[Path | None, _flag("FILE", "A CSV or workbook of what buyers would pay.")] = None,
    lifetimes: Annotated[Path | None, _flag("FILE", "A CSV or workbook of how long items lasted.")] = None,
    life: Annotated[
        list[str] | None, _flag("TIME|GROUP=TIME", "A shelf life such as 3d, in place of --lifetimes.")
    ] = None,
    out: Annotated[Path, _flag("FILE", "The market file to write.")] = Path("market.toml"),
    by: Annotated[
        list[str] | None, _flag("NAME", "Fit each product in this column of --sales. --out is then a folder.")
    ] = None,
    products: Annotated[Path | None, _flag("FILE", "With --by: a table of each product's life and count.")] = None,
    step_length: Annotated[
        str | None,
        _flag(
            "TIME",
            "The time between buyers: 10min, or a number in the durations' unit. [default: 1; chosen for --sales]",
        ),
    ] = None,
    count: Annotated[
        list[str] | None,
        _flag("N|GROUP=N", "Items in each group, or in one. [default: 10; for --sales, what sells in one life]"),
    ] = None,
    objective: Annotated[str | None, _flag("revenue|welfare", "[default: revenue; welfare for --values]")] = None,
    salvage: Annotated[float, _flag("MONEY", "What an unsold item is worth; negative for a cost of disposal.")] = 0.0,
    prices: Annotated[str | None, _flag("P,P,...", "The prices that may be posted. [default: those tried]")] = None,
    uncertain: Annotated[
        bool,
        typer.Option("--uncertain", help="Write 64 plausible fits, among which `price --history` goes on learning."),
    ] = False,
    pattern: Annotated[str, _flag("NAME", "How sales vary over time: auto, none, hour, weekday or both.")] = "auto",
    trend: Annotated[str, _flag("auto|none", "Whether demand may drift over the log.")] = "auto",
    control: Annotated[
        list[str] | None, _flag("NAME|none", "A column of what else moved demand, such as promotions. It repeats.")
    ] = None,
    confidence: Annotated[float, _flag("LEVEL", "How sure a verdict to change the price must be.")] = 0.95,
    starts_at: Annotated[
        str | None, _flag("TIME", "When the stock goes on sale, as in 'Fri 08:00'. [default: the week's opening]")
    ] = None,
    pack: Annotated[int, _flag("N", "Units in one item, for sales too brisk for the limits.")] = 1,
    time_column: Annotated[str | None, _flag("NAME", "When each period began, or each sale was made.")] = None,
    hour_column: Annotated[str | None, _flag("NAME|none", "The time of day, beside a column of dates.")] = None,
    price_column: Annotated[str | None, _flag("NAME", "The price of one unit.")] = None,
    units_column: Annotated[str | None, _flag("NAME|none", "The units sold.")] = None,
    revenue_column: Annotated[str | None, _flag("NAME", "The money taken, in place of the price or the units.")] = None,
    discount_column: Annotated[str | None, _flag("NAME|none", "What was taken off the price.")] = None,
    visitors_column: Annotated[str | None, _flag("NAME|none", "How many buyers came in each period.")] = None,
    stockout_column: Annotated[str | None, _flag("NAME|none", "Yes if the period ran out of stock.")] = None,
    stock_column: Annotated[str | None, _flag("NAME|none", "The stock left at its end, or whether any was.")] = None,
    supply_column: Annotated[str | None, _flag("NAME|none", "The units that there were to sell in it.")] = None,
    accepted_column: Annotated[
        str | None, _flag("NAME|none", "Whether each offer was taken, or how many were.")
    ] = None,
    refused_column: Annotated[str | None, _flag("NAME|none", "The same for refusals.")] = None,
    offered_column: Annotated[str | None, _flag("NAME|none", "How many offers were made.")] = None,
    value_column: Annotated[str | None, _flag("NAME", "What each buyer would pay.")] = None,
    duration_column: Annotated[str | None, _flag("NAME", "How long each item was seen.")] = None,
    start_column: Annotated[str | None, _flag("NAME", "When each item came, in place of a duration.")] = None,
    end_column: Annotated[str | None, _flag("NAME", "When it went; empty if it is still there.")] = None,
    event_column: Annotated[
        str | None, _flag("NAME|none", "Yes if the item perished; no if it was sold or is still there.")
    ] = None,
    censored_column: Annotated[str | None, _flag("NAME", "The opposite of --event-column.")] = None,
    perished: Annotated[
        list[str] | None, _flag("VALUE", "An entry of the event column that means perished. It repeats.")
    ] = None,
    entry_column: Annotated[str | None, _flag("NAME|none", "The age at which each item was first seen.")] = None,
    weight_column: Annotated[
        list[str] | None, _flag("NAME|none", "How many each row stands for, in each file that has the column.")
    ] = None,
    group_column: Annotated[str | None, _flag("NAME", "Makes a group for each of its entries.")] = None,
    where: Annotated[
        list[str] | None,
        _flag("COLUMN=VALUE", "Keep such rows, in each file that has the column. Also != < <= > >=. It repeats."),
    ] = None,
    value_family: Annotated[
        str | None,
        _flag("FAMILY", "table, lognormal, exponential, pareto or uniform. [default: table for --values, else by AIC]"),
    ] = None,
    horizon_family: Annotated[
        str, _flag("FAMILY", "auto, table, weibull, geometric, uniform, poisson or deterministic.")
    ] = "auto",
    rows: Annotated[str | None, _flag("periods|transactions", "What a row of sales is, if that is in doubt.")] = None,
    gaps: Annotated[str | None, _flag("zero|skip", "Whether periods without a row sold nothing.")] = None,
    time_unit: Annotated[str | None, _flag("UNIT", "h, d or w, if the times of sales are plain numbers.")] = None,
    open: Annotated[str | None, _flag("FROM-TO", "The opening hours, as in 07:00-19:00.")] = None,
    timezone: Annotated[str | None, _flag("ZONE", "The shop's time zone, as in America/Los_Angeles.")] = None,
    voided: Annotated[
        list[str] | None, _flag("COLUMN[=VALUE]|none", "The rows of sales that were cancelled. It repeats.")
    ] = None,
    returned: Annotated[
        list[str] | None,
        _flag("COLUMN[=VALUE]|none", "The rows that are returns though not negative, or a column of returned units."),
    ] = None,
    pool: Annotated[
        list[str] | None, _flag("NAME", "A column whose entries are one product, and are added up. It repeats.")
    ] = None,
    discount_as: Annotated[
        str | None, _flag("percent|fraction|unit|row|price", "What --discount-column holds, if that is in doubt.")
    ] = None,
    duration_unit: Annotated[str | None, _flag("UNIT", "s, min, h, d or w, if the log does not say.")] = None,
    as_of: Annotated[str | None, _flag("DATE", "When the log was made. [default: its last date]")] = None,
    counted_from: Annotated[int | None, _flag("0|1", "The duration of an item that left on its first day.")] = None,
    decimal: Annotated[str | None, _flag(".|,", "The decimal mark, if it is in doubt.")] = None,
    date_order: Annotated[str | None, _flag("dmy|mdy|ymd", "How to read 01/02/03, if it is in doubt.")] = None,
    encoding: Annotated[str | None, _flag("NAME", "The text files' encoding, as in cp1250.")] = None,
    totals: Annotated[str | None, _flag("drop|keep", "What to do with rows that may be totals.")] = None,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Leave out and count the rows that cannot be read.")
    ] = False,
    value_sheet: Annotated[str | None, _flag("NAME", "The sheet of values.")] = None,
    offer_sheet: Annotated[str | None, _flag("NAME", "The sheet of offers.")] = None,
    sales_sheet: Annotated[str | None, _flag("NAME", "The sheet of sales.")] = None,
    lifetime_sheet: Annotated[str | None, _flag("NAME", "The sheet of lifetimes.")] = None,
    plot: Annotated[Path | None, _flag("FILE", "Draw the fits here. [default: beside --out]")] = None,
    json: options.Json = None,
    jobs: options.Jobs = None,
    backend: options.Backend = "local",
    address: options.Address = None,
) -> None:
    """Fit a market to a shop's logs.

    Give one of --sales, --offers and --values, and --life or --lifetimes.

    Columns that are obvious need no flag. Where a log could be read in two ways, the fit stops and names the flag
    that chooses.
    """
    given = dict(locals())

    from perishable_cli import outputs, terminal
    from perishable_env import InputError
    from perishable_env.rendering.figures import picture_format
    from perishable_shop.flags import fit_from_flags

    defaults = {name: parameter.default for name, parameter in inspect.signature(fit).parameters.items()}
    if by:
        from perishable_cli.commands.fit_shop import fit_every_product

        fit_every_product(given, defaults)
        return
    # All other flags reach the fitter by their names: see `gather_flags`.
    flags = {name: value for name, value in given.items() if name not in ("out", "plot", "json", "by")}
    for name in ("products", "jobs", "backend", "address"):
        if flags.pop(name) != defaults[name]:
            raise InputError(f"--{name}: this has no effect without --by")
    plot = plot or out.parent / f"{out.stem}-fit.png"
    outputs.check_outputs(
        {"--out": out, "--plot": plot, "--json": json}, filter(None, (values, offers, sales, lifetimes))
    )
    picture_format(plot)
    result = fit_from_flags(flags | {"name": out.stem})
    report = str(result)  # Whatever may fail comes before any file is written.

    result.plot(plot)
    result.save(out)
    outputs.write_json(json, result.to_dict())
    terminal.say_all([*report.splitlines(), ""])
    terminal.say_all(_next_steps(result, out, plot))


def _next_steps(fit: "MarketFit", out: Path, plot: Path) -> list[str]:
    """What was written, and the commands that use it. The likeliest comes last."""
    price = ["perishable", "price", "--market", str(out)]
    lines = []
    if fit.verdict is not None and not fit.market.is_hidden:
        if fit.verdict.decision == "change":
            usual = f"price:{fit.verdict.usual_price:.12g}"
            stress = ["perishable", "stress", "--market", str(out), "--policy", "planner", "--policy", usual]
            lines.append(f"For a plan that staff can follow: {shlex.join(price)} --plan plan.html --review TIME,TIME")
            lines.append(f"For what an error in the fit would cost: {shlex.join(stress)}")
        lines.append(f"For how many to stock: {shlex.join(price)} --cost MONEY")
        price += ["--table", str(out.with_name(f"{out.stem}-prices.csv"))]
    return [*lines, f"Wrote {out} and {plot}. Next:", shlex.join(price)]
