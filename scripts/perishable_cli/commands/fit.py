"""`perishable fit`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from perishable_cli import options


def fit(
    values: Annotated[Path, typer.Option(metavar="FILE", help="A CSV or workbook of what buyers offered.")],
    lifetimes: Annotated[Path, typer.Option(metavar="FILE", help="A CSV or workbook of how long items lasted.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The market file to write.")] = Path("market.toml"),
    step_length: Annotated[
        float, typer.Option(metavar="TIME", help="The time between buyers, in the durations' unit.")
    ] = 1.0,
    count: Annotated[
        list[str] | None, typer.Option(metavar="N|GROUP=N", help="Items in each group, or in one. [default: 10]")
    ] = None,
    value_column: Annotated[str | None, typer.Option(metavar="NAME", help="The offers.")] = None,
    duration_column: Annotated[str | None, typer.Option(metavar="NAME", help="How long each item was seen.")] = None,
    event_column: Annotated[
        str | None,
        typer.Option(metavar="NAME|none", help="Yes if the item perished; no if it was sold or is still there."),
    ] = None,
    censored_column: Annotated[str | None, typer.Option(metavar="NAME", help="The opposite of --event-column.")] = None,
    group_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="Makes a group for each of its entries.")
    ] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep such rows, in each file that has the column.")
    ] = None,
    value_family: Annotated[
        str, typer.Option(metavar="FAMILY", help="table, lognormal, exponential, pareto or uniform.")
    ] = "table",
    horizon_family: Annotated[
        str, typer.Option(metavar="FAMILY", help="auto, table, weibull, geometric, uniform, poisson or deterministic.")
    ] = "auto",
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark, if it is in doubt.")] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The text files' encoding, as in cp1250.")
    ] = None,
    value_sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of offers.")] = None,
    lifetime_sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of lifetimes.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the fits here. [default: beside --out]")
    ] = None,
    json: options.Json = None,
) -> None:
    """Fit a market to logs of offers and lifetimes.

    Columns that are obvious need no flag.
    """
    from perishable_cli import outputs, terminal
    from perishable_cli.fit import report
    from perishable_cli.fit.plot import draw_fit
    from perishable_env import save_market
    from perishable_env.fitting.fit import fit_market
    from perishable_env.fitting.logs import Request
    from perishable_env.rendering.figures import picture_format

    plot = plot or out.parent / f"{out.stem}-fit.png"
    outputs.check_outputs({"--out": out, "--plot": plot, "--json": json}, (values, lifetimes))
    picture_format(plot)
    columns = (value_column, duration_column, event_column, censored_column, group_column)
    request = Request(values, lifetimes, *columns, where or (), decimal, encoding, value_sheet, lifetime_sheet)
    result = fit_market(request, step_length, count or (), value_family, horizon_family, out.stem)

    draw_fit(result, plot)
    save_market(result.market, out, report.comments(result))
    outputs.write_json(json, report.record(result))
    for grid in report.grids(result):
        terminal.show(grid)
    terminal.say_all(
        [*result.notes, f"Wrote {out} and {plot}. Next:", shlex.join(["perishable", "price", "--market", str(out)])]
    )
