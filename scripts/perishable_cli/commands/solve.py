"""`perishable solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from perishable_cli import options

if TYPE_CHECKING:
    from perishable_env import Market
    from perishable_experiments.reports.grid import Grid


def solve(
    market: options.Markets = None,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    json: options.Json = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the optimal price over step and stock.")
    ] = None,
) -> None:
    """Compute the optimal seller, the prophet, and bounds on the prophet."""
    from perishable_cli import outputs, terminal
    from perishable_env import load_market

    markets = [load_market(each) for each in market or ["grocery"]]
    outputs.check_outputs({"--json": json, "--plot": plot}, market or ())
    if plot is not None:
        from perishable_cli.price_plot import draw_prices
        from perishable_env.rendering.figures import picture_format

        options.only(market, "--market, with --plot", "")
        picture_format(plot)
    results = [_figures(each, episodes, seed) for each in markets]
    if plot is not None:
        draw_prices(markets[0], plot)
    outputs.write_json(json, results[0] if len(results) == 1 else {"markets": results})
    for result in results:
        terminal.show(_grid(result))


def _figures(market: "Market", episodes: int | None, seed: int) -> dict[str, Any]:
    import perishable_env as env
    from perishable_env.evaluation.budgets import episodes_for
    from perishable_env.evaluation.statistics import quotient, ratio_interval

    solution = env.solve(market)
    episodes = episodes or episodes_for(market, 5e7, 1000, 200_000)
    prophet = env.expected_prophet(market, episodes, seed)
    ratio = quotient(prophet, env.Estimate(solution.welfare))
    bounds = {
        "fluid": env.fluid_bound(market),
        "lemmas_1_to_3": env.stage_bounds(market).total if market.is_mhr else None,
        "theorem_8": env.single_item_bound(market) if market.items == 1 else None,
    }
    return {
        "market": market.name,
        "optimal": solution.welfare,
        "prophet": prophet.mean,
        "prophet_se": prophet.se,
        "prophet_exact": prophet.is_exact,
        **dict(zip(("ratio", "ratio_low", "ratio_high"), (ratio.mean, *ratio_interval(ratio)), strict=True)),
        "upper_bound": min(bound for bound in bounds.values() if bound is not None),
        "bounds": bounds,
        "is_mhr": market.is_mhr,
        "states": solution.states,
        "episodes": episodes,
        "seed": seed,
        "definition": market.to_dict(),
    }


def _grid(result: dict[str, Any]) -> "Grid":
    from perishable_experiments.reports.grid import Grid

    sampled = f"s.e. {result['prophet_se']:.2g}, {result['episodes']:,} episodes"
    interval = f"95%: {result['ratio_low']:.4f} to {result['ratio_high']:.4f}"
    rows = [
        ("optimal seller", f"{result['optimal']:.7g}", f"exact, {result['states']:,} states"),
        ("prophet", f"{result['prophet']:.7g}", "exact" if result["prophet_exact"] else sampled),
        ("best possible ratio", f"{result['ratio']:.4f}", "exact" if result["prophet_exact"] else interval),
    ]
    names = {"fluid": "fluid bound", "lemmas_1_to_3": "Lemmas 1 to 3", "theorem_8": "Theorem 8"}
    rows += [
        (names[key], f"{bound:.7g}", "upper bound on the prophet") for key, bound in result["bounds"].items() if bound
    ]
    notes = [] if result["is_mhr"] else ["This market is not MHR, so the paper's guarantee does not apply."]
    return Grid(result["market"], ("", "figure", "method"), rows, (0, 2), notes)
