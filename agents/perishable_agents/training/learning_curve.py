"""The learning curve."""

import math
from collections.abc import Mapping, Sequence

from matplotlib.ticker import EngFormatter

from perishable_agents.training.callback import Reading
from perishable_env.rendering.figures import COLOURS, new_figure, plain, save_figure
from perishable_env.support.files import PathLike


def draw_curve(path: PathLike, title: str, history: Sequence[Reading], baselines: Mapping[str, float]) -> None:
    """The agent's ratio over training, with the baselines' as lines; the right panel is a close-up."""
    figure = new_figure(10, 4.2)
    whole, close = figure.subplots(1, 2)
    readings = [reading for reading in history if math.isfinite(reading.ratio)]
    lines = {name: ratio for name, ratio in baselines.items() if math.isfinite(ratio)}
    for axes in (whole, close):
        axes.plot([r.steps for r in readings], [r.ratio for r in readings], "o-", color=COLOURS[0], ms=3, label="agent")
        for (name, ratio), colour, style in zip(lines.items(), COLOURS[1:], ("--", "-.", ":"), strict=False):
            axes.axhline(ratio, color=colour, linestyle=style, label=f"{name} ({ratio:.3f})")
        axes.set_xlabel("steps of training")
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    whole.set_ylabel("competitive ratio (lower is better)")
    whole.legend(frameon=False)
    best = min([*lines.values(), *(r.ratio for r in readings)], default=1.0)
    later = [reading.ratio for reading in readings[len(readings) // 2 :]]
    close.set_ylim(best * 0.995, max(best * 1.05, max(later, default=0) * 1.01))
    close.set_title("close-up", fontsize="medium")
    figure.suptitle(plain(title))
    save_figure(figure, path)
