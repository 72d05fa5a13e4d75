"""Noticing that a log has several products. Pooled, the cheap one's sales would look like a response to price.

A column's name can say so. The data say so if a column's entries sell side by side, each with a row in every period
or each at a price of its own. Without any such column, the prices say so if each period has the same number of them,
or if they fall into two far-apart levels.
"""

from typing import NamedTuple

import numpy as np

from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.numerals import significant
from perishable_shop.logs.dates import DAY, is_time
from perishable_shop.logs.kinds.offers import PRICE
from perishable_shop.logs.log import Log
from perishable_shop.logs.numbers import is_number
from perishable_shop.logs.product_names import describes_product, identifies_product, names_products
from perishable_shop.logs.questions import QuestionError
from perishable_shop.logs.records import Sales
from perishable_shop.logs.words import is_missing, read_labels

_SAMPLE = 20_000
"""About so many rows, in whole days, are looked at."""
_LEAST_ROWS = 4
"""For each entry, on average. A column with more entries numbers the rows or the receipts."""
_APART = 1.5
_FAR_APART = 2.2
"""The ratios of two levels of price that suggest two products: if they sell side by side, and even if they do not."""


class _Labels(NamedTuple):
    """A column's name, its different entries, and the number of each row's. 0 is the empty cell."""

    column: str
    names: list[str]
    codes: Ints
    is_text: bool
    is_named: bool
    """Whether its name alone says that different entries are different products."""


class ProductCheck:
    """The columns of a sales log that could tell products apart.

    Args:
        log: The log, with its roles filled.
        controls: The places of the columns that the user named as controls.
        by: The places of the columns of `--by`.
    """

    def __init__(self, log: Log, controls: set[int], by: set[int]) -> None:
        self._log = log
        self._is_shop = bool(by)
        table = log.table
        pooled = {table.require(name, "--pool") for name in log.reading.pool if not self._is_price(name)}
        log.used |= pooled
        self._pools_prices = any(map(self._is_price, log.reading.pool))
        self._pooled = [read_labels(table.column(place), [])[1] + 1 for place in (pooled | log.matched) - by]
        # "Roll" and "roll" count as one entry, so only their prices can show that they are two products.
        self._is_identified = bool(by) or any(
            _identifies(table.names[place]) and (place in pooled or not table.column(place).codes.any())
            for place in log.unused
        )
        has_code = bool(by) or any(identifies_product(table.names[place]) for place in log.unused)
        self._is_split_test = any(role.name == "visitors" for role in log.places)
        self._columns: list[_Labels] = []
        for place in sorted(set(log.unused) - pooled - log.matched - controls - by):
            cells = [cell for cell in table.sample(place) if not is_missing(cell)]
            is_text = not all(map(is_number, cells))
            are_labels = all(map(str.isdecimal, cells)) or (is_text and not any(map(is_time, cells[:20])))
            column = table.column(place)
            is_named = names_products(column.name) or (describes_product(column.name) and not has_code)
            if is_named or (cells and are_labels and _LEAST_ROWS * (int(column.codes.max()) + 1) <= len(column)):
                names, codes = read_labels(column, [])
                self._columns.append(_Labels(column.name, ["", *names], codes + 1, is_text, is_named))

    def _is_price(self, name: str) -> bool:
        """Whether `--pool` names the prices themselves."""
        place = self._log.table.place(name)
        return place == self._log.places.get(PRICE) if place is not None else name == "price"

    def question(self, sales: Sales, rows: Ints) -> QuestionError | None:
        """Ask which product is meant, if some rows seem to be of several.

        Args:
            sales: All of the log's rows.
            rows: The places of those that should be one product's.

        Returns:
            The question, or None if they are.
        """
        if not len(rows):
            return None
        for codes in self._pooled:  # What differs between pooled entries is meant to be added up.
            rows = rows[codes[rows] == np.bincount(codes[rows]).argmax()]
        for labels in self._columns:
            if labels.is_named and np.ptp(labels.codes[rows]) > 0:
                return self._about_column(labels, rows, "has")
        rows = rows[(sales.prices[rows] > 0) & (sales.units[rows] >= 0) & np.isfinite(sales.times[rows])]
        if len(rows) < 2 * _LEAST_ROWS:
            return None
        days = sales.times[rows] // DAY if sales.dated else sales.times[rows]
        if len(rows) > _SAMPLE:
            rows = rows[np.isin(days, np.unique(days)[:: len(rows) // _SAMPLE])]
        rows = rows[np.argsort(sales.times[rows], kind="stable")]
        times = sales.times[rows]
        days = times // DAY if sales.dated else times
        logs = np.log(sales.prices[rows])

        found = []
        for labels in self._columns:
            entries = _renumbered(labels.codes[rows])
            is_few = 1 < entries.max() + 1 <= len(rows) / _LEAST_ROWS
            if is_few and _are_products(entries, times, days, logs, labels.is_text):
                found.append(labels)
        if found:
            best = min(found, key=lambda labels: (not _identifies(labels.column), len(labels.names)))
            return self._about_column(best, rows, "seems to name products, with")
        if self._is_identified or self._pools_prices or self._is_split_test:
            return None
        return self._about_prices(times, days, logs)

    def _about_column(self, labels: _Labels, rows: Ints, verb: str) -> QuestionError:
        counts = np.bincount(labels.codes[rows])
        first, second = (labels.names[code] for code in np.argsort(-counts, kind="stable")[:2])
        name = labels.column
        chosen = f"{name}={first}"
        return QuestionError(
            f"{self._log.source}: the column {name!r} {verb} {np.count_nonzero(counts):,} entries, such as "
            f"{first!r} and {second!r}; choose one with --where {chosen!r}, fit each with --by {name!r}, or "
            f"add them up with --pool {name!r}",
            ("--by", name) if self._is_shop else ("--where", chosen),  # --where would drop the other products too.
        )

    def _about_prices(self, times: Floats, days: Floats, logs: Floats) -> QuestionError | None:
        ranked = np.sort(logs)[len(logs) // 10 : len(logs) - len(logs) // 10]
        widest = int(np.diff(ranked).argmax())
        low, high = np.exp(ranked[widest : widest + 2])
        is_dear = (logs > ranked[widest]).astype(np.int64)
        levels = f"prices up to {significant(low, 6)} and from {significant(high, 6)}"
        count = _prices_in_each_period(times, logs)
        is_one_of_each = count == 2 and np.mean(np.bincount(_renumbered(times), is_dear) == 1) >= 0.9
        if is_one_of_each or (high >= _APART * low and _side_by_side(is_dear, times, days)):
            text = f"{self._log.source}: {levels} are paid side by side, as if for two products; "
        elif high >= _FAR_APART * low and np.count_nonzero(np.diff(is_dear)) == 1:
            text = f"{self._log.source}: {levels} follow one another, as if for two products or currencies; "
        elif count > 1:
            return QuestionError(
                f"{self._log.source}: nearly every period has {count} rows at different prices, as if for {count} "
                "products; export the column that names them, or pass --pool price if they are one",
                ("--pool", "price"),
            )
        else:
            return None
        if PRICE not in self._log:
            return QuestionError(f"{text}export one, or pass --pool price if they are one", ("--pool", "price"))
        name = self._log.column(PRICE).name
        middles = (float(f"{np.sqrt(low * high):.{digits}g}") for digits in range(2, 17))
        chosen = f"{name}<{next((middle for middle in middles if low < middle < high), high):.15g}"
        return QuestionError(
            f"{text}choose one with --where {chosen!r}, or pass --pool {name!r} if they are one", ("--where", chosen)
        )


def _identifies(name: str) -> bool:
    """Whether a column's name says that it holds the product, so that one entry there is one product."""
    return identifies_product(name) or describes_product(name)


def _prices_in_each_period(times: Floats, logs: Floats) -> int:
    """The number of rows that nearly every period has, if most periods have several prices; and otherwise 1."""
    _, firsts, rows = np.unique(times, return_index=True, return_counts=True)
    usual = int(np.bincount(rows).argmax())
    differ = np.maximum.reduceat(logs, firsts) > np.minimum.reduceat(logs, firsts)
    return usual if len(rows) >= 5 and np.mean(rows == usual) >= 0.9 and differ.mean() > 0.5 else 1


def _renumbered(keys: Floats | Ints) -> Ints:
    return np.unique(keys, return_inverse=True)[1]


def _are_products(entries: Ints, times: Floats, days: Floats, logs: Floats, is_text: bool) -> bool:
    """Whether a column's entries behave as products. `logs` are the logarithms of the prices, in order of time."""
    count = entries.max() + 1
    moments = _renumbered(times)
    cells = len(np.unique(moments * count + entries))
    has_row_each_period = cells >= 0.95 * len(times) and cells >= max(1.25, 0.5 * count) * (moments.max() + 1)
    if has_row_each_period:
        return True

    explained = _explained(logs, np.zeros_like(entries), entries)
    if _side_by_side(entries, times, days):
        return explained >= 0.5 or _explained(logs, _renumbered(days), entries) >= 0.7
    means = np.bincount(entries, logs) / np.bincount(entries)
    return bool(is_text and explained >= 0.8 and np.ptp(means) >= np.log(_FAR_APART))


def _explained(values: Floats, blocks: Ints, entries: Ints) -> float:
    """The share of the variance within blocks that the entries account for; 0 if there is too little to tell."""
    variances = []
    for groups in (blocks, _renumbered(blocks * (entries.max() + 1) + entries)):
        residuals = values - (np.bincount(groups, values) / np.bincount(groups))[groups]
        freedom = len(values) - groups.max() - 1
        if freedom < max(5, 0.1 * len(values)):
            return 0.0
        variances.append(residuals @ residuals / freedom)
    return float(1 - variances[1] / variances[0]) if variances[0] > 1e-12 else 0.0


def _side_by_side(entries: Ints, times: Floats, days: Floats) -> bool:
    """Whether different entries often share a time, or take turns within a day. An evening's markdown does neither."""
    switches = np.diff(entries) != 0
    moments = _renumbered(times)
    shared = np.unique(moments[1:][switches & (np.diff(times) == 0)])
    by_chance = 1 - np.sum((np.bincount(entries) / len(entries)) ** 2)
    if np.isin(moments, shared).mean() >= 0.5 * by_chance and len(shared) >= 3:
        return True
    same_day = np.diff(days) == 0
    switches_by_day = np.bincount(_renumbered(days)[1:][switches & same_day], minlength=1)
    returns = np.maximum(switches_by_day - 1, 0).sum()  # A day's first switch may be a change of price.
    return bool(returns >= max(5, 0.25 * by_chance * same_day.sum()))
