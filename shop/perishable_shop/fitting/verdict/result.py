"""The verdict on a log's usual price."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from perishable_env.support.numerals import decimals_for, significant
from perishable_shop.fitting.demand.result import Interval

if TYPE_CHECKING:
    from perishable_shop.fitting.verdict.experiment import Experiment

WORTHWHILE = 0.01
"""A gain under this share of the usual takings is not worth a change, unless it could well be more than negligible."""
NEGLIGIBLE = 0.03
"""The verdict is to keep the price if no change can plausibly gain more than this share."""


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """Whether to change the usual price, keep it, or test first. `print(verdict)` says so in a few lines.

    Prices are for one item, and gains are money for one stock, with the salvage of what is left.

    Attributes:
        usual_price: The log's most common price, or else its median.
        best_price: The first of the prices that look best, whether or not the log proves them.
        prices: The list that those prices are chosen from.
        gain_of_best: What those prices gain over the usual one. None if the log is no ground for an estimate.
        most_gain: The upper end of the 95% interval for the gain of those prices or of any single one.
        usual_takings: What one stock takes at the usual price. None where there is no gain.
        p_value: The two-sided p-value of a gain above 0. It is 1 if there is none, or it is too small to matter.
        confidence: A change is advised if the p-value is under 1 minus this.
        caution: The one that matters most. If there is no gain, it says why.
        experiment: The test to propose if the log cannot tell. None for a log of offers.
        items: The stock that the gain is for.
        pack: The units in an item. The words give the prices of a unit, as the log does.
        is_counted: Whether the user gave that stock.
        objective: "revenue" or "welfare".
        free_prices: Why the market keeps its other prices whatever the decision, or None if it does not.
    """

    usual_price: float
    best_price: float
    prices: tuple[float, ...]
    gain_of_best: Interval | None = None
    most_gain: float = 0.0
    usual_takings: float | None = None
    p_value: float = 1.0
    confidence: float
    caution: str
    experiment: "Experiment | None" = None
    items: int
    pack: int = 1
    is_counted: bool
    objective: str
    free_prices: str | None

    @property
    def decision(self) -> Literal["change", "keep", "cannot tell"]:
        """One of "change", "keep" and "cannot tell"."""
        if self.p_value < 1 - self.confidence:
            return "change"
        if self.usual_takings is not None and self.most_gain < NEGLIGIBLE * self.usual_takings:
            return "keep"
        return "cannot tell"

    @property
    def advised_price(self) -> float:
        """The price to open at. It is the usual one unless the decision is to change."""
        return self.best_price if self.decision == "change" else self.usual_price

    @property
    def gain(self) -> Interval | None:
        """The gain of the best prices, with its 95% interval, or None.

        Unless they are advised, the upper end also allows for a single price that is better than they are.
        """
        if self.gain_of_best is None or self.decision == "change":
            return self.gain_of_best
        return self.gain_of_best._replace(high=self.most_gain)

    @property
    def share(self) -> float | None:
        """The estimated gain over the usual takings, or None."""
        return self.gain.estimate / self.usual_takings if self.gain and self.usual_takings else None

    @property
    def test(self) -> "Experiment | None":
        """The proposed test, with its `prices` and `days`, if the log cannot tell."""
        return self.experiment if self.decision == "cannot tell" else None

    @property
    def lines(self) -> list[str]:
        """The decision, the gain, the caution, and what to do next."""
        lines = [f"Verdict: {self._headline()}", self._about_gain(), f"Caution: {self.caution}"]
        if self.test is not None:
            lines.append(f"To find out: {self.test}")
        if self.decision != "change":
            lines.append(
                "The market has the usual price as its only one."
                if self.free_prices is None
                else f"The market still has other prices, since {self.free_prices}. They are not advice."
            )
        return lines

    def to_dict(self) -> dict[str, Any]:
        """The verdict in plain types.

        Returns:
            What the JSON of `perishable fit` has under "verdict".
        """
        names = ("decision", "usual_price", "advised_price", "best_price", "share", "p_value", "confidence", "caution")
        return {name: getattr(self, name) for name in names} | {
            "gain": self.gain and self.gain._asdict(),
            "test": self.test and self.test._asdict(),
            "lines": self.lines,
        }

    def __repr__(self) -> str:
        return "\n".join(self.lines)

    def _headline(self) -> str:
        usual = significant(self.usual_price / self.pack, 6)
        if self.decision == "keep":
            return f"keep the price at {usual}."
        if self.decision == "cannot tell":
            return f"the log cannot tell whether another price would do better. Stay at {usual} for now."
        if self.best_price == self.usual_price:
            return (
                f"change the price as the stock sells. Open at the usual {usual}, then go by the stock and time left."
            )
        opening = significant(self.best_price / self.pack, 6)
        return f"change the price. Open at {opening} in place of the usual {usual}, then go by the stock and time left."

    def _about_gain(self) -> str:
        if self.gain is None or not self.usual_takings:
            return "Gain: none can be estimated."
        decimals = max(decimals_for(self.usual_takings, 3 if self.usual_takings < 100 else 4), 0)
        estimate, low, high = (f"{round(each, decimals) + 0.0:+,.{decimals}f}" for each in self.gain)
        stock = f"{self.items:,}" + f" packs of {self.pack:,}" * (self.pack > 1)
        line = f"Gain: {estimate} (95%: {low} to {high}) in {self.objective} on each stock of {stock}, "
        line += f"or {self.share:+.1%}" + ("." if self.decision == "change" else ", from the prices that look best.")
        return line if self.is_counted else f"{line} That stock is a guess: give yours with --count."
