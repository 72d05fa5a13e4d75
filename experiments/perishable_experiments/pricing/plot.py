"""The picture of `perishable solve --plot`."""

from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from perishable_env import Market
from perishable_env.exact.stages import any_alive
from perishable_env.rendering.figures import COLOURS, group_colours, new_figure, plain, save_figure
from perishable_experiments.pricing.seller import find_seller, likely_coming, longest_lived


def draw_prices(market: Market, path: Path) -> None:
    """The best known price over step and total stock, and beside it the group sold, or some stocks' prices."""
    seller, last = find_seller(market), int(np.flatnonzero(any_alive(market) >= 0.1 * any_alive(market).max())[-1]) + 1
    most = min(int(((market.survival > 0) @ market.counts).max()), int(2 * market.expected_alive.max()) + 5)
    steps, totals = (np.unique(np.linspace(1, end, 400).astype(np.int64)) for end in (last, most))
    stock = longest_lived(market, steps, totals)
    state = np.tile(steps, len(totals)), stock.reshape(-1, len(market.groups))
    posted, _, handed = seller.prices(*state, likely_coming(market, *state))
    posted, groups = posted.reshape(stock.shape[:2]), handed.reshape(stock.shape[:2])
    impossible = stock.sum(axis=2) < totals[:, None]
    prices = np.ma.masked_where(impossible | np.isinf(posted), posted)

    figure = new_figure(11, 4.4)
    left, right = figure.subplots(1, 2)
    edges = [np.append(levels - 0.5, levels[-1] + 0.5) for levels in (steps, totals)]
    figure.colorbar(left.pcolormesh(*edges, prices, rasterized=True), label="price")
    left.set(xlabel="step", ylabel="items in stock", title="Price to post")
    left.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if len(market.groups) == 1:
        for row, colour in zip(
            np.unique(np.geomspace(1, len(totals), 5).round().astype(int)) - 1, COLOURS, strict=False
        ):
            right.plot(
                steps, prices[row], color=colour, marker="o" * (len(steps) < 20), label=f"{totals[row]} in stock"
            )
        right.set(
            xlabel="step", ylabel="price", title="Price over time", ylim=(0, 1.08 * np.ma.filled(prices, 0).max() or 1)
        )
        right.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    else:
        colours = group_colours(len(market.groups))
        chosen = np.ma.masked_where(impossible, groups)
        right.pcolormesh(
            *edges, chosen, cmap=ListedColormap(colours), vmin=-0.5, vmax=len(colours) - 0.5, rasterized=True
        )
        right.set(xlabel="step", ylabel="items in stock", title="Group to hand over")
        right.yaxis.set_major_locator(MaxNLocator(integer=True))
        patches = [
            Patch(color=colour, label=plain(label, 24)) for colour, label in zip(colours, market.labels, strict=True)
        ]
        right.legend(handles=patches, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        figure.supxlabel(
            "Each total is made of the items that can last longest. Blank: so many cannot be there, or no offer pays.",
            fontsize="small",
        )
    figure.suptitle(
        f"The prices of {seller.name} in {plain(market.name)}"
        + ", with as many to come as expected" * market.has_random_arrivals
    )
    save_figure(figure, path)
