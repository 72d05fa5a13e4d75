"""Demand against price, beside it the week's traffic or what an offer earns, and under them the trend."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from perishable_env.rendering.figures import COLOURS
from perishable_env.support.arrays import Floats
from perishable_shop.fitting.demand.market import Shop
from perishable_shop.fitting.demand.result import DemandFit, OverTime
from perishable_shop.fitting.demand.trend import Trend
from perishable_shop.fitting.demand.week import DAY


def draw_demand(left: Axes, right: Axes, shop: Shop) -> None:
    """Fill two panels."""
    fit = shop.fit
    over_time = shop.fit.over_time
    _against_price(left, fit, np.ones_like)
    for (family, each), colour in zip(fit.candidates.items(), COLOURS[1:], strict=False):
        if each.weight < 1:
            left.plot(fit.points, each.demand, "--", color=colour, lw=1, label=family)
    left.set(title="Demand", ylabel="units a day, if in stock" if over_time else "share of buyers who accept")
    left.legend(fontsize="x-small", ncols=2, loc="lower left")
    if over_time is not None and shop.timing is not None and np.ptp(over_time.traffic) > 0:
        _over_the_week(right, over_time, shop.timing.start)
    else:
        salvage = shop.settings.salvage
        _against_price(right, fit, lambda prices: prices - salvage)
        right.set(
            title="With ample stock",
            ylabel=f"revenue{' over salvage' * bool(salvage)} a {'day' if over_time else 'buyer'}",
        )
        right.legend(fontsize="small")


def draw_trend(axes: Axes, fit: DemandFit, trend: Trend) -> None:
    """Demand at the usual price over the log, and the level that the market has."""
    level = fit.at_usual_price
    label = "data, allowing for price, weekday and controls"
    axes.plot(trend.days, level * trend.seen, ".", color="black", alpha=0.45, ms=4, label=label)
    axes.plot(trend.days, level * trend.factors, color=COLOURS[0], lw=2.8, label="trend")
    axes.axhline(level, color=COLOURS[1], lw=1.5, ls="--", label="the market's level")
    top = 1.3 * level * max(float(np.quantile(trend.seen, 0.99)), trend.factors.max())
    axes.set(title="Demand at the usual price", xlabel="days into the log", ylabel="units a day", ylim=(0, top))
    axes.legend(fontsize="small", ncols=3, loc="upper right")


def _against_price(axes: Axes, fit: DemandFit, worth: Callable[[Floats], Floats]) -> None:
    """Demand times what a sale at each price is worth."""
    prices = np.array([each.price for each in fit.seen])
    scale = worth(fit.points)
    seen, low, high = np.array([each.demand for each in fit.seen]).T * worth(prices)
    band = fit.band * scale
    chosen = fit.family if fit.candidates[fit.family].weight == 1 else "weighted mean"
    axes.fill_between(fit.points, *band, color=COLOURS[0], alpha=0.2, lw=0, label="95% of plausible demands")
    axes.plot(fit.points, fit.demand * scale, color=COLOURS[0], lw=2.8, label=f"fit: {chosen}")
    top = 1.5 * max(np.max(fit.demand * scale), np.median(seen))
    axes.errorbar(
        prices, seen, np.abs([seen - low, high - seen]), fmt="ko", ms=4, lw=1, label="data, with 95% intervals"
    )
    axes.axvline(fit.prices.usual, color=COLOURS[6], lw=1, ls=":", label="usual price")
    # A price that always sold out has no upper end.
    axes.set(xlabel="price", ylim=(0, min(1.08 * max(high.max(), band.max()), top) if top > 0 else None))


def _over_the_week(axes: Axes, over_time: OverTime, start: int) -> None:
    edges = np.linspace(0, 7, over_time.traffic.size + 1)
    axes.stairs(over_time.traffic.ravel(), edges, fill=True, color=COLOURS[0], alpha=0.7)
    axes.axvline(start / DAY, color=COLOURS[1], lw=2, label="step 1", clip_on=False, zorder=3)
    axes.set_xticks(np.arange(8), [""] * 8)
    axes.set_xticks(
        np.arange(7) + 0.5, [name[:3] if name.isalpha() else name for name in over_time.week.names], minor=True
    )
    axes.tick_params(axis="x", which="minor", length=0, pad=6)
    axes.set(
        title="Traffic", ylabel="times the week's mean", xlim=(-0.05, 7.05), ylim=(0, 1.2 * over_time.traffic.max())
    )
    axes.legend(fontsize="small", loc="upper left" if start / DAY > 3.5 else "upper right")
