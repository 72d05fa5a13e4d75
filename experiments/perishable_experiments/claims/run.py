"""Measuring every claim, and showing the result."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING

from perishable_env.reports import grid, results
from perishable_env.support.errors import whole_number
from perishable_env.support.files import PathLike
from perishable_env.support.progress import progress_bar
from perishable_experiments.arguments import checked_episodes
from perishable_experiments.claims.claim import Claim, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Reproduction:
    """The paper's claims beside their measurements. It shows itself as a table.

    Attributes:
        sections: the claims of each part of the paper, with a function that draws them.
        episodes: the most that a sampled figure comes from.
        seed: the seed of those episodes.
    """

    sections: list[Section]
    episodes: int
    seed: int

    @property
    def claims(self) -> list[Claim]:
        """The claims. Each has `source`, `claim`, `paper`, `measured`, `holds` and `is_limit`."""
        return [claim for section in self.sections for claim in section.claims]

    @property
    def holds(self) -> bool:
        """Whether every claim holds."""
        return all(claim.holds for claim in self.claims)

    def grid(self) -> grid.Grid:
        """The claims as a table."""
        rows = [
            (c.source, c.claim, c.paper, c.measured, ("trend holds" if c.is_limit else "holds") if c.holds else "FAILS")
            for c in self.claims
        ]
        notes = ["Where the paper states a limit, finite sizes show only its trend."]
        return grid.Grid("Claims", ("source", "claim", "paper", "measured", "verdict"), rows, range(5), notes)

    def figure(self) -> "Figure":
        """A Matplotlib figure with a panel for each section."""
        from perishable_env.rendering.figures import new_figure

        figure = new_figure(14, 10.5)
        panels = figure.subplot_mosaic("ABD;CCE;FG.")
        for section, panel in zip(self.sections, "ABCDEFG", strict=True):
            section.draw(panels[panel])
            panels[panel].legend(fontsize="small", ncols=2 if panel == "A" else 1)
        return figure

    def save(self, path: PathLike, suffix: str | None = None) -> None:
        """Write a .json or .md file, or else the figure, as a .png, .svg, .pdf or .jpg.

        Args:
            path: the file, which is replaced in one move.
            suffix: ".json" or ".md", where the path's own ending does not say it.

        Raises:
            InputError: the format is unknown, or the file cannot be written.
        """
        from perishable_env.rendering.figures import save_figure

        content = {"episodes": self.episodes, "seed": self.seed, "claims": [claim._asdict() for claim in self.claims]}
        formats = {".json": lambda: results.to_json(content), ".md": lambda: grid.markdown(self.grid())}
        if suffix or Path(path).suffix.lower() in formats:
            results.save(path, formats, suffix)
        else:
            save_figure(self.figure(), Path(path))

    def __repr__(self) -> str:
        return grid.plain(self.grid())

    def _repr_html_(self) -> str:
        return grid.html(self.grid())


def reproduce(*, episodes: int | None = None, seed: int = 0, progress: bool = True) -> Reproduction:
    """Measure the paper's claims: exactly where that can be done, and otherwise by sampling.

    Args:
        episodes: the most that a sampled figure comes from. By default, 5,000.
        seed: chooses the episodes, and seeds the policies' own draws.
        progress: whether to show how far it has come.

    Returns:
        Each claim beside its measurement, and whether it holds.

    Raises:
        InputError: `episodes` or `seed` is out of range.
    """
    from perishable_experiments.claims import lower_bounds, many_items, single_item  # They load Matplotlib.

    episodes = checked_episodes(episodes) or 5000
    seed = whole_number("seed", seed, 0)
    sections = []
    costs: dict[Callable[[], Section], int] = {  # Roughly, for the estimate of the time left.
        single_item.fixed_price: 3,
        single_item.tightness: 1,
        partial(many_items.parts, episodes, seed): 30,
        lower_bounds.dynamic_pricing: 3,
        lower_bounds.fixed_pricing: 2,
        lower_bounds.without_mhr: 1,
        lower_bounds.rising_values: 0,
    }
    with progress_bar("Reproducing", progress) as report:
        report(0, sum(costs.values()), None)
        for experiment, done in zip(costs, accumulate(costs.values()), strict=True):
            sections.append(experiment())
            report(done, sum(costs.values()), None)
    return Reproduction(sections, episodes, seed)
