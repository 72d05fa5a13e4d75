"""Line charts with intervals, for pages and pictures. Importing this loads Matplotlib."""

import base64
import io
from collections.abc import Iterable
from itertools import cycle
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from perishable_env.rendering.figures import COLOURS

GREY = "#525c6b"
_SYMBOLS = {"o": "●", "s": "■", "^": "▲", "D": "◆", "v": "▼"}
_ALL_MARKED = 12
"""A line of up to so many points has a marker at each. A longer one has about `_MARKERS`."""
_MARKERS = 5


class Style(NamedTuple):
    """How one line looks: its colour, Matplotlib's marker, and that marker as a character for a page's key."""

    colour: str
    marker: str
    symbol: str


class Picture(NamedTuple):
    """A chart on a page, as the `gallery` of charts.html takes it. Its `address` is from `data_address`."""

    title: str
    caption: str
    address: str


def line_styles(names: Iterable[str]) -> dict[str, Style]:
    """A style for each name. The first 40 all differ."""
    looks = zip(names, cycle(COLOURS), cycle(_SYMBOLS), strict=False)
    return {name: Style(colour, marker, _SYMBOLS[marker]) for name, colour, marker in looks}


def draw_line(axes: Axes, style: Style, x: ArrayLike, points: ArrayLike, bars: bool = False) -> None:
    """Draw a line with its intervals.

    Args:
        axes: where to draw.
        style: the line's style.
        x: the places along the axis, in the shape (n,).
        points: the figure at each place, and the two ends of its interval, in the shape (n, 3). None leaves a gap.
        bars: whether the intervals are a bar at each point, and not a band.
    """
    middle, low, high = np.array(points, np.float64).T
    every = 1 if len(middle) <= _ALL_MARKED else len(middle) // _MARKERS
    marked = (len(axes.lines) % every, every)  # Lines that coincide then still show their own markers.
    axes.plot(x, middle, color=style.colour, marker=style.marker, markersize=5, markevery=marked, linewidth=1.6)
    if bars:
        axes.vlines(x, low, high, color=style.colour, linewidth=4, alpha=0.35)
    else:
        axes.fill_between(np.asarray(x), low, high, color=style.colour, alpha=0.2, linewidth=0)


def tidy(axes: Axes, shares: bool = False) -> None:
    """Give a chart a light grid and no frame. With `shares`, its vertical axis shows percentages."""
    axes.minorticks_off()
    axes.grid(axis="y", color="#e3e7ec")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    if shares:
        axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(percent_label)


def percent_label(share: float, _: object = None) -> str:
    """A tick's label such as "90%", with no needless digits."""
    return f"{round(100 * share, 6):g}%"


def data_address(figure: Figure) -> str:
    """The figure as an SVG, in an address that an `<img>` shows with nothing to fetch."""
    picture = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "chart"}):  # The same figures then give the same bytes.
        figure.savefig(picture, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
