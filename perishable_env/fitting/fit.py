"""A fitted market, with what it was chosen from."""

from typing import NamedTuple

from perishable_env.fitting.horizons import HorizonFit
from perishable_env.fitting.timing import Step
from perishable_env.fitting.values import ValueFit
from perishable_env.logs.records import Account
from perishable_env.markets.market import Market


class MarketFit(NamedTuple):
    """The market, the fits that it was chosen from, and everything that was assumed on the way."""

    market: Market
    step: Step
    values: ValueFit
    horizons: list[HorizonFit]
    """One for each group; none if their lives were stated."""
    rows: dict[str, Account]
    """What became of each log's rows, by the name of its argument."""
    notes: list[str]

    def __repr__(self) -> str:
        return "\n".join([f"MarketFit({self.market!r})", *map(str, self.rows.values()), *self.notes])
