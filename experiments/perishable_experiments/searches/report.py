"""The worst market's figures, measured afresh so that they are not selected noise."""

from typing import Any

from perishable_env import Market, TooLargeError, evaluate, solve
from perishable_env.evaluation.budgets import episodes_for
from perishable_experiments.searches.optimise import Finding, Objective

_FIGURES = ("ratio", "ratio_low", "ratio_high", "welfare", "welfare_se", "prophet", "prophet_se", "episodes", "seed")


def measure_again(objective: Objective, found: Finding, episodes: int | None) -> dict[str, Any]:
    """Evaluate the policy on the market, on episodes that the search never saw."""
    market, source = found.market, objective.source
    episodes = episodes or episodes_for(market, 2e7, 2000, 200_000)
    with source.explained():
        result = evaluate(source.build(market, objective.seed), market, episodes, objective.seed, exact=True)
    try:
        share = result.welfare / solve(market).welfare
    except TooLargeError:
        share = None
    return {
        "policy": source.name,
        **{name: getattr(result, name) for name in _FIGURES},
        "exact": result.welfare_se == result.prophet_se == 0,
        "share_of_optimal": share,
        "against": "optimal" if objective.against_optimal else "prophet",
        "ratio_in_search": found.ratio,
        "markets_tried": found.tried,
        "generations": found.generations,
    }


def summary(record: dict[str, Any], market: Market) -> list[str]:
    """The finding in a few lines."""
    sampled = "95%: {ratio_low:.4f} to {ratio_high:.4f}, on {episodes:,} fresh episodes".format_map(record)
    share = "" if record["share_of_optimal"] is None else f", {record['share_of_optimal']:.1%} of optimal"
    supply = (f"{each.count} x {each.horizon.spec['family']}, mean {each.horizon.mean:.4g}" for each in market.groups)
    return [
        f"The worst of {record['markets_tried']:,} MHR markets tried for {record['policy']}:",
        f"ratio {record['ratio']:.4f} ({'exact' if record['exact'] else sampled}){share}.",
        f"Items: {'; '.join(supply)}.",
        "This is a lower bound on its worst case, and proves no guarantee.",
    ]
