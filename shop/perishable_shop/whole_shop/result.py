"""The fits of a whole shop, which print themselves and write themselves to a folder."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from perishable_env.reports.grid import Grid, figure
from perishable_env.reports.report import Report
from perishable_env.support.errors import InputError
from perishable_env.support.files import PathLike, check_writable
from perishable_env.support.numerals import significant
from perishable_env.support.progress import progress_bar
from perishable_shop.fitting.fit import MarketFit
from perishable_shop.logs.questions import Question, agreeing
from perishable_shop.logs.records import Account
from perishable_shop.whole_shop.pictures import chart_of

SUMMARY = "summary.csv"
PAGE = "summary.html"
NOT_FITTED = "not fitted"
_VERDICTS = {"change": "change the price of", "keep": "keep the price of", "cannot tell": "the log cannot tell for"}
_HELD_BACK = "By itself it would count as a gain, but among so many products a gain like this can appear by chance."
_MOST_PRINTED = 30
_FIGURES = ("usual_price", "advised_price", "gain", "gain_low", "gain_high", "gain_share", "p_value", "stock", "pack")


class ProductFit(NamedTuple):
    """What became of one product.

    Attributes:
        name: The product, as the log writes it.
        file: The name of its market's file within the folder.
        fit: What `fit_sales` gives, with the verdict judged among all products. None if it could not be fitted.
        problem: Why it could not, or "".
        questions: Those of its problems that a flag would settle.
        is_held_back: Whether a change would be advised for this product alone, but is not among so many.
    """

    name: str
    file: str
    fit: MarketFit | None
    problem: str = ""
    questions: Sequence[Question] = ()
    is_held_back: bool = False

    def to_dict(self) -> dict[str, Any]:
        """The product's row in the summary.

        Returns:
            Its cells by column. Prices are for one unit, and gains are money for one stock. What is unknown is None.
        """
        row: dict[str, Any] = {"product": self.name, "verdict": NOT_FITTED} | dict.fromkeys(_FIGURES)
        if self.fit is None or self.fit.shop is None or (verdict := self.fit.verdict) is None:
            return row | {"market": None, "reason": f"It has no fit. {self.problem}", "test": None}
        pack = self.fit.shop.settings.pack
        figures = {
            "usual_price": verdict.usual_price / pack,
            "advised_price": verdict.advised_price / pack,
            "gain_share": verdict.share,
        }
        if verdict.gain is not None:
            gain = verdict.gain
            figures |= {"gain": gain.estimate, "gain_low": gain.low, "gain_high": gain.high, "p_value": verdict.p_value}
        row |= {name: None if value is None else float(f"{value:.7g}") for name, value in figures.items()}
        row |= {"verdict": verdict.decision, "stock": verdict.items, "pack": pack}
        reason = _HELD_BACK if self.is_held_back else verdict.caution
        return row | {"market": self.file, "reason": reason, "test": verdict.test and str(verdict.test)}


@dataclass(repr=False)
class ShopFit(Report):
    """What `fit_shop` returns. `print(shop)` gives a table of the products, and `shop["roll"]` is one's `MarketFit`.

    Attributes:
        products: Every product, from the greatest gain down. Those without a gain or a fit come last.
        rows: What became of the file's rows.
        notes: What was assumed of the file as a whole. Each fit has its own notes too.
        confidence: On average, at least this share of the advised changes are gains.
        level: The p-value under which a change is advised, given the number of products.
        command: The command or the call that made it.
    """

    _title = "shop report"

    products: list[ProductFit]
    rows: Account
    notes: list[str]
    confidence: float
    level: float
    command: str

    def __getitem__(self, name: str) -> MarketFit:
        for product in self.products:
            if product.name == name:
                if product.fit is None:
                    raise InputError(f"{name!r} could not be fitted: {product.problem}")
                return product.fit
        raise KeyError(name)

    @property
    def summary(self) -> list[dict[str, Any]]:
        """The rows of summary.csv, which `pandas.DataFrame` takes as they are."""
        return [product.to_dict() for product in self.products]

    @property
    def questions(self) -> list[Question]:
        """The questions that kept products from being fitted, with the most common first. Their answers agree."""
        return agreeing([question for product in self.products for question in product.questions])

    @property
    def conclusions(self) -> list[str]:
        """How many products have each verdict."""
        counts = Counter(row["verdict"] for row in self.summary)
        parts = [f"{words} {counts[verdict]:,}" for verdict, words in _VERDICTS.items() if counts[verdict]]
        parts += [f"{counts[NOT_FITTED]:,} could not be fitted"] * bool(counts[NOT_FITTED])
        return [f"Of {len(self.products):,} product{'s' * (len(self.products) > 1)}: {'; '.join(parts)}."]

    @property
    def legend(self) -> str:
        """How to read the figures."""
        verdicts = [product.fit.verdict for product in self.products if product.fit is not None]
        guessed = sum(not verdict.is_counted for verdict in verdicts if verdict is not None)
        about_stock = (
            f" For {guessed:,} of the products the stock is a guess, namely what sells in one life. Prices and gains "
            "depend on it, so give yours with --count or --products."
        )
        return (
            "A gain is the money that the best prices add to one stock of the product, with its 95% interval. The "
            "advised price is the one to open at; later ones follow the stock and the time left. Among many products "
            f"some gains appear by chance, so a change is advised only at a p-value under {figure(self.level, '.2g')}. "
            f"That keeps mistaken changes to {100 * (1 - self.confidence):.3g}% of those advised, on average. The "
            "gains at the top of a long list still tend to be overstated."
        ) + (about_stock if guessed else "")

    def tables(self, details: bool = False) -> list[Grid]:
        """The products as a table of text, and the reasons for those that could not be fitted.

        Args:
            details: Whether to list all products, and not only the first 30.

        Returns:
            One table or two.
        """
        fitted = [row for row in self.summary if row["verdict"] != NOT_FITTED]
        failed = [(product.name, product.problem) for product in self.products if product.fit is None]
        most = len(self.products) if details else _MOST_PRINTED

        def rest(rows: Sequence[object]) -> list[str]:
            return [f"The summary has the other {len(rows) - most:,}."] * (len(rows) > most)

        columns = ("product", "verdict", "usual price", "advised price", "gain", "95% interval", "stock")
        grids = [Grid("Products, by their gain", columns, [*map(_cells, fitted[:most])], (0, 1), rest(fitted))]
        return grids + [Grid("Not fitted", ("product", "reason"), failed[:most], (0, 1), rest(failed))] * bool(failed)

    def to_json(self) -> dict[str, Any]:
        """The content of the file of `--json`.

        Returns:
            The summary under "products", with the file's rows and notes and the level of the verdicts.
        """
        return {
            "products": self.summary,
            "confidence": self.confidence,
            "level": self.level,
            "rows": self.rows._asdict(),
            "notes": self.notes,
        }

    def write(self, folder: PathLike) -> None:
        """Write a market file for each product that was fitted, summary.csv and summary.html.

        Args:
            folder: It is made if need be. Files of those names are replaced, and all others are left alone.

        Raises:
            InputError: If a file cannot be written. That is checked for all before any is replaced.
        """
        folder = Path(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: the folder cannot be made: {error.strerror}") from None
        fits = {product.file: product.fit for product in self.products if product.fit is not None}
        for name in (*fits, PAGE, SUMMARY):
            check_writable(folder / name)
        with progress_bar("Writing") as progress:
            for done, (name, fit) in enumerate(fits.items()):
                progress(done, len(fits), None)
                fit.save(folder / name)
        self.save(folder / PAGE)
        self.save(folder / SUMMARY)

    def _csv_rows(self) -> Sequence[Mapping[str, Any]]:
        return self.summary

    def _page(self) -> tuple[Path, Mapping[str, Any]]:
        return Path(__file__).with_name("page.html"), {"cards": [*map(_card, self.products)]}


def _gain_words(row: Mapping[str, Any]) -> tuple[str, str]:
    """The gain and its interval."""
    if row["gain"] is None:
        return "-", "-"
    gain, low, high = (f"{round(row[name], 2) + 0.0:+,.2f}" for name in ("gain", "gain_low", "gain_high"))
    return gain, f"{low} to {high}"


def _cells(row: Mapping[str, Any]) -> list[str]:
    prices = [significant(row[name], 6) for name in ("usual_price", "advised_price")]
    return [row["product"], row["verdict"], *prices, *_gain_words(row), f"{row['stock'] * row['pack']:,}"]


def _card(product: ProductFit) -> dict[str, Any]:
    """What the page shows of one product."""
    row = product.to_dict()
    card = {"name": product.name, "verdict": row["verdict"], "file": row["market"]}
    if product.fit is None or product.fit.demand is None or (verdict := product.fit.verdict) is None:
        return card | {"figures": "", "lines": [product.problem], "chart": None}
    _, _, usual, advised, gain, interval, stock = _cells(row)
    is_change = verdict.decision == "change"
    opening = f"the usual {usual}" if advised == usual else f"{advised}, in place of {usual}"
    figures = f"Open at {opening}, then follow the stock and the time left." if is_change else f"Stay at {usual}."
    if row["gain"] is not None:
        figures += f" {'Gain' if is_change else 'Unproven gain'}: {gain} ({interval}) on a stock of {stock}."
    lines = [row["reason"], *[f"To find out: {verdict.test}"] * (verdict.test is not None)]
    chart = chart_of(product.fit.demand, row["advised_price"] if is_change else None)
    return card | {"figures": figures, "lines": lines, "chart": chart}
