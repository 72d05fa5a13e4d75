"""The worst market's figures, measured afresh so that they are not selected noise."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from perishable_env import Market, TooLargeError, evaluate, save_market, solve
from perishable_env.evaluation.budgets import episodes_for
from perishable_env.reports.results import write_json
from perishable_env.support.files import PathLike
from perishable_env.support.numerals import significant
from perishable_env.support.text import printable

if TYPE_CHECKING:
    from perishable_experiments.searches.optimise import Finding, Objective

_FIGURES = ("ratio", "ratio_low", "ratio_high", "welfare", "welfare_se", "prophet", "prophet_se", "episodes", "seed")


def measure_again(objective: "Objective", found: "Finding", episodes: int | None) -> dict[str, Any]:
    """Evaluate the policy on the market, on episodes that the search never saw."""
    market = found.market
    source = objective.source
    episodes = episodes or episodes_for(market, 2e7, 2000, 200_000)
    with objective.playing(market) as policy:
        result = evaluate(policy, market, episodes, objective.seed, exact=True)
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


@dataclass(frozen=True, repr=False)
class WorstCase:
    """The worst market that a search found.

    Attributes:
        market: that market.
        record: the policy's figures in it, and how the search went, as in the JSON.
    """

    market: Market
    record: dict[str, Any]

    @property
    def ratio(self) -> float:
        """The policy's competitive ratio there: a lower bound on its worst case."""
        return self.record["ratio"]

    def to_json(self) -> dict[str, Any]:
        """The record, and the market's definition."""
        return self.record | {"definition": self.market.to_dict()}

    def save_market(self, path: PathLike) -> None:
        """Write the market's file, headed by the summary.

        Args:
            path: the file. It is JSON if the name ends in .json, and TOML otherwise.

        Raises:
            InputError: the file cannot be written.
        """
        save_market(self.market, path, self.summary())

    def save(self, path: PathLike) -> None:
        """Write the results or the market.

        Args:
            path: the file. One that ends in .json gets the results, and any other gets the market as TOML.

        Raises:
            InputError: the file cannot be written.
        """
        if Path(path).suffix.lower() == ".json":
            write_json(path, self.to_json())
        else:
            self.save_market(path)

    def __repr__(self) -> str:
        return "\n".join(map(printable, self.summary()))

    def summary(self) -> list[str]:
        """The finding in a few lines."""
        record = self.record
        market = self.market
        sampled = "95%: {ratio_low:.4f} to {ratio_high:.4f}, on {episodes:,} fresh episodes".format_map(record)
        share = "" if record["share_of_optimal"] is None else f", {record['share_of_optimal']:.1%} of optimal"
        supply = (
            f"{each.count} x {each.horizon.spec['family']}, mean {significant(each.horizon.mean, 4)}"
            for each in market.groups
        )
        return [
            f"The worst of {record['markets_tried']:,} MHR markets tried for {record['policy']}:",
            f"ratio {record['ratio']:.4f} ({'exact' if record['exact'] else sampled}){share}.",
            f"Items: {'; '.join(supply)}.",
            "This is a lower bound on its worst case, and proves no guarantee.",
        ]
