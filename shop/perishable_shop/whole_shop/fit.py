"""Fitting a market to each product in a shop's log."""

import math
import os
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from perishable_env.support.errors import InputError
from perishable_env.support.progress import Progress, progress_bar
from perishable_env.support.workers import Workers
from perishable_shop.fitting.settings import Settings
from perishable_shop.fitting.supply import by_group
from perishable_shop.from_logs import Counts, Lives
from perishable_shop.logs.kinds.catalogue import read_catalogue
from perishable_shop.logs.kinds.shop import ProductLog
from perishable_shop.logs.log import within_memory
from perishable_shop.logs.options import Columns, ColumnsLike, Reading, ReadingLike, as_options
from perishable_shop.logs.questions import QuestionError, agreeing, ask_all
from perishable_shop.logs.records import Account
from perishable_shop.logs.sources import LifetimeLog, read_shop
from perishable_shop.whole_shop.comparisons import benjamini_hochberg
from perishable_shop.whole_shop.file_names import file_stems
from perishable_shop.whole_shop.result import ProductFit, ShopFit
from perishable_shop.whole_shop.task import ProductTask
from perishable_shop.whole_shop.terms import NameIndex, terms_of_each

_TRIED_FIRST = 5
"""So many products are fitted before the rest, to find the questions that concern most of the shop."""
_PRODUCTS_FOR_A_WORKER = 8
"""Fewer are fitted in less time than a process takes to start."""


def fit_shop(
    sales: Any,
    by: str | Sequence[str],
    *,
    life: Lives = None,
    count: Counts = None,
    products: Any = None,
    lifetimes: Any = None,
    columns: ColumnsLike = None,
    reading: ReadingLike = None,
    objective: str = "revenue",
    salvage: float = 0.0,
    starts_at: str | None = None,
    pack: int = 1,
    pattern: str = "auto",
    trend: str = "auto",
    value_family: str = "auto",
    uncertain: bool = False,
    confidence: float = 0.95,
    jobs: int | None = 1,
    backend: str = "local",
    address: str | None = None,
) -> ShopFit:
    """Fit a market to every product in a shop's log of sales. One product's failure stops no other.

    Args:
        sales: The log: the path of a CSV file or a workbook, a pandas, Polars or Arrow table, or a dict of columns.
        by: The column that names the product. With several, such as product and store, each combination is fitted.
        life: The shelf life of every product, such as "3d", or a dict of them by product.
        count: The stock of every product, or a dict of them by product. By default, what sells in one life.
        products: A table with a row for each product, in any form that `sales` may have. Beside the column `by`, it
            has any of "life", "count", "salvage" and "pack". Its cells take the place of those arguments.
        lifetimes: A log of how long items lasted, for products without a stated life. If it has the column `by`,
            each product gets its own items' lifetimes.
        columns: Which column is which, where that is not obvious: a `Columns`, or a dict of its fields.
        reading: How the logs are written, and which rows to use: a `Reading`, or a dict of its fields.
        objective: What each market's seller maximises: "revenue" or "welfare".
        salvage: What an unsold unit is worth, in money.
        starts_at: When a stock goes on sale, such as "Fri 08:00". By default, at the product's first traffic.
        pack: The units in one of a market's items. It is raised for a product that is too brisk and has no count.
        pattern: How traffic varies: "none", "hour", "weekday", "both", or "auto" for what the data show.
        trend: "auto" lets demand drift smoothly if the log is long enough. "none" keeps it level.
        value_family: The demand curve: "exponential", "lognormal", "pareto", "uniform", "table" or "auto".
        uncertain: Whether to make each market's values a `one_of` of resampled fits.
        confidence: The share of the advised changes that must be gains, on average, from 0.5 to under 1.
        jobs: The worker processes. None means every core. The result does not depend on it.
        backend: Where the workers run: "local" or "ray".
        address: A Ray cluster's. Without one, Ray starts on this machine.

    Returns:
        Every product's fit, or the reason why it has none. `write(folder)` saves the markets and the summary.

    Raises:
        InputError: If the file or an argument is bad, if the file or most products could be read in two ways, or if
            no product can be fitted.

    Examples:
        >>> log = {"day": [*range(60)] * 2, "product": ["roll"] * 60 + ["cake"] * 60}
        >>> log |= {"price": [2, 3] * 30 + [5] * 60, "units": [30, 10, 34, 12, 28, 9] * 10 + [4, 6, 5] * 20}
        >>> shop = fit_shop(log, by="product", life="1d", count={"roll": 30, "cake": 5})
        >>> shop["cake"].verdict.decision
        'cannot tell'
    """
    by = [str(name) for name in by] if isinstance(by, list | tuple) else [str(by)]
    if not by:
        raise InputError("--by: name the column of products")
    if not by_group(life) and products is None and lifetimes is None:
        raise InputError("--life: give a shelf life such as 3d, or a table of them with --products")
    workers = Workers(jobs, backend, address)
    settings = Settings(
        objective=objective,
        salvage=salvage,
        starts_at=starts_at,
        pack=pack,
        pattern=pattern,
        trend=trend,
        value_family=value_family,
        uncertain=uncertain,
        confidence=confidence,
    )
    given = as_options(Columns, columns), as_options(Reading, reading)

    def prepare(by: list[str], columns: Columns, reading: Reading) -> _Prepared:
        notes: list[str] = []
        logs = read_shop(sales, by, lifetimes, columns, reading, notes)
        catalogue = [] if products is None else read_catalogue(products, by, reading, notes)
        terms = terms_of_each(logs.products, {"life": life, "count": count}, catalogue, notes)
        stems = file_stems([product.name for product in logs.products])
        lives = _lifetimes_of_each(logs.products, logs.lifetimes)
        tasks = [
            ProductTask(product, stem, own_terms, own_lives, columns, reading, settings)
            for product, stem, own_terms, own_lives in zip(logs.products, stems, terms, lives, strict=True)
        ]
        fitted = _try_some(tasks, is_asking=(columns, reading) != given)
        return _Prepared(tasks, fitted, logs.account, list(dict.fromkeys(notes)))

    with within_memory(), progress_bar("Fitting the products") as progress:
        prepared = _ask_all_with_by(prepare, by, *given)
        fits = _fit_the_rest(prepared, workers, progress)
    _check_any_fitted(fits)
    fits, level = _judged_together(fits, confidence)
    source = repr(os.fspath(sales)) if isinstance(sales, str | os.PathLike) else "sales"
    call = f"perishable_shop.fit_shop({source}, by={by!r}, ...)"
    return ShopFit(sorted(fits, key=_rank), prepared.account, prepared.notes, confidence, level, call)


class _Prepared(NamedTuple):
    """A shop's tasks, the results of the few that were tried first by their number, and how the file was read."""

    tasks: list[ProductTask]
    fitted: dict[int, ProductFit]
    account: Account
    notes: list[str]


def _ask_all_with_by(
    prepare: Callable[[list[str], Columns, Reading], _Prepared], by: list[str], columns: Columns, reading: Reading
) -> _Prepared:
    """As `ask_all`, which cannot try the answer of a further `--by`. This does, to find the questions behind it."""
    try:
        return ask_all(partial(prepare, by), columns, reading)
    except QuestionError as error:
        asked = error.questions
        more = [name for question in asked for flag, name in question.answer if flag == "--by" and name not in by]
        if not more:
            raise
    try:
        _ask_all_with_by(prepare, by + more, columns, reading)
    except QuestionError as error:
        raise QuestionError.of(agreeing(asked + error.questions), error.problem) from None
    except InputError as error:
        raise QuestionError.of(asked, str(error)) from None
    raise QuestionError.of(asked)


def _lifetimes_of_each(products: Sequence[ProductLog], log: LifetimeLog | None) -> list[LifetimeLog | None]:
    """The part of a log of lifetimes that is about each product. Without groups, that is all of it."""
    if log is None or "" in log.groups:
        return [log] * len(products)
    index = NameIndex([product.entries[0] for product in products])
    own = {number: lives for name, lives in log.groups.items() for number in index.find(name)}
    return [log._replace(groups={"": own[number]}) if number in own else None for number in range(len(products))]


def _try_some(tasks: Sequence[ProductTask], is_asking: bool) -> dict[int, ProductFit]:
    """Fit a few products from all over the shop. Ask their questions if most have the same, or others are asked."""
    by_size = sorted(range(len(tasks)), key=lambda number: -tasks[number].product.account.read)
    larger = by_size[: max(_TRIED_FIRST, len(tasks) // 2)]
    numbers = larger[:: math.ceil(len(larger) / _TRIED_FIRST)]
    fits = Workers(1).map([tasks[number].run for number in numbers])
    questions = [question for fit in fits for question in fit.questions]
    askers = Counter(flag for fit in fits for flag in {question.answer[0][0] for question in fit.questions})
    if questions and (is_asking or 2 * max(askers.values()) > len(fits)):
        raise QuestionError.of(agreeing(questions))
    return dict(zip(numbers, fits, strict=True))


def _fit_the_rest(prepared: _Prepared, workers: Workers, progress: Progress) -> list[ProductFit]:
    fits = dict(prepared.fitted)
    numbers = [number for number in range(len(prepared.tasks)) if number not in fits]
    tasks = [prepared.tasks[number] for number in numbers]
    if workers.backend == "local":
        workers.jobs = min(workers.jobs, max(len(tasks) // _PRODUCTS_FOR_A_WORKER, 1))
    progress(len(fits), len(prepared.tasks), None)
    with workers:
        results = workers.run([task.run for task in tasks], if_lost=partial(ProductFit, "", "", None))
        for place, result in results:
            fits[numbers[place]] = result if result.name else tasks[place].failure(result.problem)
            progress(len(fits), len(prepared.tasks), None)
    return [fits[number] for number in sorted(fits)]


def _check_any_fitted(fits: Sequence[ProductFit]) -> None:
    if any(each.fit is not None for each in fits):
        return
    if questions := [question for each in fits for question in each.questions]:
        raise QuestionError.of(agreeing(questions))
    problem = Counter(each.problem for each in fits).most_common(1)[0][0]
    name = next(each.name for each in fits if each.problem == problem)
    raise InputError(f"--by: none of the {len(fits):,} products could be fitted. For {name!r}: {problem}")


def _judged_together(fits: Sequence[ProductFit], confidence: float) -> tuple[list[ProductFit], float]:
    """The fits with verdicts that allow for their number, and the p-value under which a change is advised."""
    verdicts = [each.fit.verdict for each in fits if each.fit is not None]
    p_values = np.array([verdict.p_value for verdict in verdicts if verdict is not None and verdict.gain is not None])
    level = benjamini_hochberg(p_values, 1 - confidence)
    judged = []
    for product in fits:
        if product.fit is None or (alone := product.fit.verdict) is None:
            judged.append(product)
            continue
        is_held_back = level <= alone.p_value < 1 - confidence
        judged.append(product._replace(fit=product.fit.at_confidence(1 - level), is_held_back=is_held_back))
    return judged, level


def _rank(product: ProductFit) -> tuple[bool, float]:
    gain = product.to_dict()["gain"]
    return product.fit is None, math.inf if gain is None else -gain
