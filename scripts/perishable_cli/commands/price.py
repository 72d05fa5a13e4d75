"""`perishable price`."""

from typing import TYPE_CHECKING, Annotated

import typer

from perishable_cli import options

if TYPE_CHECKING:
    from perishable_env import Market


def price(
    market: options.Markets = None,
    step: Annotated[
        int, typer.Option(min=1, max=2**31, metavar="N", help="The buyer about to arrive, counted from 1.")
    ] = 1,
    stock: Annotated[
        str | None, typer.Option(metavar="N,N,...", help="Each group's unsold items. [default: all]")
    ] = None,
    policy: options.Policies = None,
    json: options.Json = None,
    transfer: options.Transfer = False,
) -> None:
    """Print the price to post, in money, and the group to hand over.

    The policy is `optimal` by default. For a market that is too large for that, pass --policy planner.
    """
    import numpy as np

    import perishable_env as env
    from perishable_baselines.pricing import PricingPolicy
    from perishable_cli import outputs, terminal
    from perishable_experiments.policies import find_policy

    chosen = env.load_market(options.only(market, "--market", "grocery"))
    source = find_policy(options.only(policy, "--policy", "optimal"), transfer=transfer)
    outputs.check_outputs({"--json": json}, [*(market or ()), source.file or ""])
    held = _read_stock(chosen, step, stock)
    with source.explained():
        seller = source.build(chosen, 0)
    if getattr(seller, "markov", None) is not True:
        raise env.InputError(f"policy: {source.name} does not declare that it depends on step and stock alone")

    if isinstance(seller, PricingPolicy):
        prices, groups = seller.price(np.array([step]), np.array([held]))
        money, rate = prices.item(), chosen.values.rate(prices).item()
    else:
        action, _ = seller.predict(env.encode_observation(chosen, step, held), deterministic=True)
        rates, groups = env.decode_action(chosen, action, held)
        money, rate = env.action_to_price(chosen, action).item(), rates.item()
    group = groups.item()

    state = {"market": chosen.name, "policy": source.name, "step": step, "stock": held}
    outputs.write_json(json, state | {"price": money, "rate": rate, "group": group, "group_name": chosen.labels[group]})
    terminal.say(f"price: {money:.6g}")
    terminal.say(f"hand over: {chosen.labels[group]} ({held[group]} in stock)")
    terminal.say(f"chance of a sale: {rate:.2%}")
    if chosen.values.rate(money) > rate * (1 + 1e-4) + 1e-9:
        terminal.say("The policy accepts only some of the buyers whose value equals the price.")


def _read_stock(market: "Market", step: int, text: str | None) -> list[int]:
    from perishable_env import InputError

    if step > market.last_step:
        raise InputError(f"--step: no item can last past step {market.last_step:,}")
    try:
        stock = market.counts.tolist() if text is None else [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--stock: must be whole numbers with commas between them, not {text!r}") from None
    if len(stock) != len(market.groups):
        raise InputError(f"--stock: has {len(stock)} numbers, but the market has {len(market.groups)} groups")
    for held, group, label in zip(stock, market.groups, market.labels, strict=True):
        if not 0 <= held <= group.count:
            raise InputError(f"--stock: {label} must have from 0 to {group.count} items, not {held}")
        if held and step > group.horizon.last:
            raise InputError(f"--stock: {label} must have 0, since none of it lasts past step {group.horizon.last:,}")
    if not any(stock):
        raise InputError("--stock: there is nothing left to sell")
    return stock
