"""A market's ceilings: the prophet and its bounds, and what online sellers can reach."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import perishable_env as env
from perishable_env import Market, NotApplicableError
from perishable_env.evaluation.budgets import episodes_for
from perishable_env.evaluation.ceilings import ceiling_value
from perishable_env.evaluation.statistics import quotient, ratio_interval
from perishable_env.support.numerals import significant
from perishable_experiments.reports.grid import Grid

_BOUNDS: dict[str, tuple[str, Callable[[Market], float]]] = {
    "fluid": ("fluid bound", env.fluid_bound),
    "lemmas_1_to_3": ("Lemmas 1 to 3", lambda market: env.stage_bounds(market).total),
    "theorem_8": ("Theorem 8", env.single_item_bound),
}


def market_figures(market: Market, episodes: int | None = None, seed: int = 0) -> dict[str, Any]:
    """What `perishable solve --json` holds for one market. A figure that cannot be had is None."""
    optimal = states = reason = None
    try:
        solution = env.solve(market)
        optimal, states = solution.payoff, solution.states
    except NotApplicableError as error:
        reason = str(error)
    episodes = episodes or episodes_for(market, 5e7, 1000, 200_000)
    prophet, ratios = env.expected_prophet(market, episodes, seed), [None] * 3
    if optimal is not None:
        ratio = quotient(prophet, env.Estimate(optimal))
        ratios = [ratio.mean, *ratio_interval(ratio)]  # type: ignore[list-item]
    bounds: dict[str, float | None] = dict.fromkeys(_BOUNDS)
    for key, (_, bound) in _BOUNDS.items():
        with suppress(NotApplicableError):
            bounds[key] = bound(market) if market.is_mhr or key != "lemmas_1_to_3" else None
    return {
        "market": market.name,
        "objective": market.objective,
        "optimal": optimal,
        "informed": ceiling_value(market, "informed"),
        "online_bound": ceiling_value(market, "online_bound"),
        "prophet": prophet.mean,
        "prophet_se": prophet.se,
        "prophet_exact": prophet.is_exact,
        **dict(zip(("ratio", "ratio_low", "ratio_high"), ratios, strict=True)),
        "upper_bound": min((bound for bound in bounds.values() if bound is not None), default=None),
        "bounds": bounds,
        "is_mhr": market.is_mhr,
        "states": states,
        "reason": reason,
        "episodes": episodes,
        "seed": seed,
        "definition": market.to_dict(),
    }


def figures_grid(result: dict[str, Any]) -> Grid:
    """The figures as a table."""
    exact, rows = result["prophet_exact"], []
    sampled = f"s.e. {significant(result['prophet_se'], 2)}, {result['episodes']:,} episodes"
    solved = "on a grid of beliefs" if result["informed"] is not None else "exact"
    for name, payoff, method in (
        ("optimal seller", result["optimal"], f"{solved}, {result['states'] or 0:,} states"),
        ("informed seller", result["informed"], "exact; is told the market"),
        ("online bound", result["online_bound"], "upper bound on every seller"),
        ("prophet", result["prophet"], "exact" if exact else sampled),
        *((_BOUNDS[key][0], bound, "upper bound on the prophet") for key, bound in result["bounds"].items()),
    ):
        rows += [] if payoff is None else [(name, significant(payoff, 7), method)]
    if result["ratio"] is not None:
        interval = f"95%: {result['ratio_low']:.4f} to {result['ratio_high']:.4f}"
        rows.append(("best possible ratio", f"{result['ratio']:.4f}", solved if exact else interval))
    notes = [] if result["reason"] is None else [f"No optimum: {result['reason']}"]
    notes += [] if result["is_mhr"] else ["This market is not MHR, so the paper's guarantee does not apply."]
    heading = result["objective"] + " net of salvage" * ("salvage" in result["definition"])
    return Grid(result["market"], ("", heading, "method"), rows, (0, 2), notes)
