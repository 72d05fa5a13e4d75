"""Stretches of time at one price, which is what every sales log is turned into, and the gaps between them."""

from typing import NamedTuple

import numpy as np

from perishable_env.support.arrays import Array, Flags, Floats, Ints
from perishable_shop.logs.questions import QuestionError


class Stretches(NamedTuple):
    """Spans of time in which the item was on sale at one price, in order. `starts` and `lengths` are in seconds."""

    starts: Ints
    lengths: Floats
    prices: Floats
    units: Floats
    sold_out: Flags
    visitors: Floats
    """0 where the log does not count them."""

    @property
    def is_empty(self) -> Flags:
        """Where the shelf was empty throughout, which says nothing of demand."""
        return self.sold_out & (self.units == 0)

    def take(self, rows: Array) -> "Stretches":
        """Some of the stretches."""
        return Stretches._make(column[rows] for column in self)

    def merged(self, *keys: Array) -> "Stretches":
        """One stretch for each combination of the keys, with its first start, its mean price and its totals."""
        order = np.lexsort(keys[::-1])
        rows = self.take(order)
        firsts = np.flatnonzero(np.append(True, np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)))
        weights = rows.units + 1e-12
        lengths, units, visitors, takings, total = (
            np.add.reduceat(each, firsts)
            for each in (rows.lengths, rows.units, rows.visitors, rows.prices * weights, weights)
        )
        low, high = (extreme.reduceat(rows.prices, firsts) for extreme in (np.minimum, np.maximum))
        prices = np.clip(takings / total, low, high)
        sold_out = np.logical_or.reduceat(rows.sold_out, firsts)
        whole = Stretches(np.minimum.reduceat(rows.starts, firsts), lengths, prices, units, sold_out, visitors)
        return whole.take(np.argsort(whole.starts, kind="stable"))


def gaps_are_zeros(missing: Flags, counts: Floats, what: str, given: str | None, notes: list[str]) -> bool:
    """Whether the periods that are `missing` sold nothing, or were not watched. `counts` are the other periods' sales.

    A log that lists some zeros lists them all. Otherwise the ones and twos tell how many zeros to expect, by Chao's
    estimate, and if that explains neither most of the gaps nor hardly any, the user is asked. So too if there are
    many gaps, and buyers who take several units each could have left them.
    """
    if not (gaps := int(missing.sum())):
        return False
    ones, twos = (np.count_nonzero(np.ceil(counts) == n) for n in (1, 2))
    lists_zeros = (counts == 0).any()
    expected = 0 if lists_zeros else ones**2 / (2 * (twos + 1))
    could_be = not lists_zeros and (gaps / 10 < expected or _could_be_baskets(missing, counts))
    if given is None and could_be and expected < gaps / 2 and gaps > 0.02 * len(counts):
        raise QuestionError(
            f"--gaps: {gaps:,} {what} have no row, beside {len(counts):,} that have. Pass --gaps zero if the item was "
            "on sale then and nothing sold, or --gaps skip if the shop was closed or the shelf was empty",
            ("--gaps", "zero"),
        )
    zeros = bool(expected >= gaps / 2) if given is None else given == "zero"
    notes.append(
        f"The {gaps:,} {what} without a row were taken to have sold nothing, at the nearest row's price; "
        "--gaps skip leaves them out."
        if zeros
        else f"The {gaps:,} {what} without a row were left out; --gaps zero counts them as selling nothing."
    )
    return zeros


def _could_be_baskets(missing: Flags, counts: Floats) -> bool:
    """Whether the gaps are scattered, and sales vary, at least half as much as if no buyer had come in them."""
    share = missing.mean()
    runs = np.count_nonzero(missing[1:] > missing[:-1])
    if not 0.1 < share < 1 or runs < 0.5 * (1 - share) * missing.sum():
        return False
    least = (1 - share) * (1 - 1 / np.log(share)) - 1  # The relative variance of a Poisson count that is not 0.
    return bool(counts.var() >= 0.5 * least * counts.mean() ** 2)
