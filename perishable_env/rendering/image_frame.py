"""An episode as a picture."""

import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from perishable_env.rendering.episode_log import EpisodeLog
from perishable_env.rendering.figures import COLOURS, group_colours, new_figure, plain
from perishable_env.support.arrays import Array

SIZE = (8, 4.8)


class Scene:
    """Prices and buyers above, and stock below. The axes grow with the episode, and so betray no horizon."""

    def __init__(self, figure: Figure | None = None) -> None:
        self.figure = figure or new_figure(*SIZE)
        self.figure.set_layout_engine("none")
        self._prices = self.figure.add_axes((0.09, 0.42, 0.72, 0.5), ylabel="money")
        self._stock = self.figure.add_axes((0.09, 0.1, 0.72, 0.28), sharex=self._prices, xlabel="step", ylabel="stock")
        self._prices.tick_params(labelbottom=False)
        self._stock.locator_params(integer=True)
        styles: dict[str, dict[str, Any]] = {
            "buyer": {"marker": ".", "color": "#a0a0a0", "ms": 4},
            "price": {"linestyle": "-", "drawstyle": "steps-mid", "color": COLOURS[0]},
            "sale": {"marker": "o", "color": COLOURS[2], "ms": 5},
            "prophet's pick": {"marker": "o", "color": COLOURS[1], "ms": 10, "mfc": "none"},
        }
        self._lines = {
            name: self._prices.plot([], [], label=name, **{"linestyle": "", **style})[0]
            for name, style in styles.items()
        }
        self._departures = self._stock.plot([], [], "kx", ms=5, label="departure")[0]
        self._arrivals = self._stock.plot([], [], "k^", ms=5, mfc="white")[0]
        self._legend(self._prices)
        self._truth = self.figure.text(0.09, 0.395, "", fontsize=8, va="center")
        self._bands: list[Any] = []

    @staticmethod
    def _legend(axes: Any) -> None:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1.04), frameon=False, fontsize=8, labelspacing=0.3)

    def draw(self, log: EpisodeLog) -> None:
        """Bring the figure up to date."""
        market = log.market
        events = log.events
        hindsight = log.hindsight
        prices = np.array([e.price for e in events])
        sold = np.array([e.sold for e in events], bool)
        values = np.array([e.value for e in events]) if hindsight is None else hindsight.values
        picks = np.zeros(0, int) if hindsight is None else hindsight.picks
        steps = np.arange(1, len(events) + 1)
        top = 1.1 * max(float(market.values.isf(market.base_rate / 10)), np.nanmax(values, initial=0)) or 1.0
        self._lines["buyer"].set_data(np.arange(1, len(values) + 1), values)
        self._lines["price"].set_data(steps, np.where(np.isinf(prices), np.nan, np.minimum(prices, top)))
        self._lines["sale"].set_data(
            steps[sold], (prices if market.objective == "revenue" else values[: len(steps)])[sold]
        )
        self._lines["prophet's pick"].set_data(picks, values[picks - 1])

        stock = np.array([log.opening, *(event.stock for event in events)])
        for marks, moves in ((self._departures, "departed"), (self._arrivals, "arrived")):
            moving = steps[np.array([getattr(event, moves).any() for event in events], bool)]
            marks.set_data(moving, stock.sum(axis=1)[moving])
        self._arrivals.set_label("arrival" * market.has_arrivals or "_")
        for band in self._bands:
            band.remove()
        labels = [plain(label, 16) for label in market.labels][::-1] if len(market.groups) <= 10 else []
        # Each stock lasts until the next step, so that the full stock shows before the first.
        layers = np.vstack([stock, stock[-1]]).T[::-1]
        colours = group_colours(len(market.groups))[::-1]
        self._bands = self._stock.stackplot(
            np.arange(len(stock) + 1), layers, colors=colours, labels=labels, step="post", alpha=0.75, lw=0
        )
        self._legend(self._stock)

        end = 1.5 * market.mean_horizon + max(group.last_arrival if group.is_dated else 1 for group in market.groups)
        while end < len(values):
            end *= 1.5
        self._prices.set(xlim=(0, end if hindsight is None else 1.02 * len(values) + 1), ylim=(0, top))
        self._stock.set_ylim(0, 1.1 * max(market.expected_alive.max(), stock.sum(axis=1).max(), 1))
        self._prices.set_title(f"{plain(market.name, 24)}, {log.headline()}", loc="left", fontsize=9)
        self._truth.set_text(plain(f"The true market: {truth}", 120) if (truth := log.truth()) else "")

    def pixels(self) -> Array:
        """The figure as RGB, of shape (480, 800, 3)."""
        canvas: Any = self.figure.canvas
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            canvas.draw()
        return np.array(canvas.buffer_rgba())[..., :3].copy()
