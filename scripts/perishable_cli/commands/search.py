"""`perishable search`."""

from pathlib import Path
from typing import Annotated

import typer

from perishable_cli import options


def search(
    policy: options.Policies = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Write the worst market here.")] = Path("worst-market.toml"),
    seconds: Annotated[float, typer.Option(metavar="S", help="The time budget of the search.")] = 60,
    generations: Annotated[
        int | None, typer.Option(min=2, metavar="N", help="Stop after so many, which repeats exactly.")
    ] = None,
    groups: Annotated[int, typer.Option(min=1, max=12, metavar="N", help="The most groups.")] = 2,
    atoms: Annotated[int, typer.Option(min=1, max=20, metavar="N", help="Rows in the table of values.")] = 4,
    items: Annotated[int | None, typer.Option(min=1, max=1000, metavar="N", help="Exactly so many items.")] = None,
    max_items: Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="The most items.")] = 40,
    mean_horizon: Annotated[
        float | None, typer.Option(metavar="STEPS", help="Exactly this mean for every horizon.")
    ] = None,
    max_horizon: Annotated[float, typer.Option(metavar="STEPS", help="The largest mean horizon.")] = 100,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    json: options.Json = None,
    jobs: options.Jobs = None,
    backend: options.Backend = "local",
    address: options.Address = None,
) -> None:
    """Find the MHR market on which a policy does worst.

    The result is a lower bound on the policy's worst case, and proves no guarantee.
    """
    from perishable_cli import outputs, terminal
    from perishable_cli.policies import find_policy
    from perishable_cli.search.optimise import find_worst
    from perishable_cli.search.space import Space
    from perishable_env import InputError, evaluate, save_market
    from perishable_env.evaluation.budgets import episodes_for
    from perishable_env.workers import Workers

    if not policy:
        raise InputError("--policy: say whose worst market to look for")
    if not 0 < seconds < 1e9:
        raise InputError(f"--seconds: must be a positive number, not {seconds}")
    source = find_policy(options.only(policy, "--policy", ""))
    space = Space(groups, atoms, max_items, max_horizon, items, mean_horizon)
    outputs.check_outputs({"--out": out, "--json": json}, [source.file or ""])
    with Workers(jobs, backend, address) as workers, terminal.progress_bar("Searching") as progress:
        found = find_worst(source, space, seconds, generations, seed, workers, progress)

    market = found.market
    result = evaluate(
        source.build(market, seed), market, episodes or episodes_for(market, 2e7, 2000, 200_000), seed, exact=True
    )
    exact = result.welfare_se == result.prophet_se == 0
    method = (
        "exact"
        if exact
        else f"95%: {result.ratio_low:.4f} to {result.ratio_high:.4f}, on {result.episodes:,} fresh episodes"
    )
    lines = [
        f"The worst of {found.tried:,} MHR markets tried for {source.name}: ratio {result.ratio:.4f} ({method}).",
        "This is a lower bound on its worst case, and proves no guarantee.",
    ]
    save_market(market, out, lines)
    figures = ("ratio", "ratio_low", "ratio_high", "welfare", "welfare_se", "prophet", "prophet_se", "episodes", "seed")
    record = {"policy": source.name, **{name: getattr(result, name) for name in figures}, "exact": exact}
    record |= {"ratio_in_search": found.ratio, "markets_tried": found.tried, "generations": found.generations}
    outputs.write_json(json, record | {"market": str(out), "definition": market.to_dict()})
    supply = (
        f"{group.count} x {group.horizon.spec['family']}, mean {group.horizon.mean:.4g}" for group in market.groups
    )
    terminal.say_all([*lines, f"Items: {'; '.join(supply)}.", f"Wrote {out}"])
