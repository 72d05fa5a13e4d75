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
    against_optimal: Annotated[
        bool, typer.Option("--against-optimal", help="Look for the least share of the optimal seller instead.")
    ] = False,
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
    import perishable_experiments
    from perishable_cli import outputs, terminal
    from perishable_env import InputError

    if not policy:
        raise InputError("--policy: say whose worst market to look for")
    name = options.only(policy, "--policy", "")
    outputs.check_outputs({"--out": out, "--json": json}, outputs.policy_files([name]))
    worst = perishable_experiments.search(
        name,
        seconds=seconds,
        generations=generations,
        groups=groups,
        atoms=atoms,
        items=items,
        max_items=max_items,
        mean_horizon=mean_horizon,
        max_horizon=max_horizon,
        against_optimal=against_optimal,
        episodes=episodes,
        seed=seed,
        jobs=jobs,
        backend=backend,
        address=address,
    )
    worst.save_market(out)
    outputs.write_json(json, worst.to_json() | {"market": str(out)})
    terminal.say_all([*worst.summary(), f"Wrote {out}"])
