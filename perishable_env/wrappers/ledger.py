"""Settling finished episodes against their prophets.

A prophet depends on its episode's key alone. So in a large batch a second thread works out the prophets
of the coming episodes while they are played. That changes no number.
"""

import math
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from perishable_env.markets.curve import Curves
from perishable_env.markets.market import Market
from perishable_env.simulation.prophet import Scratch, collect, make_scratch, virtual_curves
from perishable_env.simulation.randomness import episode_key
from perishable_env.simulation.supply import Rules, Season, rules, season_of
from perishable_env.support.arrays import Array, Flags, Floats, Ints
from perishable_env.support.compiled import inline, kernel, monomorphic
from perishable_env.support.threads import off_this_core, thread_count

FIGURES = ("welfare", "prophet_welfare", "regret")
"""The seller's payoff, the prophet's and their difference, whatever the objective."""

_AHEAD = 8
_ROWS_AT_ONCE = 64
_ENTRY = np.dtype([("seal", "u8"), ("payoff", "f8")])


@inline
def _seal(key: np.uint64, payoff: float) -> np.uint64:
    """Ties a figure to its episode. A stale or half-written entry fails it, so the threads need no lock."""
    return key ^ np.float64(payoff).view(np.uint64)


class _Desk(NamedTuple):
    """A thread's working space: the episodes whose prophets it must work out, and those prophets' payoffs."""

    scratch: Scratch
    rows: Ints
    keys: Array
    payoffs: Floats


def _make_desk(market: Market, size: int) -> _Desk:
    return _Desk(make_scratch(market), np.empty(size, np.int64), np.empty(size, np.uint64), np.empty(size))


@kernel
def _learn_ahead(
    supply: Rules, season: Season | None, virtual: Curves, desk: _Desk, known: Array, accounts: Array
) -> None:
    """Work out each row's coming prophets, the nearest first, until none is missing. The rows move meanwhile."""
    busy = True
    while busy:
        busy = False
        for first in range(0, len(accounts), _ROWS_AT_ONCE):
            missing = 0
            for i in range(first, min(first + _ROWS_AT_ONCE, len(accounts))):
                series, playing = accounts[i].series, accounts[i].index
                for index in range(playing + 1, playing + _AHEAD):
                    key, entry = episode_key(series, index), known[i, index % _AHEAD]
                    if entry.seal != _seal(key, entry.payoff):
                        desk.rows[missing], desk.keys[missing] = i * _AHEAD + index % _AHEAD, key
                        missing, busy = missing + 1, True
                        break
            collect(supply, season, virtual, desk.scratch, desk.keys[:missing], desk.payoffs)
            for j in range(missing):
                entry = known[desk.rows[j] // _AHEAD, desk.rows[j] % _AHEAD]
                entry.seal, entry.payoff = _seal(desk.keys[j], desk.payoffs[j]), desk.payoffs[j]


@kernel
def _settle_rows(
    supply: Rules,
    season: Season | None,
    virtual: Curves,
    desk: _Desk,
    known: Array,
    accounts: Array,
    ended: Ints,
    restarted: bool,
    figures: Floats,
) -> tuple[float, float]:
    """Returns the two sides' total payoff in the episodes of the rows that have `ended`."""
    missing = 0
    for i in ended:
        index = accounts[i].index - restarted
        key, entry = episode_key(accounts[i].series, index), known[min(i, len(known) - 1), index % _AHEAD]
        desk.rows[missing], desk.keys[missing], figures[1, i] = i, key, entry.payoff
        missing += entry.seal != _seal(key, figures[1, i])
    collect(supply, season, virtual, desk.scratch, desk.keys[:missing], desk.payoffs)
    for j in range(missing):
        figures[1, desk.rows[j]] = desk.payoffs[j]

    seller_total = prophet_total = 0.0
    for i in ended:
        seller, prophet = accounts[i].previous_payoff if restarted else accounts[i].payoff, figures[1, i]
        if abs(prophet - seller) < 1e-13 * prophet:  # The same buyers, added up in another order.
            seller = prophet
        figures[0, i], figures[2, i] = seller, prophet - seller
        seller_total, prophet_total = seller_total + seller, prophet_total + prophet
    return seller_total, prophet_total


_SETTLE = {is_plain: monomorphic(_settle_rows) for is_plain in (False, True)}


class Ledger:
    """The running totals of `size` environments of one market."""

    def __init__(self, market: Market, size: int, payoff: float = 0.0, prophet: float = 0.0) -> None:
        self.payoff, self.prophet = payoff, prophet
        self._market = market
        self._tables = (rules(market), season_of(market), virtual_curves(market))
        self._desk = _make_desk(market, size)
        self._thread = threading.Thread()
        self._used = 0
        # Looking ahead must be worth a thread, and yet cheap enough to throw away at the end.
        work = size * (10 * market.items + market.mean_horizon)
        self._looks_ahead = size >= 512 and work < 5e7 and thread_count() > 1
        self._size, self._known = size, np.zeros((size if self._looks_ahead else 1, _AHEAD), _ENTRY)

    def __reduce__(self) -> tuple[Any, ...]:
        return Ledger, (self._market, self._size, self.payoff, self.prophet)

    def settle(self, accounts: Array, ended: Flags, restarted: bool) -> Floats:
        """Enter the episodes that ended, and return their `FIGURES`, a row each, with zeros elsewhere.

        `restarted` says that those environments have begun their next episodes already.
        """
        figures, rows = np.zeros((len(FIGURES), len(accounts))), ended.nonzero()[0]
        payoff, prophet = _SETTLE[self._market.is_plain](
            *self._tables, self._desk, self._known, accounts, rows, restarted, figures
        )
        self.payoff += payoff
        self.prophet += prophet
        self._used += len(rows)
        if self._looks_ahead and self._used >= len(accounts) and not self._thread.is_alive():
            self._look_ahead(accounts)
        return figures

    def _look_ahead(self, accounts: Array) -> None:
        """Nothing ever waits for the thread, so a fork, or a busy machine, costs only speed."""
        arguments, move = (*self._tables, _make_desk(self._market, _ROWS_AT_ONCE), self._known), off_this_core()
        _learn_ahead(*arguments, accounts[:0])  # Take Numba's locks in this thread.

        def work() -> None:
            move()
            _learn_ahead(*arguments, accounts)

        self._used, self._thread = 0, threading.Thread(target=work, name="prophet")
        self._thread.start()


def running_ratio(ledgers: Sequence[Ledger]) -> float:
    """The prophet's total over the seller's: infinite for a payoff of 0 or less, but NaN while both are 0."""
    payoff, prophet = sum(each.payoff for each in ledgers), sum(each.prophet for each in ledgers)
    return prophet / payoff if payoff > 0 else math.inf if prophet or payoff else math.nan
