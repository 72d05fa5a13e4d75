"""Rows that cover a period, such as a whole day, as events in single steps.

A period's sales are spread over it as the market's traffic is, so none falls in an hour when the shop is closed. Its
deliveries come when they can first, and what was wasted leaves when it can last.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from perishable_env import Market
from perishable_env.beliefs.history import NO_GROUP, History
from perishable_env.support.arrays import Floats, Ints


class _Event(NamedTuple):
    """One row of the new history. `row` is the place of the row that it comes from."""

    row: int
    step: int
    price: float = np.nan
    sold: int = 0
    departures: int = 0
    arrivals: int = 0


def spread_over_periods(history: History, ends: Ints, markets: Callable[[int], Market]) -> History:
    """The history with a row for each sale, and one at the end of each period.

    Args:
        history: rows whose steps are the first of their periods.
        ends: each row's last step.
        markets: each season's market.
    """
    assert history.seasons is not None
    turns = np.flatnonzero((np.diff(history.steps) != 0) | (np.diff(history.seasons) != 0)) + 1
    events: list[_Event] = []
    for first, end in pairwise([0, *turns.tolist(), len(ends)]):
        steps = np.arange(history.steps[first], max(ends[first:end].max(), history.steps[first]) + 1)
        market = markets(int(history.seasons[first]))
        own = [event for part in _parts(history, range(first, end), market, steps) for event in _events(history, *part)]
        events += sorted([*own, _Event(end - 1, int(steps[-1]))], key=lambda event: event.step)
    rows, steps, prices, sold, departures, arrivals = map(np.array, zip(*events, strict=True))
    return history.select(rows)._replace(
        steps=steps,
        prices=prices,
        sold=sold,
        departures=None if history.departures is None else departures,
        arrivals=None if history.arrivals is None else arrivals,
    )


def _parts(history: History, rows: range, market: Market, steps: Ints) -> Iterator[tuple[range, Market, Ints, Ints]]:
    """A period's rows by price. Each price in turn gets an equal share of the buyers.

    Yields the rows, the market, the steps of that price, and the steps of the whole period.
    """
    priced = [row for row in rows if not np.isnan(history.prices[row])]
    changes = [row for before, row in pairwise(priced) if history.prices[row] != history.prices[before]]
    if len(changes) >= len(steps):
        raise history.fault(changes[-1], "its period has more prices than steps")
    buyers = _buyers(market, steps, NO_GROUP) + 1e-12
    cuts = _spaced(buyers[1:], np.arange(1, len(changes) + 1) / (len(changes) + 1)) + 1
    for (first, end), own in zip(pairwise([rows.start, *changes, rows.stop]), np.split(steps, cuts), strict=True):
        yield range(first, end), market, own, steps


def _events(history: History, rows: range, market: Market, steps: Ints, period: Ints) -> Iterator[_Event]:
    """The events of some rows with one price, which stands in `steps`."""
    yield from (_Event(row, int(steps[0]), price=history.prices[row]) for row in rows)
    is_free = np.ones(len(steps), np.bool_)
    for group in np.unique(history.groups[rows]):
        own = np.array(rows)[history.groups[rows] == group]
        sales = np.repeat(own, history.sold[own])
        buyers = _buyers(market, steps, group) * is_free
        places = np.flatnonzero(buyers)
        if len(sales) > len(places):
            raise history.fault(
                sales[len(places)],
                f"a step has at most one buyer, and the market has only {len(places):,} steps with buyers and stock "
                f"for the {len(sales):,} sales of this period",
            )
        places = places[_spaced(buyers[places], (np.arange(len(sales)) + 0.5) / max(len(sales), 1))]
        is_free[places] = False
        yield from (_Event(row, step, sold=1) for row, step in zip(sales.tolist(), steps[places].tolist(), strict=True))

    for row in rows:
        groups = slice(None) if history.groups[row] == NO_GROUP else [history.groups[row]]
        if history.arrivals is not None and history.arrivals[row]:
            awaited = np.where(period[:, None] > 1, market.pending[period - 2], 1.0)
            can_arrive = (awaited > market.pending[period - 1])[:, groups].any(axis=1)
            yield _Event(row, int(period[can_arrive.argmax()]), arrivals=history.arrivals[row])
        if history.departures is not None and history.departures[row]:
            can_leave = (market.hazard[period - 1] * market.survival[period - 1])[:, groups].max(axis=1) > 0
            yield _Event(row, int(period[-1 - can_leave[::-1].argmax()]), departures=history.departures[row])


def _buyers(market: Market, steps: Ints, group: int) -> Floats:
    """In each step, the chance that a buyer meets an item of the group, or of the group that is likeliest there."""
    there = market.survival[steps - 1]
    return market.traffic_by_step[steps - 1] * (there.max(axis=1) if group == NO_GROUP else there[:, group])


def _spaced(weights: Floats, shares: Floats) -> Ints:
    """Different places, as near as can be to where these rising shares of the weights have passed."""
    order = np.arange(len(shares))
    places = np.searchsorted(weights.cumsum(), shares * weights.sum())
    return order + np.minimum(np.maximum.accumulate(places - order), len(weights) - len(shares))
