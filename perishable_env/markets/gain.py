"""What an offer earns, and the virtual values by which every solver and the prophet see the buyers."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from perishable_env.markets.curve import assemble, flat, take_apart, tops_at
from perishable_env.markets.hull import virtual_curve
from perishable_env.markets.ladder import Ladder, make_ladder
from perishable_env.markets.schema import Column, Positive, Schema, Signed, validate
from perishable_env.markets.values import Values
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import MarketError, brief, suggest

OBJECTIVES = ("welfare", "revenue")


class Terms(NamedTuple):
    """What a sale is worth to the seller, and which prices it may post, in rising order."""

    objective: str = "welfare"
    salvage: float = 0.0
    prices: tuple[float, ...] | None = None


class _TermsSchema(Schema):
    salvage: Signed
    prices: Column[Positive] | None


def read_terms(objective: Any, salvage: Any, prices: Any) -> Terms:
    """Check a market's `objective`, `salvage` and `prices`."""
    name = objective.strip().lower() if isinstance(objective, str) else None
    if name not in OBJECTIVES:
        raise MarketError(f"objective: unknown objective {brief(objective)}. {suggest(objective, OBJECTIVES)}")
    checked = validate(_TermsSchema, {"salvage": salvage, "prices": prices}, "")
    if checked.prices is not None and name != "revenue":
        raise MarketError('prices: a price list needs objective = "revenue"; under welfare any price may be posted')
    return Terms(
        name, float(checked.salvage), (checked.prices and tuple(sorted({*map(float, checked.prices)}))) or None
    )


class Gain:
    """The expected reward of an offer to a buyer who has come, by its rate. Get one from `Market.gain`.

    A seller to whom an item is worth `cost` unsold does best at `best_rate(cost)`. That rate always belongs to
    one price, and its gain is `virtual.top` of it.

    Attributes:
        curve: the slope of the gain, so that its `top` is the gain.
        virtual: the buyers' virtual values.
        peak: the rate with the highest gain. Selling faster is never worth it.
    """

    def __init__(self, values: Values, terms: Terms) -> None:
        self._values = values
        self._terms = terms
        if terms == Terms():
            self.curve = values.curve
            self.virtual = values
        else:
            is_welfare = terms.objective == "welfare"
            ends, slopes, tops = take_apart(values.curve) if is_welfare else _revenue(values, self.ladder, terms)
            # Past the last rung a higher rate sells no more.
            starts = np.append(0.0, ends[:-1])
            most = self.highest_rate
            slopes[:, 0] -= terms.salvage * (starts < most)
            self.curve = assemble(ends, slopes, tops - terms.salvage * starts)
            self.virtual = Values({"family": "derived", "of": values.spec}, virtual_curve(self.curve, is_welfare))
        self.peak = self.virtual.curve.cutoff

    @cached_property
    def ladder(self) -> Ladder:
        """The prices behind the rates."""
        return make_ladder(self._values, self._terms.prices)

    @property
    def highest_rate(self) -> float:
        """The rate of the lowest price that may be posted."""
        return 1.0 if self._terms.prices is None else float(self.ladder.rates[-1])

    def __call__(self, rate: ArrayLike) -> Floats:
        """gain(q): the expected value or price of a sale, less salvage, times its chance."""
        return tops_at(self.curve, rate)

    def best_rate(self, cost: ArrayLike) -> Floats:
        """The rate q that makes gain(q) - q cost highest."""
        return self.virtual.rate(cost)

    def best_price(self, cost: ArrayLike) -> Floats:
        """The price in money of `best_rate`: infinite if no offer is worth making."""
        if self._terms.objective == "welfare":
            return np.maximum(np.maximum(cost, 0.0) + self._terms.salvage, 0.0)
        return self.price(self.best_rate(cost))

    def lottery(self, rate: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """The higher and the lower price that a rate stands for, and the chance of the lower."""
        ladder = self.ladder
        rates = np.clip(rate, 0.0, self.highest_rate)
        i = np.searchsorted(ladder.rates[:-1], rates)
        above = np.maximum(i - 1, 0)
        mixes = ladder.lottery[i]
        own = np.maximum(np.minimum(self._values.isf(rates), ladder.prices[above]), ladder.prices[i])
        chance = (rates - ladder.rates[above]) / np.where(mixes, ladder.rates[i] - ladder.rates[above], 1.0)
        higher, lower = (np.where(mixes, ladder.prices[rung], own)[()] for rung in (above, i))
        return higher, lower, np.where(mixes, chance, 1.0)[()]

    def price(self, rate: ArrayLike) -> Floats:
        """The price in money: of a lottery's two, the likelier. It is infinite only for a rate of 0."""
        higher, lower, chance = self.lottery(rate)
        return np.where((chance >= 0.5) | np.isinf(higher), lower, higher)[()]

    def stretch(self, rate: ArrayLike) -> tuple[Floats, Floats]:
        """The two rates whose lottery earns `virtual.top(rate)`, the rate being cut off at the peak first.

        They are the same wherever the gain is on its hull already.
        """
        rates = np.clip(rate, 0.0, self.peak)
        ends = np.append(0.0, self.virtual.curve.ends)
        i = np.searchsorted(ends[1:-1], rates)
        below = self(rates) < self.virtual.top(rates) * (1 - 1e-6)
        return np.where(below, ends[i], rates)[()], np.where(below, ends[i + 1], rates)[()]


def gain_of(values: Values, terms: Terms) -> Gain:
    """The gain of these values on these terms, which markets that share both also share."""
    if terms not in values._derived:
        values._derived[terms] = Gain(values, terms)
    return values._derived[terms]


def _revenue(values: Values, ladder: Ladder, terms: Terms) -> tuple[Floats, Floats, Floats]:
    """The pieces of q isf(q), which is straight across a lottery."""
    takings = ladder.rates * np.append(0.0, ladder.prices[1:])
    chords = np.append(0.0, np.diff(takings) / np.diff(ladder.rates))
    if terms.prices is not None or values.is_table:
        size = len(takings) - (ladder.rates[-1] == 1)
        return np.append(ladder.rates[1:], 1.0)[:size], flat(np.append(chords[1:], 0.0)[:size]), takings[:size]

    ends, cubics, _ = take_apart(values.curve)
    if not cubics[0, 1:].any() and cubics[0, 0] not in values.atoms:
        cubics[0, 0] = cubics[1, 0]  # This piece stands for the far tail's mean, which is no price.
    starts = np.append(0.0, ends[:-1])
    slopes = cubics * np.arange(1, 5)
    slopes[:, :3] += (starts / (ends - starts))[:, None] * cubics[:, 1:] * np.arange(1, 4)
    tops = starts * cubics[:, 0]
    rung = np.searchsorted(ladder.rates[:-1], ends)
    mixes = ladder.lottery[rung]
    rung = rung[ladder.lottery[rung]]
    slopes[mixes] = flat(chords[rung])
    tops[mixes] = takings[rung - 1] + chords[rung] * (starts[mixes] - ladder.rates[rung - 1])
    return ends, slopes, tops
