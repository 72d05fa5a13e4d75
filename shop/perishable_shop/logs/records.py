"""What reading a log gives: plain arrays, and an account of the rows."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from perishable_env.support.arrays import Flags, Floats, Ints


class Account(NamedTuple):
    """What became of the rows under a log's header: `read` is `used` plus all those `left_out`, by reason."""

    source: str
    read: int
    used: int
    left_out: dict[str, int]

    def without(self, more: Mapping[str, int]) -> "Account":
        """The account once more rows have been left out."""
        more = {reason: count for reason, count in more.items() if count}
        return self._replace(used=self.used - sum(more.values()), left_out=self.left_out | more)

    def __str__(self) -> str:
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in self.left_out.items())
        return f"{self.source}: {self.read:,} rows read, {self.used:,} used." + f" Left out: {reasons}." * bool(reasons)


class Lifetimes(NamedTuple):
    """The age at which each item was last seen, and whether it then left by itself. If not, it is right-censored."""

    durations: Floats
    left: Flags
    weights: Floats | None = None
    """How many items each row stands for; one by default."""
    entries: Floats | None = None
    """The age at which each item was first seen; 0 by default. Those that left earlier are not in the log."""

    @property
    def counts(self) -> Floats:
        """The weights, with their default."""
        return np.ones(len(self.left)) if self.weights is None else self.weights


class Offers(NamedTuple):
    """Prices that were offered, and how many buyers took and refused each. A price may occur in many rows."""

    prices: Floats
    accepted: Floats
    refused: Floats

    def take(self, rows: Flags | Ints) -> "Offers":
        """Only these rows, given as a mask or by their places."""
        return Offers(self.prices[rows], self.accepted[rows], self.refused[rows])


class Extra(NamedTuple):
    """A column of a sales log that has no role, but may have moved demand.

    Attributes:
        values: A number for each row, or NaN where there is none. For text, the place of the row's label.
        labels: The different entries of a column of text. Empty for numbers, and for yes and no.
        is_control: Whether the user named it with `--control`.
    """

    values: Floats
    labels: tuple[str, ...] = ()
    is_control: bool = False


class Sales(NamedTuple):
    """The rows of a sales log, in its own order. Each is a period or a transaction.

    Attributes:
        times: If `dated`, seconds since 1970 on the shop's own clock. Otherwise the log's numbers, such as days from 1.
        dated: Whether the log has dates.
        prices: What was paid for one unit.
        units: The units sold, less those that were returned.
        visitors: How many buyers came, if the log says.
        stockout: Whether the stock ran out, if the log says.
        extras: The other columns, by name.
        time_unit: The seconds in a time of 1, if the times are numbers and their column's name gives a unit.
        closed_days: The midnights of the days on which the file's other rows show that the whole shop was closed.
    """

    times: Floats
    dated: bool
    prices: Floats
    units: Floats
    visitors: Floats | None
    stockout: Flags | None
    extras: Mapping[str, Extra] = {}
    time_unit: float | None = None
    closed_days: Floats = np.zeros(0)

    def take(self, rows: Flags | Ints) -> "Sales":
        """Only these rows, given as a mask or by their places."""
        return self._replace(
            times=self.times[rows],
            prices=self.prices[rows],
            units=self.units[rows],
            visitors=None if self.visitors is None else self.visitors[rows],
            stockout=None if self.stockout is None else self.stockout[rows],
            extras={name: extra._replace(values=extra.values[rows]) for name, extra in self.extras.items()},
        )


class TimeUnit(NamedTuple):
    """The unit that a log's lengths of time are given in."""

    seconds: float | None = None
    """None if the log does not say."""
    is_own: bool = True
    """False where the log has no one unit, as with 01:30:00, so that a bare number would mean nothing to its user."""
