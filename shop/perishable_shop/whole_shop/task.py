"""Fitting one product of a shop, so that whatever goes wrong becomes its result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from perishable_env.support.errors import InputError
from perishable_shop.fitting.assembly import from_sales
from perishable_shop.fitting.fit import MarketFit
from perishable_shop.fitting.settings import Settings
from perishable_shop.fitting.supply import Stock
from perishable_shop.logs.kinds.catalogue import Terms
from perishable_shop.logs.kinds.shop import ProductLog
from perishable_shop.logs.options import Columns, Reading
from perishable_shop.logs.questions import Question, QuestionError, ask_all
from perishable_shop.logs.sources import LifetimeLog, Logs
from perishable_shop.whole_shop.result import ProductFit


class ProductTask(NamedTuple):
    """All that a worker needs to fit one product. `stem` is the name of its file, without the ending."""

    product: ProductLog
    stem: str
    terms: Terms
    lifetimes: LifetimeLog | None
    columns: Columns
    reading: Reading
    settings: Settings

    def run(self) -> ProductFit:
        """Fit the product. It never raises."""
        try:
            fit = ask_all(self._fit, self.columns, self.reading)
        except QuestionError as error:
            texts = [question.text for question in error.questions] + [error.problem] * bool(error.problem)
            # A pack that suits this product would not suit the others, so it is no question for the whole shop.
            questions = [question for question in error.questions if "--pack" not in dict(question.answer)]
            return self.failure(". ".join(map(str, texts)), questions)
        except InputError as error:
            return self.failure(str(error))
        except Exception as error:  # Whatever one product's data bring about, the others must go on.
            return self.failure(f"the fit failed ({type(error).__name__}: {error})")
        return ProductFit(self.product.name, f"{self.stem}.toml", fit)

    def failure(self, problem: str, questions: Sequence[Question] = ()) -> ProductFit:
        """The result of a product that could not be fitted."""
        return ProductFit(self.product.name, f"{self.stem}.toml", None, problem, questions)

    def _fit(self, _: Columns, reading: Reading) -> MarketFit:
        sales = self.product.sales
        terms = self.terms
        if isinstance(sales, InputError):
            raise sales
        for value in terms.values():
            if isinstance(value, InputError):
                raise value
        if "life" not in terms and self.lifetimes is None:
            raise InputError("--life: it has no shelf life; give one for all products, or list it in --products")
        lifetimes = None if "life" in terms else self.lifetimes
        logs = Logs(sales, lifetimes, {"sales": self.product.account}, reading)
        stock = Stock(lifetimes, terms.get("life"), terms.get("count"))
        own = {term: terms[term] for term in ("salvage", "pack") if term in terms}
        settings = replace(self.settings, name=self.stem, **own)
        try:
            return from_sales(logs, stock, settings, [*self.product.notes])
        except QuestionError as error:
            pack = dict(error.questions[0].answer).get("--pack")
            if pack is None or "count" in terms:  # A count would change its meaning with the pack.
                raise
            return from_sales(logs, stock, replace(settings, pack=int(pack)), [*self.product.notes])
