"""`perishable price`."""

import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from perishable_cli import options

if TYPE_CHECKING:
    from perishable_env import Market
    from perishable_experiments import Quote


def _flag(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def price(
    market: options.Markets = None,
    step: Annotated[
        int | None, typer.Option(min=1, max=2**31, metavar="N", help="The step about to be played. [default: 1]")
    ] = None,
    after: Annotated[
        str | None, typer.Option(metavar="TIME", help="In place of --step, the time since the start, as in 6h.")
    ] = None,
    stock: Annotated[
        str | None, typer.Option(metavar="N,N,...", help="Each group's unsold items. [default: all that can be there]")
    ] = None,
    coming: Annotated[
        str | None, typer.Option(metavar="N,N,...", help="Each group's items still to come, if they arrive at random.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the price for each time and stock here, as CSV.")
    ] = None,
    policy: options.Policies = None,
    json: options.Json = None,
    transfer: options.Transfer = False,
    history: Annotated[
        Path | None, _flag("FILE", "The season so far, in place of --stock: step or time, price, sold, departures.")
    ] = None,
    start: Annotated[
        str | None, _flag("TIME", "When step 1 began, by the history's clock. [default: its first row]")
    ] = None,
    step_column: Annotated[str | None, _flag("NAME", "The history's steps.")] = None,
    time_column: Annotated[str | None, _flag("NAME", "Its dates, times of day, or times since the start.")] = None,
    hour_column: Annotated[str | None, _flag("NAME|none", "The time of day, if it is apart from the date.")] = None,
    price_column: Annotated[str | None, _flag("NAME", "The price that was posted from then on.")] = None,
    sold_column: Annotated[str | None, _flag("NAME", "Whether an item sold, or how many.")] = None,
    departures_column: Annotated[str | None, _flag("NAME|none", "How many items left unsold.")] = None,
    arrivals_column: Annotated[str | None, _flag("NAME|none", "How many arrived, if they come at random.")] = None,
    group_column: Annotated[str | None, _flag("NAME|none", "The group that each row is about.")] = None,
    where: Annotated[list[str] | None, _flag("COLUMN=VALUE", "Keep only such rows of the history. It repeats.")] = None,
    decimal: Annotated[str | None, _flag(".|,", "The decimal mark, if it is in doubt.")] = None,
    date_order: Annotated[str | None, _flag("dmy|mdy|ymd", "How to read 01/02/03, if it is in doubt.")] = None,
    encoding: Annotated[str | None, _flag("NAME", "The history's encoding, as in cp1250.")] = None,
    totals: Annotated[str | None, _flag("drop|keep", "What to do with rows that may be totals.")] = None,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Leave out and count the rows that cannot be read.")
    ] = False,
    history_sheet: Annotated[str | None, _flag("NAME", "The sheet of the history.")] = None,
) -> None:
    """Print the price to post, in money, and the group to hand over.

    The policy is `optimal` by default, or `planner` for a market that is too large for that. In a hidden market,
    give --history: the seller then learns from it, and says what it believes.
    """
    # The history and the flags for reading it are arguments of `quote`.
    own = ("market", "step", "after", "stock", "coming", "table", "policy", "json", "transfer", "own")
    reading = {name: value for name, value in locals().items() if name not in own}

    from perishable_cli import outputs, terminal
    from perishable_env import InputError, load_market
    from perishable_experiments import price_table, quote
    from perishable_experiments.policies import find_policy
    from perishable_experiments.pricing.seller import find_seller

    chosen, name = (
        load_market(options.only(market, "--market", "grocery")),
        options.only(policy, "--policy", "") or None,
    )
    source = name and find_policy(name, transfer=transfer).file
    outputs.check_outputs({"--json": json, "--table": table}, [*(market or ()), source or "", history or ""])
    if table is not None and history is not None:
        raise InputError("--table: a table of times and stocks cannot follow a --history; give one or the other")
    held, awaited = _numbers("--stock", stock), _numbers("--coming", coming)
    seller = name if table is None else find_seller(chosen, name, transfer)  # It is planned once for both.
    result = quote(chosen, step, held, after=after, coming=awaited, policy=seller, transfer=transfer, **reading)
    lines = _describe(chosen, result, history is not None)
    if table is not None:
        prices = price_table(chosen, seller)
        prices.save(table)
        lines += [note for note in prices.notes if note not in lines]
        lines.append(f"Wrote {len(prices.rows):,} prices to {table}")
    outputs.write_json(json, dataclasses.asdict(result))
    terminal.say_all(lines)


def _numbers(flag: str, text: str | None) -> list[int] | None:
    from perishable_env import InputError

    try:
        return None if text is None else [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag}: must be whole numbers with commas between them, not {text!r}") from None


def _describe(market: "Market", result: "Quote", with_history: bool) -> list[str]:
    from perishable_env.support.numerals import significant

    if not any(result.stock):
        lines = ["price: none; nothing is in stock"]
    elif math.isinf(result.price):
        lines = ["price: none; the items are worth more kept than sold at any price that a buyer would pay"]
    else:
        lines = [f"price: {significant(result.price, 6).replace(',', '')}"]
        lines.append(f"hand over: {result.group_name} ({result.stock[result.group]} in stock)")
    lines.append(f"chance of a sale: {result.chance:.2%}")
    if not math.isclose(result.chance, result.rate):
        lines[-1] += f" in this {market.step_length or 'step'}; {result.rate:.2%} of those who come buy"
    if result.rate_range is not None and result.rate > 0:
        lines.append("share of buyers who would take it: {:.1%} to {:.1%}, 9 times in 10".format(*result.rate_range))
    if result.after is not None:
        lines.append(f"time: step {result.step:,}, {result.after} after the start")
    elif with_history:
        lines.append(f"time: step {result.step:,}")
    lines += [_belief(part) for part in result.beliefs or ()]
    aim = "revenue" if market.objective == "revenue" else "welfare, the buyers' total value, which is not revenue"
    lines.append(
        f"objective: {aim}" + f", net of a salvage of {significant(market.salvage, 6)} an item" * bool(market.salvage)
    )
    if result.payoff is not None:
        lines.append(f"expected from here on: {significant(result.payoff, 5)}")
    return [*lines, *result.notes]


def _belief(part: dict[str, Any]) -> str:
    """The likeliest few candidates."""
    ranked = sorted(part["candidates"], key=lambda each: -each["chance"])
    shown = ranked if len(ranked) <= 4 else [each for each in ranked[:3] if each["chance"] >= 5e-4]
    words = [f"{each['name']} ({each['chance']:.1%})" for each in shown]
    if others := ranked[len(shown) :]:
        words.append(f"{len(others)} others ({sum(each['chance'] for each in others):.1%})")
    return f"belief about {part['part']}: {'; '.join(words)}"
