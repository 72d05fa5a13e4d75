"""The running totals of the seller's and the prophet's payoffs, over the episodes that have ended.

A prophet depends on its episode's key alone, unless `reset` set the candidates. So in a large batch a second thread
works out the prophets of the coming episodes while they are played. That changes no number.
"""

import math
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from perishable_env.markets.curve import Curves
from perishable_env.markets.market import Market
from perishable_env.simulation.batch import FixedCandidates
from perishable_env.simulation.prophet import Scratch, collect, make_scratch, prophet_payoffs, virtual_curves
from perishable_env.simulation.randomness import episode_key, episode_keys
from perishable_env.simulation.supply import ScheduleTables, SupplyTables, schedule_tables, supply_tables
from perishable_env.support.arrays import Array, Flags, Floats, Ints
from perishable_env.support.compiled import inline, kernel, monomorphic
from perishable_env.support.threads import off_this_core, thread_count

FIGURES = ("welfare", "prophet_welfare", "regret")
"""The seller's payoff, the prophet's and their difference, whatever the objective."""

_SELLER, _PROPHET, _REGRET = range(3)
_AHEAD = 8
"""How many of each row's episodes the cache of prophets has room for."""
_ROWS_AT_ONCE = 64
_CACHE_ENTRY = np.dtype([("checksum", "u8"), ("payoff", "f8")])


class _Tables(NamedTuple):
    """The true market, as the prophet needs it."""

    supply: SupplyTables
    schedule: ScheduleTables | None
    virtual: Curves
    seasons: int


class _Work(NamedTuple):
    """A thread's working space: the episodes whose prophets it must work out, and those prophets' payoffs."""

    scratch: Scratch
    rows: Ints
    keys: Array
    payoffs: Floats
    no_candidates: Ints


def _make_work(market: Market, size: int) -> _Work:
    return _Work(
        scratch=make_scratch(market),
        rows=np.empty(size, np.int64),
        keys=np.empty(size, np.uint64),
        payoffs=np.empty(size),
        no_candidates=np.empty((0, 0), np.int64),
    )


@inline
def _checksum(key: np.uint64, payoff: float) -> np.uint64:
    """Ties a figure to its episode. A stale or half-written entry fails it, so the threads need no lock."""
    return key ^ np.float64(payoff).view(np.uint64)


@inline
def _work_out(tables: _Tables, work: _Work, count: int) -> None:
    """Fill `work.payoffs` for the first so many of `work.keys`."""
    supply, schedule, virtual, seasons = tables
    collect(supply, schedule, virtual, work.scratch, work.keys[:count], work.no_candidates, (0, seasons), work.payoffs)


@kernel
def _fill_cache(tables: _Tables, work: _Work, cache: Array, accounts: Array) -> None:
    """Work out each row's coming prophets, the nearest first, until none is missing. The rows move meanwhile."""
    busy = True
    while busy:
        busy = False
        for first in range(0, len(accounts), _ROWS_AT_ONCE):
            missing = 0
            for i in range(first, min(first + _ROWS_AT_ONCE, len(accounts))):
                series = accounts[i].series
                playing = accounts[i].index
                for index in range(playing + 1, playing + _AHEAD):
                    key = episode_key(series, index)
                    entry = cache[i, index % _AHEAD]
                    if entry.checksum != _checksum(key, entry.payoff):
                        work.rows[missing] = i * _AHEAD + index % _AHEAD
                        work.keys[missing] = key
                        missing += 1
                        busy = True
                        break
            _work_out(tables, work, missing)
            for j in range(missing):
                entry = cache[work.rows[j] // _AHEAD, work.rows[j] % _AHEAD]
                entry.checksum = _checksum(work.keys[j], work.payoffs[j])
                entry.payoff = work.payoffs[j]


@kernel
def _compare(
    tables: _Tables,
    work: _Work,
    cache: Array,
    accounts: Array,
    ended: Ints,
    unknown: Ints,
    restarted: bool,
    figures: Floats,
) -> tuple[float, float]:
    """Fill `figures` for the rows that have `ended`, and return the seller's and the prophet's total in them.

    The prophet's figure is looked up or worked out for the `unknown` rows, and must be there already for the rest.
    """
    missing = 0
    for i in unknown:
        index = accounts[i].index - restarted
        key = episode_key(accounts[i].series, index)
        entry = cache[min(i, len(cache) - 1), index % _AHEAD]
        figures[_PROPHET, i] = entry.payoff
        work.rows[missing] = i
        work.keys[missing] = key
        missing += entry.checksum != _checksum(key, figures[_PROPHET, i])
    _work_out(tables, work, missing)
    for j in range(missing):
        figures[_PROPHET, work.rows[j]] = work.payoffs[j]

    seller_total = prophet_total = 0.0
    for i in ended:
        seller = accounts[i].previous_payoff if restarted else accounts[i].payoff
        prophet = figures[_PROPHET, i]
        if abs(prophet - seller) < 1e-13 * prophet:  # The same buyers, added up in another order.
            seller = prophet
        figures[_SELLER, i] = seller
        figures[_REGRET, i] = prophet - seller
        seller_total += seller
        prophet_total += prophet
    return seller_total, prophet_total


_COMPARE = {is_plain: monomorphic(_compare) for is_plain in (False, True)}


class Ledger:
    """The running totals of `size` environments of one market."""

    def __init__(self, market: Market, size: int, payoff: float = 0.0, prophet: float = 0.0) -> None:
        self.payoff = payoff
        self.prophet = prophet
        self._market = market = market.true_market
        self._size = size
        self._tables = _Tables(supply_tables(market), schedule_tables(market), virtual_curves(market), market.seasons)
        self._compare = _COMPARE[market.is_plain]
        self._work = _make_work(market, size)
        self._thread = threading.Thread()
        self._ended_since_filling = 0
        # Looking ahead must be worth a thread, and yet cheap enough to throw away at the end.
        effort = size * market.seasons * (10 * market.items + market.mean_horizon)
        self._looks_ahead = size >= 512 and effort < 5e7 and thread_count() > 1
        self._cache = np.zeros((size if self._looks_ahead else 1, _AHEAD), _CACHE_ENTRY)

    def __reduce__(self) -> tuple[Any, ...]:
        return Ledger, (self._market, self._size, self.payoff, self.prophet)

    def enter(self, accounts: Array, fixed: FixedCandidates | None, ended: Flags, restarted: bool) -> Floats:
        """Enter the episodes that ended, and return their `FIGURES`, a row each, with zeros elsewhere.

        `restarted` says that those environments have begun their next episodes already.
        """
        figures = np.zeros((len(FIGURES), len(accounts)))
        rows = unknown = ended.nonzero()[0]
        if fixed is not None:
            is_fixed = fixed.episodes[rows] == accounts["index"][rows] - restarted
            unknown = rows[~is_fixed]
            if len(known := rows[is_fixed]):
                keys = np.concatenate([episode_keys(accounts["series"][i], fixed.episodes[[i]]) for i in known])
                figures[_PROPHET, known] = prophet_payoffs(self._market, keys, fixed.candidates[known]).sum(axis=1)
        payoff, prophet = self._compare(
            self._tables, self._work, self._cache, accounts, rows, unknown, restarted, figures
        )
        self.payoff += payoff
        self.prophet += prophet
        self._ended_since_filling += len(rows)
        if self._looks_ahead and self._ended_since_filling >= len(accounts) and not self._thread.is_alive():
            self._look_ahead(accounts)
        return figures

    def _look_ahead(self, accounts: Array) -> None:
        """Nothing ever waits for the thread, so a fork, or a busy machine, costs only speed."""
        arguments = (self._tables, _make_work(self._market, _ROWS_AT_ONCE), self._cache)
        move = off_this_core()
        _fill_cache(*arguments, accounts[:0])  # Take Numba's locks in this thread.

        def fill() -> None:
            move()
            _fill_cache(*arguments, accounts)

        self._ended_since_filling = 0
        self._thread = threading.Thread(target=fill, name="prophet")
        self._thread.start()


def running_ratio(ledgers: Sequence[Ledger]) -> float:
    """The prophet's total over the seller's: infinite for a payoff of 0 or less, but NaN while both are 0."""
    payoff = sum(each.payoff for each in ledgers)
    prophet = sum(each.prophet for each in ledgers)
    return prophet / payoff if payoff > 0 else math.inf if prophet or payoff else math.nan
