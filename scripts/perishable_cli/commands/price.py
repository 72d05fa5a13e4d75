"""`perishable price`."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import typer

from perishable_cli import options

_READING = (
    "start",
    *(
        f"{role}_column"
        for role in ("step", "time", "hour", "price", "sold", "departures", "arrivals", "group", "season")
    ),
    *("where", "decimal", "date_order", "timezone", "encoding", "totals", "skip_bad_rows", "history_sheet"),
)
"""The flags that `quote` takes as they are."""


def _flag(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def price(
    market: options.Markets = None,
    step: Annotated[
        int | None, typer.Option(min=1, max=2**31, metavar="N", help="The step about to be played. [default: 1]")
    ] = None,
    after: Annotated[
        str | None, _flag("TIME", "In place of --step: the time since the start (6h), or the clock ('Fri 14:00').")
    ] = None,
    stock: Annotated[
        str | None, _flag("N,N,...", "Each group's unsold items. [default: all that can be there]")
    ] = None,
    coming: Annotated[
        str | None, _flag("N,N,...", "Each group's items still to come, if they arrive at random.")
    ] = None,
    season: Annotated[int | None, _flag("N", "The season, if the market has several. [default: 1]")] = None,
    start: Annotated[
        str | None, _flag("TIME", "When the season began. [default: by starts_at and the history's first row]")
    ] = None,
    review: Annotated[
        str | None, _flag("TIME,TIME,...", "Plan prices that change only then: 0h,4h,8h or 07:00,11:00, or steps.")
    ] = None,
    markdown_only: Annotated[bool, typer.Option("--markdown-only", help="The plan never raises a price.")] = False,
    plan: Annotated[Path | None, _flag("FILE", "Write the plan here: .html to print, .csv or .json.")] = None,
    cost: Annotated[float | None, _flag("MONEY", "What an item costs you. Finds how many to stock.")] = None,
    count: Annotated[int | None, _flag("N", "The items that you stock, in place of the market's count.")] = None,
    plot: Annotated[Path | None, _flag("FILE", "With --cost, draw the profit and the waste against the count.")] = None,
    table: Annotated[Path | None, _flag("FILE", "Write the price for each time and stock here, as CSV.")] = None,
    policy: options.Policies = None,
    json: options.Json = None,
    transfer: options.Transfer = False,
    history: Annotated[
        Path | None, _flag("FILE", "The selling so far, in place of --stock: step or time, price, sold, departures.")
    ] = None,
    step_column: Annotated[str | None, _flag("NAME", "The history's steps.")] = None,
    time_column: Annotated[str | None, _flag("NAME", "Its dates, times of day, or times since the start.")] = None,
    hour_column: Annotated[str | None, _flag("NAME|none", "The time of day, if it is apart from the date.")] = None,
    price_column: Annotated[str | None, _flag("NAME", "The price that was posted from then on.")] = None,
    sold_column: Annotated[str | None, _flag("NAME", "Whether an item sold, or how many.")] = None,
    departures_column: Annotated[str | None, _flag("NAME|none", "How many items left unsold.")] = None,
    arrivals_column: Annotated[str | None, _flag("NAME|none", "How many arrived, if they come at random.")] = None,
    group_column: Annotated[str | None, _flag("NAME|none", "The group that each row is about.")] = None,
    season_column: Annotated[str | None, _flag("NAME|none", "The season that each row is of.")] = None,
    where: Annotated[list[str] | None, _flag("COLUMN=VALUE", "Keep only such rows of the history. It repeats.")] = None,
    decimal: Annotated[str | None, _flag(".|,", "The decimal mark, if it is in doubt.")] = None,
    date_order: Annotated[str | None, _flag("dmy|mdy|ymd", "How to read 01/02/03, if it is in doubt.")] = None,
    timezone: Annotated[str | None, _flag("NAME", "The shop's, if the history is in UTC: Europe/Paris.")] = None,
    encoding: Annotated[str | None, _flag("NAME", "The history's encoding, as in cp1250.")] = None,
    totals: Annotated[str | None, _flag("drop|keep", "What to do with rows that may be totals.")] = None,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Leave out and count the rows that cannot be read.")
    ] = False,
    history_sheet: Annotated[str | None, _flag("NAME", "The sheet of the history.")] = None,
) -> None:
    """Print the price to post now. Also plan a season's prices, and find how many items to stock.

    The policy is `optimal` by default, or `planner` for a market that is too large for that. In a hidden market,
    give --history: the seller then learns from it, and says what it believes. With `--policy robust` it also allows
    for a market that is wrong.
    """
    reading = {name: value for name, value in locals().items() if name in _READING}

    from perishable_agents.by_name.sources import find_policy
    from perishable_cli import outputs, terminal
    from perishable_shop import best_order, price_plan, price_table, quote
    from perishable_shop.pricing.markets import restocked
    from perishable_shop.pricing.wording import describe_quote, describe_table

    chosen = restocked(options.only(market, "--market", "grocery"), count)
    name = options.only(policy, "--policy", "") or None
    source = name and find_policy(name, transfer=transfer).file
    files = {"--json": json, "--table": table, "--plan": plan, "--plot": plot}
    outputs.check_outputs(files, [*(market or ()), source or "", history or ""])
    _check_flags(
        files | {"--history": history, "--review": review, "--cost": cost, "--markdown-only": markdown_only or None}
    )

    # Everything is worked out before a file is written, and no part depends on which others were asked for.
    held = _numbers("--stock", stock)
    awaited = _numbers("--coming", coming)
    now = quote(
        chosen,
        step,
        held,
        after=after,
        coming=awaited,
        policy=name,
        transfer=transfer,
        history=history,
        season=season,
        **reading,
    )
    order = None if cost is None else best_order(chosen, cost, start=start)
    planned = None if review is None else price_plan(chosen, review, markdown_only=markdown_only, start=start)
    prices = None if table is None else price_table(chosen, name, transfer, start=start)
    # Above a plan or an order, the price of this step would look like a part of them.
    asks_for_quote = any(flag is not None for flag in (step, after, stock, coming, season, name))
    shows_quote = asks_for_quote or (planned is None and order is None)

    content = dataclasses.asdict(now)
    tables = []
    written = []
    if prices is not None and table is not None:
        prices.save(table)
        written += [
            *describe_table(prices, now if shows_quote else None),
            f"Wrote {len(prices.rows):,} prices to {table}",
        ]
    if planned is not None:
        content["plan"] = planned.to_dict()
        tables += planned.tables()
        if plan is not None:
            planned.save(plan)
            written.append(f"Wrote the plan to {plan}")
    if order is not None:
        content["order"] = order.to_dict()
        tables.append(order.table())
        if plot is not None:
            order.plot(plot)
            written.append(f"Wrote the picture to {plot}")
        if planned is not None and order.count not in (0, chosen.items):
            written.insert(
                0, f"The plan is for {chosen.items:,} items. --count {order.count} plans for the best count."
            )
    outputs.write_json(json, content)

    if shows_quote:
        terminal.say_all(describe_quote(chosen, now, history is not None))
        if tables:
            terminal.say()
    for each in tables:
        terminal.show(each)
    terminal.say_all(written)


def _check_flags(values: dict[str, Any]) -> None:
    """Refuse, before any work, flags that clash or lack their partner, and files of an unknown kind."""
    from perishable_baselines.plans.files import SUFFIXES
    from perishable_env import InputError

    given = {flag for flag, value in values.items() if value is not None}
    for flag in ("--plan", "--markdown-only"):
        if flag in given and "--review" not in given:
            raise InputError(f"{flag}: say when the price may change, as in --review 0h,4h,8h")
    if "--plot" in given and "--cost" not in given:
        raise InputError("--plot: it draws the answer of --cost. For a picture of the prices, use `solve --plot`")
    for flag in ("--table", "--review", "--cost"):
        if {flag, "--history"} <= given:
            raise InputError(f"{flag}: it is for a whole season, and cannot follow a --history; give one or the other")
    if "--plan" in given and values["--plan"].suffix.lower() not in SUFFIXES:
        raise InputError(f"--plan: the name must end in one of {', '.join(SUFFIXES)}")
    if "--plot" in given:
        from perishable_env.rendering.figures import picture_format

        picture_format(values["--plot"])


def _numbers(flag: str, text: str | None) -> list[int] | None:
    from perishable_env import InputError

    try:
        return None if text is None else [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag}: must be whole numbers with commas between them, not {text!r}") from None
