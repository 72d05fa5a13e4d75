"""What `perishable solve` reports of a market: its ceilings, its prophet, and the bounds on the prophet."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from perishable_env.evaluation.budgets import episodes_for
from perishable_env.evaluation.ceilings import CEILINGS, ceilings
from perishable_env.evaluation.evaluate import expected_prophet
from perishable_env.evaluation.statistics import Estimate, quotient, ratio_interval
from perishable_env.exact.bounds import fluid_bound, single_item_bound, stage_bounds
from perishable_env.exact.optimal import solve
from perishable_env.markets.market import Market
from perishable_env.reports.grid import Grid
from perishable_env.support.errors import NotApplicableError
from perishable_env.support.numerals import significant

_BOUNDS: dict[str, tuple[str, Callable[[Market], float]]] = {
    "fluid": ("fluid bound", fluid_bound),
    "lemmas_1_to_3": ("Lemmas 1 to 3", lambda market: stage_bounds(market).total),
    "theorem_8": ("Theorem 8", single_item_bound),
}
"""For each key of the JSON, the bound's name in the table and its function."""


def market_summary(market: Market, episodes: int | None = None, seed: int = 0) -> dict[str, Any]:
    """What `perishable solve --json` holds for one market. A figure that cannot be had is None."""
    states = reason = None
    try:
        states = solve(market).states
    except NotApplicableError as error:
        reason = str(error)
    found = ceilings(market)
    episodes = episodes or _default_episodes(market)
    prophet = expected_prophet(market, episodes, seed)
    ratios: dict[str, float | None] = dict.fromkeys(("ratio", "ratio_low", "ratio_high"))
    if found.optimal is not None:
        ratio = quotient(prophet, Estimate(found.optimal))
        ratios["ratio"] = ratio.mean
        ratios["ratio_low"], ratios["ratio_high"] = ratio_interval(ratio)
    is_mhr = market.true_market.is_mhr
    bounds: dict[str, float | None] = dict.fromkeys(_BOUNDS)
    for key, (_, bound) in _BOUNDS.items():
        with suppress(NotApplicableError):
            bounds[key] = bound(market) if is_mhr or key != "lemmas_1_to_3" else None
    return {
        "market": market.name,
        "objective": market.objective,
        "seasons": market.seasons,
        **found._asdict(),
        "prophet": prophet.mean,
        "prophet_se": prophet.se,
        "prophet_exact": prophet.is_exact,
        **ratios,
        "upper_bound": min((bound for bound in bounds.values() if bound is not None), default=None),
        "bounds": bounds,
        "is_mhr": is_mhr,
        "states": states,
        "reason": reason,
        "episodes": episodes,
        "seed": seed,
        "definition": market.to_dict(),
    }


def _default_episodes(market: Market) -> int:
    """As many as sample the prophet in a few seconds. Its time goes with the steps, and with the items if many."""
    most = 200_000 if market.items <= 1000 else int(float(f"{2e7 / market.items:.1g}"))
    return episodes_for(market, 5e7, min(1000, most), most)


def summary_grid(summary: dict[str, Any]) -> Grid:
    """A `market_summary` as a table."""
    exact = summary["prophet_exact"]
    sampled = f"s.e. {significant(summary['prophet_se'], 2)}, {summary['episodes']:,} episodes"
    solved = "on a grid of beliefs" if summary["informed"] is not None else "exact"
    figures = [
        ("optimal seller", summary["optimal"], f"{solved}, {summary['states'] or 0:,} states"),
        ("informed seller", summary["informed"], "exact; is told the true market"),
        ("online bound", summary["online_bound"], "upper bound on every seller"),
        ("prophet", summary["prophet"], "exact" if exact else sampled),
        *((_BOUNDS[key][0], bound, "upper bound on the prophet") for key, bound in summary["bounds"].items()),
    ]
    rows = [(name, significant(payoff, 7), method) for name, payoff, method in figures if payoff is not None]
    if summary["ratio"] is not None:
        interval = f"95%: {summary['ratio_low']:.4f} to {summary['ratio_high']:.4f}"
        rows.append(("best possible ratio", f"{summary['ratio']:.4f}", solved if exact else interval))

    notes = []
    if summary["seasons"] > 1:
        notes.append(f"Payoffs are totals over {summary['seasons']:,} seasons.")
    if summary["reason"] is not None:
        notes.append(f"No optimum: {summary['reason']}")
    if all(summary[name] is None for name in CEILINGS):
        notes.append("No other ceiling applies within the budget. No seller can beat the prophet.")
    if not summary["is_mhr"]:
        notes.append("This market is not MHR, so the paper's guarantee does not apply.")
    heading = summary["objective"] + " net of salvage" * ("salvage" in summary["definition"])
    return Grid(summary["market"], ("", heading, "method"), rows, (0, 2), notes)
