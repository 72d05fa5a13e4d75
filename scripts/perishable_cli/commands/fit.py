"""`perishable fit`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from perishable_cli import options


def _flag(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def fit(
    values: Annotated[Path | None, _flag("FILE", "A CSV or workbook of what buyers would pay.")] = None,
    lifetimes: Annotated[Path | None, _flag("FILE", "A CSV or workbook of how long items lasted.")] = None,
    life: Annotated[
        list[str] | None, _flag("TIME|GROUP=TIME", "A shelf life such as 3d, in place of --lifetimes.")
    ] = None,
    out: Annotated[Path, _flag("FILE", "The market file to write.")] = Path("market.toml"),
    step_length: Annotated[
        str | None, _flag("TIME", "The time between buyers: 10min, or a number in the durations' unit. [default: 1]")
    ] = None,
    count: Annotated[list[str] | None, _flag("N|GROUP=N", "Items in each group, or in one. [default: 10]")] = None,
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
    value_family: Annotated[str, _flag("FAMILY", "table, lognormal, exponential, pareto or uniform.")] = "table",
    horizon_family: Annotated[
        str, _flag("FAMILY", "auto, table, weibull, geometric, uniform, poisson or deterministic.")
    ] = "auto",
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
    lifetime_sheet: Annotated[str | None, _flag("NAME", "The sheet of lifetimes.")] = None,
    plot: Annotated[Path | None, _flag("FILE", "Draw the fits here. [default: beside --out]")] = None,
    json: options.Json = None,
) -> None:
    """Fit a market to a shop's logs.

    Columns that are obvious need no flag. Where a log could be read in two ways, the fit stops and names the flag
    that chooses.
    """
    # Every flag but those of the output files is an argument of `fit_market`.
    arguments = {name: value for name, value in locals().items() if name not in ("out", "plot", "json")}

    from perishable_cli import outputs, terminal
    from perishable_cli.fit import report
    from perishable_cli.fit.plot import draw_fit
    from perishable_env import fit_market, save_market
    from perishable_env.rendering.figures import picture_format

    plot = plot or out.parent / f"{out.stem}-fit.png"
    outputs.check_outputs({"--out": out, "--plot": plot, "--json": json}, filter(None, (values, lifetimes)))
    picture_format(plot)
    result = fit_market(**arguments, name=out.stem)

    draw_fit(result, plot)
    save_market(result.market, out, report.comments(result))
    outputs.write_json(json, report.record(result))
    for grid in report.grids(result):
        terminal.show(grid)
    following = shlex.join(["perishable", "price", "--market", str(out)])
    terminal.say_all([*report.remarks(result), f"Wrote {out} and {plot}. Next:", following])
