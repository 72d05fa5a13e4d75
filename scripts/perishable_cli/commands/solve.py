"""`perishable solve`."""

from pathlib import Path
from typing import Annotated

import typer

from perishable_cli import options


def solve(
    market: options.Markets = None,
    suite: options.Suite = None,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    json: options.Json = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the price over step and stock.")] = None,
) -> None:
    """Compute the optimal seller, the prophet, and bounds on both.

    On a market that is too large to solve, it gives what it can. For a market with a truth, or with more than two
    candidates, the ceiling is the informed seller, who is told the true market.
    """
    from perishable_cli import outputs, terminal
    from perishable_env.reports.market_summary import market_summary, summary_grid
    from perishable_env.support.progress import progress_bar
    from perishable_experiments.markets import chosen_markets

    markets = list(chosen_markets(market, suite, "grocery").values())
    outputs.check_outputs({"--json": json, "--plot": plot}, market or ())
    if plot is not None:
        from perishable_env.rendering.figures import picture_format
        from perishable_shop.pricing.plot import draw_prices

        options.only([each.name for each in markets], "--market, with --plot", "")
        picture_format(plot)
    results = []
    with progress_bar("Solving") as progress:
        for each in markets:
            results.append(market_summary(each, episodes, seed))
            progress(len(results), len(markets), None)
    if plot is not None:
        draw_prices(markets[0], plot)
    outputs.write_json(json, results[0] if len(results) == 1 else {"markets": results})
    for result in results:
        terminal.show(summary_grid(result))
