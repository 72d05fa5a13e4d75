"""`perishable reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from perishable_cli import options


def reproduce(
    plot: Annotated[Path, typer.Option(metavar="FILE", help="Draw the results here.")] = Path("reproduction.png"),
    markdown: options.Markdown = None,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    json: options.Json = None,
) -> None:
    """Measure the paper's claims. Exits with 1 if one fails."""
    import perishable_experiments
    from perishable_cli import outputs, terminal
    from perishable_env.rendering.figures import picture_format

    outputs.check_outputs({"--plot": plot, "--markdown": markdown, "--json": json})
    picture_format(plot)
    result = perishable_experiments.reproduce(episodes=episodes, seed=seed)
    result.save(plot)
    for suffix, path in {".json": json, ".md": markdown}.items():
        if path is not None:
            result.save(path, suffix)
    terminal.show(result.grid())
    terminal.say(f"{sum(claim.holds for claim in result.claims)} of {len(result.claims)} claims hold. Wrote {plot}")
    raise typer.Exit(0 if result.holds else 1)
