"""A plan's file: one row for each line of the plan, as CSV, in JSON, or as CSV inside the plan's page.

The format is versioned by the column `format`. A CSV file may have been edited and saved again by a spreadsheet.
"""

import csv
import html
import io
import json
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from perishable_baselines.plans.policy import PricePlan, PriceRange, Review
from perishable_env.markets.limits import MAX_FILE_BYTES
from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.support.durations import format_duration, parse_duration
from perishable_env.support.errors import InputError, NotApplicableError, brief
from perishable_env.support.files import PathLike, read_bytes, unicode_encoding

FORMAT = 1
SUFFIXES = (".html", ".csv", ".json")
_NEEDED = ("step", "stock_from", "stock_to", "price", "markdown_only", "format")
_ANSWERS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_DOUBTFUL_MARKS = {",": "", ";": ".", "\t": ",", "|": ","}
"""For each delimiter, the mark that may stand for thousands or for decimals, as in 1.250 or 1,250."""
_IN_A_PAGE = re.compile(r'<template id="plan">(.*?)</template>', re.DOTALL)


def plan_rows(plan: PricePlan) -> list[dict[str, Any]]:
    """The rows of a plan's file. A column that the plan has no use for is left out."""
    market = plan.market
    rows = []
    for review in plan.reviews:
        for line in review.ranges:
            row: dict[str, Any] = {"step": review.step}
            if market.step_seconds is not None:
                row["after"] = format_duration((review.step - 1) * market.step_seconds)
            row |= {"stock_from": line.low, "stock_to": line.high, "price": line.price}
            if len(review.order) > 1:
                row["hand_over"] = " > ".join(str(group + 1) for group in review.order)
            rows.append(row | {"markdown_only": "yes" if plan.markdown_only else "no", "format": FORMAT})
    return rows


def load_plan(path: PathLike, market: MarketLike) -> PricePlan:
    """Read a plan that `perishable price --plan` wrote.

    Args:
        path: its .html, .csv or .json file, or the file of `perishable price --review ... --json`.
        market: the market to play it in: a scenario name, a path, a dict or a `Market`.

    Returns:
        The plan, which is a policy.

    Raises:
        InputError: the file is no plan, is damaged, or is from a newer release. The message names the row.
        NotApplicableError: the market has other groups or steps of another length, or cannot post one of the prices.
    """
    market = load_market(market)
    data = read_bytes(path, MAX_FILE_BYTES)
    try:
        rows = _rows_in(data.decode(unicode_encoding(data), errors="replace"), Path(path).suffix.lower())
        return _plan_of(rows, market)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


class _Row:
    """One row's cells as text, and its number for messages."""

    def __init__(self, number: int, cells: Mapping[Any, Any], delimiter: str = ",") -> None:
        self._number = number
        self._delimiter = delimiter
        self.cells = {_column_name(name): "" if cell is None else str(cell).strip() for name, cell in cells.items()}

    def fault(self, column: str, problem: str) -> InputError:
        return InputError(f"row {self._number}, column {column!r}: {brief(self.cells.get(column, ''))} {problem}")

    def number(self, column: str) -> float:
        text = self.cells.get(column, "")
        if (found := re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}", text)) and found[1] in _DOUBTFUL_MARKS[self._delimiter]:
            raise self.fault(column, "may have decimals or thousands; write it with four decimals, or with no mark")
        if self._delimiter != ",":
            text = text.replace(",", ".")
        if not re.fullmatch(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", text, re.ASCII) or len(text) > 40:
            raise self.fault(column, "is not a plain number from 0 up")
        return float(text)

    def whole(self, column: str) -> int:
        number = self.number(column)
        if number % 1 or number > 2**31:
            raise self.fault(column, "is not a whole number within a market's limits")
        return int(number)


def _column_name(text: object) -> str:
    return "_".join(str(text).lower().split())


def _rows_in(text: str, suffix: str) -> list[_Row]:
    if suffix == ".json":
        return _json_rows(text)
    if suffix == ".html":
        embedded = _IN_A_PAGE.search(text)
        text = html.unescape(embedded[1]) if embedded else ""
    for delimiter in _DOUBTFUL_MARKS:
        try:
            lines = list(csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"not valid CSV: {error}") from None
        for place, names in enumerate(lines):
            if "stock_from" in map(_column_name, names):
                return _csv_rows(names, lines[place + 1 :], place + 2, delimiter)
    return []


def _csv_rows(names: list[str], lines: list[list[str]], first: int, delimiter: str) -> list[_Row]:
    named = [name for name in map(_column_name, names) if name]
    if len(set(named)) < len(named):
        raise InputError("two columns have the same name")
    rows = []
    for number, cells in enumerate(lines, first):
        if any(map(str.strip, cells[len(names) :])):
            raise InputError(f"row {number} has more cells than the header has names")
        if any(map(str.strip, cells)):
            rows.append(_Row(number, dict(zip(names, cells + [""] * len(names), strict=False)), delimiter))
    return rows


def _json_rows(text: str) -> list[_Row]:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    plan = content.get("plan") if isinstance(content, dict) else None
    rows = plan.get("rows") if isinstance(plan, dict) else None
    if not (isinstance(rows, list) and all(isinstance(row, dict) for row in rows)):
        return []
    return [_Row(number, row) for number, row in enumerate(rows, 1)]


def _plan_of(rows: Sequence[_Row], market: Market) -> PricePlan:
    if not rows:
        raise InputError("it holds no price plan; `perishable price --review TIMES --plan FILE` writes one")
    if "format" in rows[0].cells and (version := max(row.whole("format") for row in rows)) > FORMAT:
        raise InputError(f"format {version} needs a newer release; this one reads up to {FORMAT}")
    if missing := [name for name in _NEEDED if name not in rows[0].cells]:
        raise InputError(f"a price plan needs the column {missing[0]!r}")

    markdown_only = _is_markdown_only(rows[0])
    lines: dict[int, list[PriceRange]] = {}
    orders: dict[int, tuple[int, ...]] = {}
    for row in rows:
        step = row.whole("step")
        _check_time(row, step, market)
        if _is_markdown_only(row) != markdown_only:
            raise row.fault("markdown_only", "differs from the first row")
        if orders.setdefault(step, _order(row)) != _order(row):
            raise row.fault("hand_over", "differs from an earlier row of the same step")
        line = PriceRange(row.whole("stock_from"), row.whole("stock_to"), row.number("price"))
        lines.setdefault(step, []).append(line)
    reviews = [Review(step, tuple(sorted(lines[step])), orders[step]) for step in sorted(lines)]
    return PricePlan(market, reviews, markdown_only)


def _is_markdown_only(row: _Row) -> bool:
    if (answer := _ANSWERS.get(row.cells.get("markdown_only", "").lower())) is None:
        raise row.fault("markdown_only", "is not yes or no")
    return answer


def _order(row: _Row) -> tuple[int, ...]:
    text = row.cells.get("hand_over") or "1"
    if not re.fullmatch(r"\d{1,3}(\s*>\s*\d{1,3})*", text, re.ASCII):
        raise row.fault("hand_over", "is not a list of groups' numbers, such as 2 > 1 > 3")
    return tuple(int(number) - 1 for number in text.split(">"))


def _check_time(row: _Row, step: int, market: Market) -> None:
    """A plan goes by its steps, so a time that means another step shows an edit or a market that does not fit."""
    if not row.cells.get("after") or market.step_seconds is None:
        return
    try:
        seconds = parse_duration(row.cells["after"])
    except InputError:
        raise row.fault("after", "is not a length of time, such as 4h") from None
    if not math.isclose(seconds, (step - 1) * market.step_seconds, abs_tol=1e-5):
        problem = f"is not the time of step {step:,} in {market.name!r}, whose steps take {market.step_length}"
        raise NotApplicableError(str(row.fault("after", problem)))
