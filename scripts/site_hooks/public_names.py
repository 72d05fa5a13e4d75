"""Fills the reference with every name in the packages' `__all__`.

A page asks for names with a comment such as `<!-- names: perishable_env from envs simulation -->`. It gets those that
the package exports from these subpackages, or without `from`, all that it exports. A public name that no page has
asked for fails the build, so the reference cannot fall behind the code.
"""

import re
from pathlib import Path

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import get_plugin_logger

log = get_plugin_logger("public_names")

PACKAGES = {
    "perishable_env": "perishable_env",
    "perishable_baselines": "baselines/perishable_baselines",
    "perishable_agents": "agents/perishable_agents",
    "perishable_agents.training": "agents/perishable_agents/training",
    "perishable_experiments": "experiments/perishable_experiments",
    "perishable_shop": "shop/perishable_shop",
}
REQUEST = re.compile(r"<!-- names: ([\w.]+)(?: from ([\w ]+))? -->")

# For each package, the names that no page has shown yet, and the module that each comes from.
waiting: dict[str, dict[str, str]] = {}


def on_pre_build(config: MkDocsConfig) -> None:
    """Read each package's exports from its source."""
    for package, folder in PACKAGES.items():
        path = Path(config.config_file_path).parent / folder / "__init__.py"
        module = griffe.visit(package, path, path.read_text(encoding="utf-8"))
        names = [str(name) for name in module.exports or ()]
        waiting[package] = {name: module.imports.get(name, f"{package}.{name}") for name in names}


def on_page_markdown(markdown: str, **_: object) -> str:
    """Replace each request with its names' documentation."""
    return REQUEST.sub(lambda request: entries(request[1], (request[2] or "").split()), markdown)


def entries(package: str, subpackages: list[str]) -> str:
    """An mkdocstrings block for each name that the package takes from these subpackages, or from any."""
    sources = waiting[package]
    names = [name for name, source in sources.items() if not subpackages or source.split(".")[1] in subpackages]
    blocks = []
    for name in sorted(names, key=lambda name: (not name.islower(), name.isupper(), name)):  # Functions come first.
        source = sources.pop(name)
        if source.startswith(f"{package}.moved."):
            blocks.append(f"## {name}\n\nThis is another name for [`perishable_shop.{name}`][perishable_shop.{name}].")
        else:
            blocks.append(f"::: {package}.{name}")
    return "\n\n".join(blocks)


def on_post_build(**_: object) -> None:
    """Warn of the names that are on no page."""
    for package, names in waiting.items():
        if names:
            log.warning("no page of docs/reference asks for these names of %s: %s", package, ", ".join(names))
