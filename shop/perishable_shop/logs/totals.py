"""Finding the rows that sum up others, by their words and by their arithmetic.

A row that both looks like a total and adds up is left out. One that only does one of the two is a question.
"""

import re
from collections.abc import Collection, Iterator

import numpy as np

from perishable_env.support.arrays import Flags, Floats
from perishable_shop.logs.cells import Column
from perishable_shop.logs.dates import is_date
from perishable_shop.logs.lengths import is_length, read_lengths
from perishable_shop.logs.numbers import scan_numbers
from perishable_shop.logs.table import Table
from perishable_shop.logs.words import fold

_SUM = (
    "(?:(?:grand|sub|sous|running)[- ]?)?total(?:s|e|es|t)?|totaal|sum|(?:zwischen|gesamt|end)?summe|(?:ins)?gesamt"
    "|(?:gesamt|teil)?ergebnis|somme|suma|summa|soma|razem|итого|всего|合计|合計|总计|小计|小計|합계"
    "|count|anzahl|average|avg|mean|mittelwert|durchschnitt|moyenne|promedio"
)
_HAS_SUM = rf"(?:^|[^\pL])(?:{_SUM})(?:$|[^\pL])"
_STATISTIC = r"(?i)\W*(n|rows|median|min(imum)?|max(imum)?|st(an)?d\w*\.? ?(dev\w*)?|sd|all|overall)\W*"
_FOOTER_ROWS = 12
"""Other statistics than sums and means are looked for in so many last rows."""
_MOST_UNMARKED_ROWS = 5000


def leave_out_totals(table: Table, summed: Collection[int], needed: Collection[int], choice: str | None) -> None:
    """Leave out the rows that sum up others.

    Args:
        table: The log.
        summed: The places of the columns in which a total would have a sum.
        needed: The places of the columns that an ordinary row must fill.
        choice: The value of `--totals`.

    Raises:
        QuestionError: If a row may be a total, and there is no choice.
    """
    if choice == "keep":
        return
    series = [values for place in summed for values in _readings(table.column(place))]
    labels = [table.column(place) for place in range(len(table.names)) if _may_label(table, place, summed)]
    texts = [column for column in (*labels, *map(table.column, summed)) if column.has_words]
    worded, plain, unusable = np.zeros((3, len(table)), np.bool_)
    for column in texts:
        worded |= (has := column.matches(_HAS_SUM))
        plain |= _says_total(column, has)
    for lacking in (*(table.column(place).blank for place in needed), *map(np.isnan, series[:1])):
        unusable |= lacking
    statistics = _statistics(table, labels)
    marked = plain | statistics

    sure = plain & (unusable | _adds_up(series, plain, statistics, least=1, means=True))
    sure |= statistics & plain[-_FOOTER_ROWS:].any()
    doubtful = plain | _is_statistic(series, statistics)
    # "Colgate Total" is a product, and an empty label may be only that: such marks count if most of them add up.
    for marks in (worded, *(each for column in labels for each in _odd_labels(column))):
        if (marks := marks & ~marked).any():
            adding = _adds_up(series, marks, marked, least=2)
            if 2 * adding.sum() >= marks.sum():
                sure |= adding
                doubtful |= _adds_up(series, marks, marked, least=1)
            foot = marks & np.logical_and.accumulate((marks | marked)[::-1])[::-1]
            doubtful |= _adds_up(series, foot, marked | sure, least=3, means=True)
    doubtful |= _unmarked(table, series, summed, sure | doubtful)
    doubtful &= ~sure

    if doubtful.any() and choice is None:
        row = int(doubtful.argmax())
        told = [each for each in texts if re.search(_SUM, fold(each[row]))] or [*map(table.column, summed), *labels]
        reason = "looks like a summary" if marked[row] else "sums up other rows"
        problem = f"{reason}; pass --totals drop if it is a total, or --totals keep if it is not"
        raise told[0].question(row, problem, ("--totals", "drop"))
    if (totals := sure | doubtful).any():
        table.leave_out(totals, f"as totals (from row {table.column(0).rows[totals.argmax()]})")


def _readings(column: Column) -> list[Floats]:
    """A column's numbers under either decimal mark, since that is settled later; or its lengths of time."""
    scan = scan_numbers(column)
    if 2 * np.isnan(scan.values).sum() > len(column):
        return [read_lengths(column, 3600.0, ".", []).values * 3600]
    return [scan.values] + [other for other in [scan.under(",")] if other is not scan.values]


def _may_label(table: Table, place: int, summed: Collection[int]) -> bool:
    """Whether a total's label could stand here: in the first column, just before a sum, or in a column of text."""
    if place in summed:
        return False
    return (
        place == 0
        or place + 1 in summed
        or not all(is_length(cell) or is_date(cell) for cell in table.sample(place)[-20:])
    )


def _says_total(column: Column, worded: Flags) -> Flags:
    """Cells such as "Total", "Total (4 rows)", and "melons Total" where melons is another cell of the column."""
    found = np.zeros(len(column), np.bool_)
    if worded.any():
        cells, codes = column.take(np.flatnonzero(worded)).distinct
        rests = [re.sub(rf"\b(?:{_SUM})\b(?: for| of)?|\(.*\)", "", fold(cell)).strip(" :-=*") for cell in cells]
        entries = {"", "grand", "général", "general", "all", fold(column.name)}
        entries |= set(map(fold, column.distinct[0][:100_000])) if set(rests) - entries else set()
        found[worded] = np.array(
            [rest in entries and rest != fold(cell) for rest, cell in zip(rests, cells, strict=True)]
        )[codes]
    return found


def _statistics(table: Table, labels: list[Column]) -> Flags:
    """The rows called Median, Max or the like in the footer, which is the last rows with such names or Total."""
    found = np.zeros(len(table), np.bool_)
    for row in range(len(table) - 1, max(len(table) - _FOOTER_ROWS, 0), -1):
        cells = [column[row] for column in labels if column[row]]
        found[row] = any(re.fullmatch(_STATISTIC, cell) for cell in cells[:1] if len(cells) == 1 or len(cell) > 1)
        if not found[row] and not any(re.search(rf"\b(?:{_SUM})\b", fold(cell)) for cell in cells):
            break
    return found


def _is_statistic(series: list[Floats], rows: Flags) -> Flags:
    found = np.zeros(len(rows), np.bool_)
    for values in series if rows.any() else ():
        if len(data := values[~rows & np.isfinite(values)]):
            figures = np.array([len(data), data.sum(), data.min(), data.max(), np.median(data)])
            found[rows] |= np.isclose(values[rows, None], figures).any(axis=1)
    return found


def _odd_labels(column: Column) -> Iterator[Flags]:
    """The labels that are empty where most are not, and those that are the label above and a word more."""
    if 2 * column.blank.sum() <= len(column):
        yield column.blank
    if len(column) <= _MOST_UNMARKED_ROWS:
        cells = column.cells.to_pylist()
        pairs = zip(["", *cells], cells, strict=False)
        yield np.array(
            [bool(above) and (cell.startswith(f"{above} ") or cell.endswith(f" {above}")) for above, cell in pairs]
        )


def _adds_up(series: list[Floats], marks: Flags, aside: Flags, least: int, means: bool = False) -> Flags:
    """The marked rows that equal the sum of at least `least` others: those up to a neighbouring mark, or all.

    With `means`, their mean or their count will do too.
    """
    found = np.zeros(len(marks), np.bool_)
    rows = np.flatnonzero(marks)
    for values in series if len(rows) else ():
        counted = np.isfinite(values) & ~marks & ~aside
        sums, counts = (np.append(0, np.cumsum(each)) for each in (np.where(counted, values, 0), counted))
        before = np.append(0, rows[:-1])
        after = np.append(rows[1:], len(marks))
        end = np.full_like(rows, len(marks))
        for low, high in ((before, rows), (rows, after), (0 * rows, rows), (0 * rows, end)):
            total = sums[high] - sums[low]
            count = counts[high] - counts[low]
            equal = _close(values[rows], total)
            if means:
                equal |= _close(values[rows], total / np.maximum(count, 1)) | (values[rows] == count)
            found[rows] |= equal & (count >= least) & (means | (total > 0))
    return found


def _close(written: Floats, computed: Floats) -> Flags:
    """Equal, but for rounding to cents where there are any."""
    with np.errstate(invalid="ignore"):
        return np.abs(written - computed) <= np.minimum(0.0101, 2e-3 * np.abs(computed)) + 1e-11 * np.abs(computed)


def _unmarked(table: Table, series: list[Floats], summed: Collection[int], aside: Flags) -> Flags:
    """Rows with nothing odd but their arithmetic: a first or last that sums all others, or a chain of subtotals."""
    found = np.zeros(len(table), np.bool_)
    for values in series:
        rows = np.flatnonzero(np.isfinite(values) & ~aside)
        data = values[rows]
        if np.count_nonzero(data) < 4:
            continue
        ends = [row for row in (rows[-1], rows[0]) if _close(values[row], data.sum() - values[row])]
        for row in ends[:1] + [rows[at] for at in _chain(data)]:
            found[row] |= len(rows) > 8 or not _is_ordinary(table, row, summed)
    return found


def _chain(data: Floats) -> list[int]:
    """The places of subtotals, if the whole column is made of runs that each end in their own sum."""
    ends: list[int] = []
    start = 0
    total = 0.0
    for at, value in enumerate(data.tolist() if len(data) <= _MOST_UNMARKED_ROWS else ()):
        if at - start >= 2 and total > 0 and abs(value - total) < 1e-9 * total:
            ends = [*ends, at]
            start = at + 1
            total = 0.0
        else:
            total += value
    if start == len(data) - 1 and _close(data[-1], data[ends].sum()):
        ends = [*ends, start]
        start = len(data)
    return ends if start == len(data) and len(set(data[ends])) > max(1, len(ends) / 2) else []


def _is_ordinary(table: Table, row: int, summed: Collection[int]) -> bool:
    """Whether the row has other cells, and all of them occur in other rows too."""
    others = [table.column(place).distinct[1] for place in range(len(table.names)) if place not in summed]
    return bool(others) and all((codes == codes[row]).sum() > 1 for codes in others)
