"""Results as one page that needs no network and no script."""

from pathlib import Path
from typing import Any

from perishable_env.reports.results import versions
from perishable_env.support.text import printable


def render(template: Path, **values: Any) -> str:
    """Fill a template, which may extend or import those in this folder. All values are escaped."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, Path(__file__).parent]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    return environment.get_template(template.name).render({"versions": versions(), **values})
