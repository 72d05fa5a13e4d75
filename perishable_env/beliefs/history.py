"""A shop's record of one or more seasons, laid out step by step.

A row's price stands until another is posted. In a step that has no row, nothing sold, left or arrived, apart from the
dated deliveries that the market knows of.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from perishable_env.beliefs.evidence import ImpossibleError
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.errors import InputError

NO_GROUP = -1
_DELIVERY, _ARRIVAL, _SALE, _DEPARTURE, _EXPIRY = range(5)
_QUEUE = 10
"""The steps by which a sale that is known only by its time may be put off, so that each has a step of its own."""


class History(NamedTuple):
    """Rows in order of time. Several may share a step."""

    source: str
    rows: Ints
    """Their numbers in the source, for messages."""
    steps: Ints
    prices: Floats
    """NaN where the price stays as it was, and infinity for no offer."""
    groups: Ints
    """The group that the row's counts are about, or `NO_GROUP`."""
    sold: Ints
    departures: Ints | None = None
    """Those that left unsold at the end of the step. Without it, items leave only when they must."""
    arrivals: Ints | None = None
    """Those that came in time for the step's buyer."""
    is_timed: bool = False
    """Whether the steps were worked out from times."""
    seasons: Ints | None = None
    """How many seasons were over at each row. Steps count from 1 in each. Without it, all rows are of the first."""

    @property
    def season(self) -> int:
        """How many seasons were over at the last row."""
        return 0 if self.seasons is None else int(self.seasons[-1])

    @property
    def closing_price(self) -> float:
        """The price that stands after the last row."""
        return float(np.append(np.inf, self.prices[~np.isnan(self.prices)])[-1])

    def select(self, rows: Ints | slice) -> "History":
        """Just these rows."""
        return History._make(column[rows] if isinstance(column, np.ndarray) else column for column in self)

    def fault(self, i: int, problem: str) -> ImpossibleError:
        """An error that names a row."""
        return ImpossibleError(f"{self.source}, row {self.rows[i]}: {problem}")


class Timeline(NamedTuple):
    """Entry t - 1 is step t, up to the step about to be played. The counts have the groups on a second axis."""

    stock: Ints
    coming: Ints
    prices: Floats
    sold: Ints
    departures: Ints
    causes: Ints
    """The row of the history that speaks for each step; -1 before the first."""
    crowded: Flags
    """The steps among which several sales were placed in an order that the history does not give."""

    @property
    def is_over(self) -> bool:
        """Whether nothing is in stock or still to come at its last step."""
        return not (self.stock[-1].any() or self.coming[-1].any())


def timelines(
    market: Market,
    history: History,
    now: int | None = None,
    season: int | None = None,
    markets: Callable[[int], Market] | None = None,
) -> Iterator[tuple[History, Timeline]]:
    """Each season's own rows and its timeline, one season at a time. The last is the season to be priced.

    Args:
        market: the market.
        history: the record.
        now: the step to be priced; by default the one after the last row.
        season: how many seasons are over by then. By default it is the last row's season, or, if that is sold out and
            no step is given, the next one.
        markets: each season's market, if they differ in their traffic.

    Raises:
        ImpossibleError: the rows' seasons, steps or counts do not fit the market.
    """
    seasons = np.zeros_like(history.steps) if history.seasons is None else history.seasons
    for i in np.flatnonzero(np.diff(seasons, prepend=0) < 0)[:1]:
        raise history.fault(i, "seasons count from 1, and their rows must be in order")
    for i in np.flatnonzero(seasons >= market.seasons)[:1]:
        raise history.fault(i, f"it is of season {seasons[i] + 1:,}, and the market has `seasons = {market.seasons}`")
    if season is not None and not history.season <= season < market.seasons:
        raise InputError(f"season: must be from {history.season + 1:,}, the history's last, to {market.seasons:,}")
    priced = history.season if season is None else season

    def laid_out(rows: History, until: int | None) -> Timeline:
        return lay_out(market if markets is None else markets(rows.season), rows, until)

    closing_price = np.nan
    for own in np.split(np.arange(len(seasons)), 1 + np.flatnonzero(np.diff(seasons))):
        rows = history.select(own)
        if np.isnan(rows.prices[rows.steps == rows.steps[0]]).all():  # The previous season's last price still stands.
            rows.prices[0] = closing_price
        closing_price = rows.closing_price
        line = laid_out(rows, now if rows.season == priced else None)
        yield rows, line
    if season is None and now is None and line.is_over:
        priced = min(priced + 1, market.seasons - 1)
    if priced > history.season:
        rows = _opening_row(history, priced)
        yield rows, laid_out(rows, now or 1)


def _opening_row(history: History, season: int) -> History:
    """A season that has no rows yet, as one row in which nothing happens."""
    none = np.zeros(1, np.int64)
    return history._replace(
        rows=history.rows[-1:],
        steps=none + 1,
        prices=np.array([np.nan]),
        groups=none + NO_GROUP,
        sold=none,
        departures=None if history.departures is None else none,
        arrivals=None if history.arrivals is None else none,
        seasons=none + season,
    )


def _last_row(history: History, steps: Ints) -> Ints:
    return np.searchsorted(history.steps, steps, side="right") - 1


def _standing_prices(history: History) -> Floats:
    """Each row's price, with the gaps filled in."""
    given = ~np.isnan(history.prices)
    reached = given.cumsum()[
        np.where(given | history.is_timed, np.arange(len(given)), _last_row(history, history.steps))
    ]
    prices = np.append(np.inf, history.prices[given])[reached]
    rows = np.flatnonzero(given)
    clashes = (np.diff(history.steps[rows]) == 0) & (prices[rows[1:]] != prices[rows[:-1]])
    for i in () if history.is_timed else rows[1:][clashes]:
        raise history.fault(i, f"step {history.steps[i]:,} has another price in an earlier row")
    return prices


def _sales(history: History) -> tuple[Ints, Ints]:
    """Each sale's row, and the first step from the row's on that no other sale has."""
    rows = np.repeat(np.arange(len(history.sold)), history.sold)
    wanted = history.steps[rows]
    order = np.arange(len(rows))
    steps = order + np.maximum.accumulate(wanted - order)
    following = np.append(history.steps, 2**62)[_last_row(history, wanted) + 1]
    for i in rows[steps >= np.maximum(following, (wanted + _QUEUE) * history.is_timed)][:1]:
        raise history.fault(i, "a step has at most one buyer, and so many sales do not fit before the next row")
    return rows, steps


def lay_out(market: Market, history: History, now: int | None = None) -> Timeline:
    """One season's rows up to step `now`; by default, and at the earliest, the step after its last event."""
    if history.arrivals is None and market.has_random_arrivals:
        raise InputError(f"--arrivals-column: items arrive at random, so {history.source} needs a column of arrivals")
    if now is not None and now < history.steps[-1]:
        raise history.fault(len(history.steps) - 1, f"it is of step {history.steps[-1]:,}, past the step to be priced")
    for i in np.flatnonzero(history.sold.cumsum() > market.items)[:1]:
        raise history.fault(i, f"that makes more sales than the market's {market.items:,} items")
    sale_rows, sales = _sales(history)
    standing = _standing_prices(history)
    gone, came = (0 * history.sold if each is None else each for each in (history.departures, history.arrivals))
    ended = max(sales.max(initial=0), history.steps[gone > 0].max(initial=0))
    now = max(history.steps[-1] + 1 if now is None else now, ended + 1)
    if now > market.last_step + 1:
        raise history.fault(
            sale_rows[-1], f"its sales run past step {market.last_step:,}, the last that an item can see"
        )

    causes = _last_row(history, np.arange(1, now + 1))
    causes[sales - 1] = sale_rows
    prices = np.append(standing, np.inf)[causes]
    crowded = np.zeros(now, np.bool_)
    for i in np.unique(sale_rows[sales > history.steps[sale_rows]]):
        crowded[history.steps[i] - 1 : history.steps[history.steps > history.steps[i]].min(initial=now) - 1] = True

    # Arrivals, the sale and departures, in the order in which a step has them. A market's own events have no row.
    events = [(step, _SALE, i, history.groups[i], 1) for i, step in zip(sale_rows, sales, strict=True)]
    for kind, counts in ((_ARRIVAL, came), (_DEPARTURE, gone)):
        events += [(history.steps[i], kind, i, history.groups[i], counts[i]) for i in np.flatnonzero(counts)]
    for g, group in enumerate(market.groups):
        events += [(group.first, _DELIVERY, -1, g, group.count)] * group.is_dated
        events += [(group.last, _EXPIRY, -1, g, 0)] * (history.departures is None)
    arrived, sold, departures = _count(market, history, sorted(each for each in events if each[0] <= now), now)
    coming = market.counts - arrived.cumsum(axis=0)
    taken = sold + departures
    stock = market.counts - coming - taken.cumsum(axis=0) + taken
    return Timeline(stock, coming, np.where(stock.any(axis=1), prices, np.inf), sold, departures, causes, crowded)


def _count(market: Market, history: History, events: list[tuple[int, ...]], now: int) -> tuple[Ints, Ints, Ints]:
    """The arrivals, sales and departures by step and group, checked against the stock."""
    arrived, sold, departures = np.zeros((3, now, len(market.groups)), np.int64)
    stock = 0 * market.counts
    coming = market.counts.copy()
    labels = market.labels
    is_random = np.array([not group.is_dated for group in market.groups])
    for step, kind, i, g, count in events:
        if g == NO_GROUP:
            could = np.where(is_random, coming, arrived[step - 1]) if kind == _ARRIVAL else stock
            if np.count_nonzero(could) > 1:
                raise InputError(f"{history.source}, row {history.rows[i]}: say which group it is, in a column 'group'")
            g = int(could.argmax())
        if kind == _ARRIVAL and not is_random[g]:
            if count != arrived[step - 1, g]:
                date = f"{market.counts[g]:,} items of {labels[g]} in step {market.groups[g].first:,}"
                raise history.fault(i, f"the market delivers all {date}, and has no other arrivals of it")
        elif kind in (_DELIVERY, _ARRIVAL):
            if count > coming[g] or market.groups[g].first > step:
                possible = coming[g] * (market.groups[g].first <= step)
                raise history.fault(i, f"{count:,} of {labels[g]} arrived, but at most {possible:,} could")
            arrived[step - 1, g] += count
            stock[g] = stock[g] + count
            coming[g] = coming[g] - count
        elif kind != _EXPIRY or step < now:
            count = stock[g] if kind == _EXPIRY else count
            if count > stock[g]:
                what = "an item sold" if kind == _SALE else f"{count:,} left"
                raise history.fault(i, f"{what} in step {step:,}, but {labels[g]} had {stock[g]:,} in stock")
            (sold if kind == _SALE else departures)[step - 1, g] += count
            stock[g] -= count
    return arrived, sold, departures
