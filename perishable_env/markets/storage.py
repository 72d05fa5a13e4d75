"""Finding, reading and writing markets."""

import json
import os
import textwrap
import tomllib
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from perishable_env.markets.limits import MAX_FILE_BYTES
from perishable_env.markets.market import FORMAT, Market
from perishable_env.markets.schema import Schema, Whole, about, can_be_saved, validate
from perishable_env.support.errors import InputError, MarketError, brief, suggest
from perishable_env.support.files import PathLike, read_bytes, unicode_encoding, write_atomically
from perishable_env.support.text import printable

MarketLike = Market | Mapping[str, Any] | PathLike

SCENARIOS = (
    "grocery",
    "single-geometric",
    "single-uniform",
    "deadline",
    "rideshare",
    "heavy-tail",
    "boutique",
    "warehouse",
    "tight",
    "ladder",
    "non-mhr",
)
SUITES: dict[str, tuple[str, ...]] = {
    "paper": SCENARIOS,
    "shop": ("tickets", "clearance", "bakery", "drivers", "supermarket"),
    "hidden": ("hit-or-flop", "hidden-fans", "new-product", "unknown-life", "launch"),
    "shifted": ("grocery-shifted", "tickets-shifted", "bakery-shifted", "new-product-shifted", "unknown-life-shifted"),
    "seasons": ("stall-4", "stall-16", "stall-64", "rare-fans"),
}
"""The names of each suite's scenarios. The suite "all" has every one."""
SUITES["all"] = sum(SUITES.values(), ())


class _MarketSchema(Schema):
    format: Whole = FORMAT
    name: str | None = None
    values: Any
    items: Any
    objective: Any = "welfare"
    salvage: Any = 0.0
    prices: Any = None
    traffic: Any = 1.0
    step_length: Any = None
    seasons: Any = 1
    starts_at: Any = None
    truth: Any = None


def load_market(market: MarketLike = "grocery") -> Market:
    """Find or read a market.

    Args:
        market: a scenario's name, the path of a TOML or JSON file, a dict with a file's content, or a `Market`.

    Returns:
        The market. A `Market` comes back as it is.

    Raises:
        MarketError: there is no such scenario or file, or the market is malformed. The message names the field.

    Example:
        >>> load_market("grocery")
        Market('grocery', items=24, groups=3)
    """
    if isinstance(market, Market):
        return market
    if isinstance(market, Mapping):
        return _from_table(market, "custom")
    if not isinstance(market, str | os.PathLike):
        raise MarketError(f"market: must be a scenario name, a path, a dict or a Market, not {brief(market)}")
    if market in SUITES["all"]:
        return _scenario(market)
    path = Path(market)
    if isinstance(market, str) and not path.suffix and len(path.parts) < 2 and not os.access(path, os.F_OK):
        raise MarketError(f"market: no scenario or file is called {market!r}. {suggest(market, SUITES['all'])}")
    return _from_file(path)


@cache
def _scenario(name: str) -> Market:
    return _from_file(Path(__file__).parent / "scenarios" / f"{name}.toml")


def _from_table(table: Any, name: str) -> Market:
    version = table.get("format") if isinstance(table, Mapping) else None
    if isinstance(version, int) and version > FORMAT:
        raise MarketError(f"format: version {version} needs a newer release; this one reads up to {FORMAT}")
    checked = validate(_MarketSchema, table, "")
    terms = {key: value for key, value in checked if key not in ("format", "name")}
    return Market(**terms, name=checked.name or name)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} is given twice")
        table[key] = value
    return table


def _from_file(path: Path) -> Market:
    try:
        data = read_bytes(path, MAX_FILE_BYTES)
    except InputError as error:
        raise MarketError(str(error)) from None
    with about(str(path)):
        try:
            text = data.decode(unicode_encoding(data)).replace("\r\n", "\n").replace("\r", "\n")
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise MarketError(f"line {line} is not UTF-8 or UTF-16 text; save the file as UTF-8") from None
        is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
        try:
            table = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise MarketError(f"not valid {'JSON' if is_json else 'TOML'}: {error}") from None
        return _from_table(table, path.stem)


def save_market(market: MarketLike, path: PathLike, comments: Sequence[str] = ()) -> None:
    """Write a market's file, in the oldest format that can hold it.

    Args:
        market: a `Market`, or its name, path or dict.
        path: the file. It is JSON if the name ends in .json, and TOML otherwise.
        comments: lines to put at the top of a TOML file.

    Raises:
        MarketError: the market holds a SciPy distribution or a blend, which no file can describe.
        InputError: the file cannot be written.
    """
    import tomli_w

    table = load_market(market).to_dict()
    if not can_be_saved(table):
        raise MarketError(f"{path}: a SciPy distribution or a blend cannot be saved; give it as a family or a table")
    if Path(path).suffix.lower() == ".json":
        write_atomically(path, json.dumps(table, indent=2) + "\n")
        return
    lines = [line for comment in comments for line in textwrap.wrap(printable(comment), 100) or [""]]
    header = "".join(f"# {line}".rstrip() + "\n" for line in lines)
    write_atomically(path, header + "\n" * bool(header) + tomli_w.dumps(table))
