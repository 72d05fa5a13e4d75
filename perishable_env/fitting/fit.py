"""A fitted market, with what it was chosen from."""

from typing import NamedTuple

from perishable_env.fitting.demand.market import Shop
from perishable_env.fitting.demand.result import DemandFit
from perishable_env.fitting.horizons import HorizonFit
from perishable_env.fitting.timing import Step
from perishable_env.fitting.values import ValueFit
from perishable_env.logs.records import Account
from perishable_env.markets.market import Market


class MarketFit(NamedTuple):
    """The market, the fits that it was chosen from, and everything that was assumed on the way."""

    market: Market
    step: Step
    values: ValueFit | None
    """None unless the log was one of values."""
    horizons: list[HorizonFit]
    """One for each group; none if their lives were stated."""
    rows: dict[str, Account]
    """What became of each log's rows, by the name of its argument."""
    notes: list[str]
    shop: Shop | None = None
    """What the market was made from, if the log was one of offers or sales."""

    @property
    def demand(self) -> DemandFit | None:
        """The fit of those offers or sales."""
        return self.shop.fit if self.shop else None

    @property
    def cautions(self) -> list[str]:
        """What to know before acting on the market's prices."""
        return [*self.shop.fit.cautions] if self.shop else []

    def __repr__(self) -> str:
        return "\n".join([f"MarketFit({self.market!r})", *map(str, self.rows.values()), *self.notes, *self.cautions])
