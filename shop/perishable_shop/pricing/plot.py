"""The pictures of `perishable solve --plot` and of `perishable price --cost --plot`."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from perishable_env import Market
from perishable_env.exact.stages import any_alive
from perishable_env.rendering.figures import COLOURS, group_colours, new_figure, plain, save_figure
from perishable_env.reports.charts import GREY, tidy
from perishable_env.support.arrays import Array, Ints
from perishable_env.support.files import PathLike
from perishable_env.support.numerals import significant
from perishable_shop.pricing.seller import Seller, find_seller, likely_coming, longest_lived

if TYPE_CHECKING:
    from perishable_shop.pricing.orders import Order

_MOST_LEVELS = 400
_MOST_CELLS = 4_000_000
"""Steps, times totals of stock, times groups."""


class _PriceMap(NamedTuple):
    """Prices and groups by (total stock, step). They are masked where there is no such stock, or no offer."""

    steps: Ints
    totals: Ints
    prices: Array
    groups: Array

    @property
    def edges(self) -> list[Array]:
        return [np.append(levels - 0.5, levels[-1] + 0.5) for levels in (self.steps, self.totals)]


def draw_prices(market: Market, path: PathLike) -> None:
    """The best known price over step and total stock, and beside it the group sold, or some stocks' prices."""
    seller = find_seller(market)
    market = seller.market
    found = _price_map(seller)
    figure = new_figure(11, 4.4)
    left, right = figure.subplots(1, 2)
    figure.colorbar(left.pcolormesh(*found.edges, found.prices, rasterized=True), label="price")
    left.set(xlabel="step", ylabel="items in stock", title="Price to post")
    left.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if len(market.groups) == 1:
        _draw_price_lines(right, found)
    else:
        _draw_groups(right, found, market)
        figure.supxlabel(
            "Each total is made of the items that can last longest. Blank: so many cannot be there, or no offer pays.",
            fontsize="small",
        )
    arrivals = ", with as many to come as expected" if market.has_random_arrivals else ""
    figure.suptitle(f"The prices of {seller.name} in {plain(market.name)}{arrivals}")
    save_figure(figure, path)


def _price_map(seller: Seller) -> _PriceMap:
    market = seller.market
    alive = any_alive(market)
    last = int(np.flatnonzero(alive >= 0.1 * alive.max())[-1]) + 1
    most = min(int(((market.survival > 0) @ market.counts).max()), int(2 * market.expected_alive.max()) + 5)
    levels = min(_MOST_LEVELS, int((_MOST_CELLS / len(market.groups)) ** 0.5))
    steps = np.unique(np.linspace(min(group.first for group in market.groups), last, levels).astype(np.int64))
    totals = np.unique(np.linspace(1, most, levels).astype(np.int64))
    stocks = longest_lived(market, steps, totals)
    step = np.tile(steps, len(totals))
    stock = stocks.reshape(-1, len(market.groups))
    offers = seller.prices(step, stock, likely_coming(market, step, stock))
    impossible = stocks.sum(axis=2) < totals[:, None]
    prices = offers.prices.reshape(impossible.shape)
    groups = offers.groups.reshape(impossible.shape)
    masked = np.ma.masked_where(impossible | np.isinf(prices), prices)
    return _PriceMap(steps, totals, masked, np.ma.masked_where(impossible, groups))


def _draw_price_lines(axes: Axes, found: _PriceMap) -> None:
    rows = np.unique(np.geomspace(1, len(found.totals), 5).round().astype(int)) - 1
    marker = "o" if len(found.steps) < 20 else ""
    for row, colour in zip(rows, COLOURS, strict=False):
        axes.plot(found.steps, found.prices[row], color=colour, marker=marker, label=f"{found.totals[row]} in stock")
    top = 1.08 * np.ma.filled(found.prices, 0).max() or 1
    axes.set(xlabel="step", ylabel="price", title="Price over time", ylim=(0, top))
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))


def _draw_groups(axes: Axes, found: _PriceMap, market: Market) -> None:
    colours = group_colours(len(market.groups))
    palette = ListedColormap(colours)
    axes.pcolormesh(*found.edges, found.groups, cmap=palette, vmin=-0.5, vmax=len(colours) - 0.5, rasterized=True)
    axes.set(xlabel="step", ylabel="items in stock", title="Group to hand over")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    keys = [Patch(color=colour, label=plain(label, 24)) for colour, label in zip(colours, market.labels, strict=True)]
    axes.legend(handles=keys, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))


def draw_order(order: "Order", path: PathLike) -> None:
    """The expected profit and waste against the count, with the best count and the market's own marked."""
    counts = np.array([each.items for each in order.curve])
    profits = np.array([each.profit for each in order.curve])
    margins = 1.96 * np.array([each.profit_se for each in order.curve])
    figure = new_figure(10, 4)
    left, right = figure.subplots(1, 2, sharex=True)
    left.fill_between(counts, profits - margins, profits + margins, color=COLOURS[0], alpha=0.2, linewidth=0)
    left.axhline(0, color=GREY, linewidth=0.8)
    wasted = np.array([each.wasted for each in order.curve])
    panels = (
        (left, "Expected profit", profits, f"profit {significant(order.profit, 5)}", order.profit, COLOURS[0]),
        (right, "Expected items wasted", wasted, f"{order.wasted:,.1f} wasted", order.wasted, COLOURS[1]),
    )
    for axes, title, line, words, best, colour in panels:
        axes.plot(counts, line, color=colour, marker="." if len(counts) < 25 else "")
        axes.plot(order.count, best, "o", color=colour, label=f"best: {order.count:,} items, {words}")
        if order.market_count <= counts[-1]:
            axes.axvline(order.market_count, color=GREY, linestyle=":", label=f"now: {order.market_count:,} items")
        axes.set(xlabel="items stocked", title=title)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)
        tidy(axes)
    figure.suptitle(f"How many to stock in {plain(order.market)}, at a cost of {significant(order.cost, 6)} an item")
    save_figure(figure, path)
