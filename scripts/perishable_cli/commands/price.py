"""`perishable price`."""

import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from perishable_cli import options

if TYPE_CHECKING:
    from perishable_env import Market
    from perishable_experiments import Quote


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
) -> None:
    """Print the price to post, in money, and the group to hand over.

    The policy is `optimal` by default, or `planner` for a market that is too large for that.
    """
    from perishable_cli import outputs, terminal
    from perishable_env import load_market
    from perishable_experiments import price_table, quote
    from perishable_experiments.policies import find_policy
    from perishable_experiments.pricing.seller import find_seller

    chosen, name = (
        load_market(options.only(market, "--market", "grocery")),
        options.only(policy, "--policy", "") or None,
    )
    source = name and find_policy(name, transfer=transfer).file
    outputs.check_outputs({"--json": json, "--table": table}, [*(market or ()), source or ""])
    if table is not None and step is None and after is None:  # The shelves may be empty at the start.
        step = min(group.first for group in chosen.groups)
    held, awaited = _numbers("--stock", stock), _numbers("--coming", coming)
    seller = name if table is None else find_seller(chosen, name, transfer)  # It is planned once for both.
    result = quote(chosen, step, held, after=after, coming=awaited, policy=seller, transfer=transfer)
    lines = _describe(chosen, result)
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


def _describe(market: "Market", result: "Quote") -> list[str]:
    from perishable_env.support.numerals import significant

    if math.isinf(result.price):
        lines = ["price: none; the items are worth more kept than sold at any price that a buyer would pay"]
    else:
        lines = [f"price: {significant(result.price, 6).replace(',', '')}"]
        lines.append(f"hand over: {result.group_name} ({result.stock[result.group]} in stock)")
    lines.append(f"chance of a sale: {result.chance:.2%}")
    if result.chance != result.rate:
        lines[-1] += f" in this {market.step_length or 'step'}; {result.rate:.2%} of those who come buy"
    if result.after is not None:
        lines.append(f"time: step {result.step:,}, {result.after} after the start")
    aim = "revenue" if market.objective == "revenue" else "welfare, the buyers' total value, which is not revenue"
    lines.append(
        f"objective: {aim}" + f", net of a salvage of {significant(market.salvage, 6)} an item" * bool(market.salvage)
    )
    if result.payoff is not None:
        lines.append(f"expected from here on: {significant(result.payoff, 5)}")
    return [*lines, *result.notes]
