"""The picture of `perishable solve --plot`."""

from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from perishable_env import Market, solve
from perishable_env.exact.stages import any_alive
from perishable_env.rendering.figures import COLOURS, group_colours, new_figure, plain, save_figure
from perishable_env.support.arrays import Ints


def _longest_lived(market: Market, steps: Ints, totals: Ints) -> Ints:
    """For each (total, step), the stock made of the items that can last longest."""
    horizons = [group.horizon for group in market.groups]
    order = np.array(sorted(range(len(horizons)), key=lambda g: (-horizons[g].last, -horizons[g].mean)))
    counts = (market.counts * (market.survival[steps - 1] > 0))[:, order]
    return np.clip(totals[:, None, None] - (counts.cumsum(axis=1) - counts), 0, counts)[..., np.argsort(order)]


def draw_prices(market: Market, path: Path) -> None:
    """The optimal price over step and total stock, and beside it the group sold, or some stocks' prices."""
    last = int(np.count_nonzero(any_alive(market) >= 0.1))
    steps, totals = (np.unique(np.linspace(1, end, 400).astype(np.int64)) for end in (last, market.items))
    stock = _longest_lived(market, steps, totals)
    prices, groups = solve(market).offer(steps, stock)
    impossible = stock.sum(axis=2) < totals[:, None]
    prices = np.ma.masked_where(impossible, prices)

    figure = new_figure(11, 4.4)
    left, right = figure.subplots(1, 2)
    edges = [np.append(levels - 0.5, levels[-1] + 0.5) for levels in (steps, totals)]
    figure.colorbar(left.pcolormesh(*edges, prices, rasterized=True), label="optimal price")
    left.set(xlabel="step", ylabel="items in stock", title="Price to post")
    left.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if len(market.groups) == 1:
        for row, colour in zip(
            np.unique(np.geomspace(1, len(totals), 5).round().astype(int)) - 1, COLOURS, strict=False
        ):
            right.plot(
                steps, prices[row], color=colour, marker="o" * (len(steps) < 20), label=f"{totals[row]} in stock"
            )
        right.set(xlabel="step", ylabel="optimal price", title="Price over time", ylim=(0, 1.08 * prices.max() or 1))
        right.legend(frameon=False)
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
            "Each total is made of the items that can last longest. Blank: so many cannot last so long.",
            fontsize="small",
        )
    figure.suptitle(f"The optimal seller in {plain(market.name)}")
    save_figure(figure, path)
