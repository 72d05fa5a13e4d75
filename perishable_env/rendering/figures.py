"""What all of the project's Matplotlib figures share. None of them touches pyplot's global state."""

import io
import warnings
from pathlib import Path

from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from perishable_env.support.errors import InputError
from perishable_env.support.files import PathLike, check_writable, write_atomically
from perishable_env.support.text import printable

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#666666", "#b3a700")
"""After Okabe and Ito's palette, which colour-blind readers can tell apart."""

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


def new_figure(width: float, height: float) -> Figure:
    """A figure of this size in inches, drawn without a display."""
    figure = Figure((width, height), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def group_colours(groups: int) -> list[str]:
    """A colour for each group."""
    if groups <= len(COLOURS):
        return list(COLOURS[:groups])
    return [to_hex(colormaps["turbo"]((g + 0.5) / groups)) for g in range(groups)]


def plain(text: str, longest: int = 80) -> str:
    """A user's text, which Matplotlib will neither read as mathematics nor hide from a legend."""
    line = printable(text)
    line = line if len(line) <= longest else line[: longest - 1] + "…"
    return " " * line.startswith("_") + line.replace("$", r"\$")


def picture_format(path: PathLike) -> str:
    """The format that a path's ending asks for, having checked that the path can be written."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in one of: {', '.join(_FORMATS)}")
    check_writable(path)
    return kind


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write the figure atomically."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=picture_format(path))
    write_atomically(path, buffer.getvalue())
