"""A fitted market, with what it was chosen from. It prints, plots and saves itself."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from perishable_env.markets.market import Market
from perishable_env.markets.storage import save_market
from perishable_env.support.errors import InputError
from perishable_env.support.files import PathLike
from perishable_shop.fitting.demand.market import Shop
from perishable_shop.fitting.demand.result import DemandFit
from perishable_shop.fitting.horizons import HorizonFit
from perishable_shop.fitting.timing import Step
from perishable_shop.fitting.values import ValueFit
from perishable_shop.fitting.verdict.result import Verdict
from perishable_shop.logs.records import Account
from perishable_shop.reports import report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from perishable_shop.pricing.advice import Advice


class _Parts(NamedTuple):
    market: Market
    step: Step
    values: ValueFit | None
    horizons: list[HorizonFit]
    rows: dict[str, Account]
    notes: list[str]
    shop: Shop | None = None


class MarketFit(_Parts):
    """What `fit_sales`, `fit_offers` and `fit_values` return. `print(fit)` gives the report of `perishable fit`.

    A notebook shows the same report, with its picture.

    Attributes:
        market: The fitted market.
        step: The length of its step, in the log's unit of time.
        values: Every family's fit to a log of values. None for sales and offers.
        horizons: Every family's fit to each group's lifetimes. Empty if their lives were stated.
        rows: What became of each log's rows, under "sales", "offers", "values" or "lifetimes".
        notes: Everything that was assumed on the way.
        shop: The fitted demand and the stock that the market was made from. None for a log of values.
    """

    @property
    def verdict(self) -> Verdict | None:
        """Whether to change the price, keep it, or test first. None for a log of values."""
        return self.shop.verdict if self.shop else None

    @property
    def demand(self) -> DemandFit | None:
        """Demand by price, with its `elasticity` and its checks. None for a log of values."""
        return self.shop.fit if self.shop else None

    @property
    def cautions(self) -> list[str]:
        """What to know before acting on the market's prices."""
        return [*self.shop.fit.cautions] if self.shop else []

    @cached_property
    def advice(self) -> "Advice | None":
        """What `advise` gives: revenue and waste under the best prices and the usual one. None for a log of values."""
        if self.shop is None:
            return None
        from perishable_shop.pricing.advice import advise  # It loads the policies.

        return advise(self)

    def at_confidence(self, confidence: float) -> "MarketFit":
        """Judge the same evidence at another level, without fitting again.

        Args:
            confidence: How sure the verdict must be before it says to change the price, from 0.5 to under 1.

        Returns:
            The fit with that verdict, and with the market that goes with it.

        Raises:
            InputError: For a level out of range, or a fit of values, which has no verdict.
        """
        if self.shop is None or self.shop.verdict is None:
            raise InputError("fit: it has no verdict, since it was not fitted to offers or sales")
        settings = replace(self.shop.settings, confidence=confidence)
        shop = replace(self.shop, settings=settings, verdict=replace(self.shop.verdict, confidence=confidence))
        return MarketFit(*self._replace(market=shop.market(), shop=shop))

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the fitted values or demand beside the data, and each group's fitted horizon.

        Args:
            path: Where to write the picture, if anywhere. Its name ends in .png, .svg, .pdf or .jpg.

        Returns:
            The Matplotlib figure.

        Raises:
            InputError: If the path cannot be written, or has another ending.
        """
        from perishable_env.rendering.figures import save_figure  # These load Matplotlib.
        from perishable_shop.reports.plot import draw_fit

        figure = draw_fit(self)
        if path is not None:
            save_figure(figure, path)
        return figure

    def save(self, path: PathLike) -> None:
        """Write the market file.

        Args:
            path: The file: JSON if it ends in .json, and otherwise TOML with the report in its comments.

        Raises:
            InputError: If the path cannot be written.
        """
        save_market(self.market, path, report.comments(self))

    def to_dict(self) -> dict[str, Any]:
        """Every figure of the fit.

        Returns:
            What `perishable fit --json` writes, in plain Python types.
        """
        return report.record(self)

    def __repr__(self) -> str:
        return report.as_text(self)

    def _repr_html_(self) -> str:
        return report.as_html(self)
