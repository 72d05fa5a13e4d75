"""A plan that staff can follow: what it is expected to earn, and its page and files."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from perishable_baselines.plans.best import MOST_REVIEWS, FoundPlan, find_plan
from perishable_baselines.plans.files import plan_rows
from perishable_baselines.plans.policy import PricePlan, PriceRange, Review
from perishable_env import InputError, Market
from perishable_env.evaluation.ceilings import ceiling
from perishable_env.markets.storage import MarketLike
from perishable_env.reports import grid, results
from perishable_env.support.files import PathLike
from perishable_env.support.numerals import significant
from perishable_shop.pricing.clock import about_weekday, clock_of, read_reviews, started_on, time_of
from perishable_shop.pricing.markets import describe_objective, restocked, told_market
from perishable_shop.pricing.plan_page import plan_page

_CEILINGS = {
    "optimal": "the best prices, changed in every step",
    "informed": "a seller who is told the true market",
    "online_bound": "an upper bound on every seller",
}
_MOST_NAMES = 6


class Plan(PricePlan):
    """The prices for each review, and what they are expected to earn. Get one from `price_plan`.

    It prints itself, and it is a policy, which `evaluate`, the leaderboard and `stress` take as it is.

    Args:
        market: the market as the seller is told it.
        found: the plan for one season, and its figures.
        notes: what was assumed.

    Attributes:
        reviews: for each review, its `step`, its `ranges` of stock with their prices, and its `order` of groups.
        markdown_only: whether a price is never raised.
        payoff: what it expects to gain over letting every item go, in all of the market's seasons.
        payoff_se: the standard error of that. It is 0 unless the market is so large that episodes were sampled.
        is_optimal: whether it is proved that no plan for these reviews is better.
        ceiling: the `name` and the `value` of the tightest ceiling, or None if the market has none.
        single_price: the best price to hold throughout, in money.
        single_price_payoff: the payoff of that price.
        notes: what was assumed.
    """

    independent_rows = True

    def __init__(self, market: Market, found: FoundPlan, notes: Sequence[str]) -> None:
        super().__init__(market, found.plan.reviews, found.plan.markdown_only)
        self.payoff = market.seasons * found.payoff.mean
        self.payoff_se = market.seasons * found.payoff.se
        self.is_optimal = found.is_optimal
        self.ceiling = ceiling(market)
        self.single_price = found.single_price
        self.single_price_payoff = market.seasons * found.single_payoff.mean
        self.notes = [*dict.fromkeys(notes), *self._about_method()]

    @property
    def share_of_ceiling(self) -> float | None:
        """The share of the ceiling that the plan keeps, if the market has one."""
        return None if self.ceiling is None else self.payoff / self.ceiling.value

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The rows of its CSV file: one for each range of stock at each review."""
        rows = plan_rows(self)
        if clock_of(self.market, 1) is None:
            return rows
        return [{"step": row["step"], "clock": clock_of(self.market, row["step"])} | row for row in rows]

    def to_dict(self) -> dict[str, Any]:
        """The plan and its figures.

        Returns:
            What `perishable price --json` holds under `plan`.
        """
        return {
            "payoff": self.payoff,
            "payoff_se": self.payoff_se,
            "is_optimal": self.is_optimal,
            "markdown_only": self.markdown_only,
            "review_steps": [review.step for review in self.reviews],
            "ceiling": None if self.ceiling is None else self.ceiling.name,
            "ceiling_payoff": None if self.ceiling is None else self.ceiling.value,
            "share_of_ceiling": self.share_of_ceiling,
            "single_price": self.single_price,
            "single_price_payoff": self.single_price_payoff,
            "notes": self.notes,
            "rows": self.rows,
        }

    def save(self, path: PathLike) -> None:
        """Write a page to print, a CSV file or JSON. `--policy` and `load_plan` read all three.

        Args:
            path: a file whose name ends in .html, .csv or .json. It is replaced in one move.

        Raises:
            InputError: the name has another ending, or the file cannot be written.
        """
        formats = {
            ".html": self._page,
            ".csv": lambda: results.to_csv(self.rows),
            ".json": lambda: results.to_json({"market": self.market.name, "plan": self.to_dict()}),
        }
        results.save(path, formats)

    def tables(self) -> list[grid.Grid]:
        """The plan as text.

        Returns:
            A table of the prices, and a table of what they earn.
        """
        rows = []
        notes = [self._instruction()]
        for review in self.reviews:
            table = self._review_table(review)
            rows += [(table.title if number == 0 else "", *row) for number, row in enumerate(table.rows)]
            notes += [f"{table.title}: {note}" for note in table.notes]
        title = f"Price plan for {self.market.name}"
        return [grid.Grid(title, ("review", "stock", "price"), rows, (0, 1), notes), self._earnings()]

    def __repr__(self) -> str:
        return "\n\n".join(map(grid.plain, self.tables()))

    def _repr_html_(self) -> str:
        return "".join(map(grid.html, self.tables()))

    def _page(self) -> str:
        cards = [self._review_table(review) for review in self.reviews]
        return plan_page(self.market.name, self._instruction(), cards, self._earnings(), results.to_csv(self.rows))

    def _instruction(self) -> str:
        has_groups = len(self.market.groups) > 1
        items = "unsold items of all groups together" if has_groups else "unsold items"
        sentences = [f"At each review, count the {items}, and post the price for that stock until the next review."]
        if self.markdown_only:
            sentences.append("Never raise the price: if the one on the shelf is lower, keep it.")
        if has_groups and self._has_one_order:
            sentences.append(_order_text([self.market.labels[g] for g in self.reviews[0].order]))
        return " ".join(sentences)

    @property
    def _has_one_order(self) -> bool:
        return len({review.order for review in self.reviews}) == 1

    def _review_table(self, review: Review) -> grid.Grid:
        rows = [(_stock_text(line, review), self._price_text(line.price)) for line in review.ranges]
        names = self._groups_on_sale(review)
        notes = [_order_text(names)] if len(names) > 1 and not self._has_one_order else []
        return grid.Grid(self._review_name(review.step), ("stock", "price"), rows, (0,), notes)

    def _groups_on_sale(self, review: Review) -> list[str]:
        """The groups that can be in stock before the next review, in the order of sale."""
        market = self.market
        end = min((other.step for other in self.reviews if other.step > review.step), default=market.last_step + 1)
        labels = market.labels
        return [
            labels[g] for g in review.order if market.groups[g].first < end and market.groups[g].last >= review.step
        ]

    def _review_name(self, step: int) -> str:
        market = self.market
        if (clock := clock_of(market, step)) is not None:
            clocks = [clock_of(market, review.step) for review in self.reviews]
            return f"{clock} ({time_of(market, step)} in)" if clocks.count(clock) > 1 else clock
        if market.step_length is None:
            return f"Step {step:,}"
        return "At the start" if step == 1 else f"After {time_of(market, step)}"

    def _price_text(self, price: float) -> str:
        """All of its digits. Prices with a fraction have at least two decimals, as on a label."""
        exact = Decimal(repr(price)).normalize()
        has_fractions = any(line.price % 1 for review in self.reviews for line in review.ranges)
        decimals = max(-int(exact.as_tuple().exponent), 2 if has_fractions else 0)
        return f"{exact:.{decimals}f}"

    def _earnings(self) -> grid.Grid:
        figures = [("this plan", self.payoff)]
        figures.append((f"the best single price, {self._price_text(self.single_price)}", self.single_price_payoff))
        if self.ceiling is not None:
            figures.insert(0, (_CEILINGS[self.ceiling.name], self.ceiling.value))
        decimals = grid.decimals_for(figures[0][1], 5)
        rows = [
            (name, f"{payoff:,.{decimals}f}", "-" if self.ceiling is None else f"{payoff / self.ceiling.value:.1%}")
            for name, payoff in figures
        ]
        seasons = f", over {self.market.seasons:,} seasons" if self.market.seasons > 1 else ""
        notes = [f"The payoff is the expected {describe_objective(self.market)}{seasons}.", *self.notes]
        return grid.Grid("What it earns", ("prices", "payoff", "share"), rows, (0,), notes)

    def _about_method(self) -> list[str]:
        if self.is_optimal:
            return []
        if self.payoff_se > 0:
            return [
                "The market is too large to solve, so the plan was found by simulation. Its payoff has a standard "
                f"error of {significant(self.payoff_se, 2)}."
            ]
        return ["The plan's payoff is exact, but a slightly better plan may exist."]


def _order_text(names: list[str]) -> str:
    """The order of sale. The file has it in full."""
    rest = ", and so on, by what will go off first" if len(names) > _MOST_NAMES else ""
    return f"Sell {', then '.join(names[:_MOST_NAMES])}{rest}."


def _stock_text(line: PriceRange, review: Review) -> str:
    if len(review.ranges) == 1:
        return "any"
    if line is review.ranges[-1] and line.low < line.high:
        return f"{line.low:,} or more"
    return f"{line.low:,}" if line.low == line.high else f"{line.low:,} to {line.high:,}"


def price_plan(
    market: MarketLike,
    reviews: str | Sequence[str | int],
    *,
    markdown_only: bool = False,
    start: str | None = None,
    count: int | None = None,
) -> Plan:
    """The best prices that change only at a few reviews, where the stock is counted.

    Args:
        market: a scenario name, a path, a dict or a `Market`.
        reviews: a list, or text with commas. Each is a time since the start ("4h"), a clock time ("11:00" or
            "Tue 11:00") if the market has `starts_at`, or a step. The start of the season is always a review.
        markdown_only: never raise the price.
        start: when the season begins, such as "Fri", if that is not at the market's `starts_at`.
        count: the items to stock, such as `best_order` gives, in place of the market's own. Groups keep their shares.

    Returns:
        The plan, which prints and saves itself, and is a policy.

    Raises:
        InputError: a review is no time of the season, or there are more than 60.
        TooLargeError: the market is too large both to solve and to simulate. The message has a remedy.

    Examples:
        >>> plan = price_plan("clearance", [1, 40, 80])
        >>> plan.single_price_payoff < plan.payoff < plan.ceiling.value
        True
    """
    notes: list[str] = []
    market = started_on(told_market(restocked(market, count), notes), start, notes)
    notes += about_weekday(market)
    steps = read_reviews(market, reviews, notes)
    if len(steps) > MOST_REVIEWS:
        raise InputError(
            f"--review: {len(steps):,} reviews are past the limit of {MOST_REVIEWS}; give fewer, or use --table for a "
            "price in every step"
        )
    if market.prices is not None and len(market.prices) == 1:
        notes.append("The market allows only one price, so there is nothing to change at a review.")
    if market.is_hidden and market.seasons > 1:
        notes.append("Every season follows the same plan, so nothing that one season teaches is used in the next.")
    return Plan(market, find_plan(market, steps, markdown_only), notes)
