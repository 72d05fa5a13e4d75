"""`perishable reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from perishable_cli import options


def reproduce(
    plot: Annotated[Path, typer.Option(metavar="FILE", help="Draw the results here.")] = Path("reproduction.png"),
    markdown: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the table here as Markdown.")] = None,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    json: options.Json = None,
) -> None:
    """Measure the paper's claims. Exits with 1 if one fails."""
    from perishable_cli import outputs, terminal
    from perishable_env.rendering.figures import new_figure, picture_format, save_figure
    from perishable_env.support.files import write_atomically
    from perishable_experiments.claims import lower_bounds, many_items, single_item
    from perishable_experiments.reports import grid

    outputs.check_outputs({"--plot": plot, "--markdown": markdown, "--json": json})
    picture_format(plot)
    episodes = episodes or 5000
    experiments = [single_item.fixed_price, single_item.tightness, many_items.parts, lower_bounds.dynamic_pricing]
    experiments += [lower_bounds.fixed_pricing, lower_bounds.without_mhr, lower_bounds.rising_values]
    figure, claims = new_figure(14, 10.5), []
    panels = figure.subplot_mosaic("ABD;CCE;FG.")
    with terminal.progress_bar("Reproducing") as progress:
        for number, (experiment, panel) in enumerate(zip(experiments, "ABCDEFG", strict=True)):
            section = experiment(episodes, seed)
            claims += section.claims
            section.draw(panels[panel])
            panels[panel].legend(fontsize="small", ncols=2 if panel == "A" else 1)
            progress(number + 1, len(experiments), None)

    rows = [
        (c.source, c.claim, c.paper, c.measured, ("trend holds" if c.is_limit else "holds") if c.holds else "FAILS")
        for c in claims
    ]
    notes = ["Where the paper states a limit, finite sizes show only its trend."]
    table = grid.Grid("Claims", ("source", "claim", "paper", "measured", "verdict"), rows, range(5), notes)
    save_figure(figure, plot)
    outputs.write_json(json, {"episodes": episodes, "seed": seed, "claims": [claim._asdict() for claim in claims]})
    if markdown is not None:
        write_atomically(markdown, grid.markdown(table))
    terminal.show(table)
    terminal.say(f"{sum(claim.holds for claim in claims)} of {len(claims)} claims hold. Wrote {plot}")
    raise typer.Exit(0 if all(claim.holds for claim in claims) else 1)
