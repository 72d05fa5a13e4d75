"""Settling finished episodes against their prophets.

A prophet depends on its episode's key alone. So in a large batch a second thread works out the prophets
of the coming episodes while they are played. That changes no number.
"""

import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from perishable_env.arrays import Array, Flags, Floats
from perishable_env.compiled import inline, kernel, monomorphic, thread_count
from perishable_env.markets.curve import Curve
from perishable_env.markets.market import Market
from perishable_env.simulation.dynamics import Rules, rules
from perishable_env.simulation.prophet import Scratch, make_scratch, welfare_of
from perishable_env.simulation.randomness import episode_key

FIGURES = ("welfare", "prophet_welfare", "regret")

_AHEAD = 4
_ENTRY = np.dtype([("key", "u8"), ("welfare", "f8")])


@inline
def _learn(supply: Rules, curve: Curve, scratch: Scratch, entry: Any, key: np.uint64) -> None:
    if entry.key != key:
        entry.key, entry.welfare = key, welfare_of(supply, curve, key, scratch)


@kernel
def _learn_ahead(supply: Rules, curve: Curve, scratch: Scratch, known: Array, accounts: Array) -> None:
    for i in range(len(accounts)):
        for index in range(accounts[i].index, accounts[i].index + _AHEAD):
            _learn(supply, curve, scratch, known[i, index % _AHEAD], episode_key(accounts[i].series, index))


@kernel
def _settle_rows(
    supply: Rules,
    curve: Curve,
    scratch: Scratch,
    known: Array,
    accounts: Array,
    ended: Flags,
    restarted: bool,
    only_if_known: bool,
    figures: Floats,
) -> tuple[int, float, float]:
    """Returns the episodes settled (-1 on meeting an unknown prophet), and the two sides' total welfare."""
    settled, seller_total, prophet_total = 0, 0.0, 0.0
    for i in range(len(accounts)):
        if not ended[i]:
            continue
        index = accounts[i].index - restarted
        key, entry = episode_key(accounts[i].series, index), known[i, index % _AHEAD]
        if only_if_known and entry.key != key:
            return -1, 0.0, 0.0
        _learn(supply, curve, scratch, entry, key)
        seller, prophet = accounts[i].previous_welfare if restarted else accounts[i].welfare, entry.welfare
        if abs(prophet - seller) < 1e-13 * prophet:  # The same buyers, added up in another order.
            seller = prophet
        figures[0, i], figures[1, i], figures[2, i] = seller, prophet, prophet - seller
        settled, seller_total, prophet_total = settled + 1, seller_total + seller, prophet_total + prophet
    return settled, seller_total, prophet_total


_settle = monomorphic(_settle_rows)


class Ledger:
    """The running totals of `size` environments of one market."""

    def __init__(self, market: Market, size: int, welfare: float = 0.0, prophet: float = 0.0) -> None:
        self.welfare, self.prophet = welfare, prophet
        self._market = market
        self._tables = (rules(market), market.values.curve)
        self._scratch = make_scratch(market)
        self._known = np.zeros((size, _AHEAD), _ENTRY)
        self._thread: threading.Thread | None = None
        self._learnt: list[Array] = []
        self._used = 0
        # A round of looking ahead must be worth a thread, and yet cheap enough to throw away at the end.
        work = size * (10 * market.items + market.mean_horizon)
        self._looks_ahead = size >= 512 and work < 5e7 and thread_count() > 1

    def __reduce__(self) -> tuple[Any, ...]:
        return Ledger, (self._market, len(self._known), self.welfare, self.prophet)

    def settle(self, accounts: Array, ended: Flags, restarted: bool) -> Floats:
        """Enter the episodes that ended, and return their `FIGURES`, a row each, with zeros elsewhere.

        `restarted` says that those environments have begun their next episodes already.
        """
        figures = np.zeros((len(FIGURES), len(accounts)))
        while True:
            arguments = (self._known, accounts, ended, restarted, self._thread is not None, figures)
            settled, welfare, prophet = _settle(*self._tables, self._scratch, *arguments)
            if settled >= 0:
                break
            self._collect()
        self.welfare += welfare
        self.prophet += prophet
        self._used += settled
        idle = self._thread is None or self._learnt
        if self._looks_ahead and idle and 2 * self._used >= len(accounts):
            self._look_ahead(accounts.copy())
        return figures

    def _look_ahead(self, accounts: Array) -> None:
        self._collect()
        # The thread works on copies, so nothing is shared, and a fork loses no more than this round.
        draft, scratch = self._known.copy(), make_scratch(self._market)
        _learn_ahead(*self._tables, scratch, draft, accounts[:0])  # Take Numba's locks in this thread.

        def work() -> None:
            _learn_ahead(*self._tables, scratch, draft, accounts)
            self._learnt.append(draft)

        self._used, self._thread = 0, threading.Thread(target=work, name="prophet")
        self._thread.start()

    def _collect(self) -> None:
        if self._thread is not None:
            self._thread.join()
            self._thread = None
        if self._learnt:
            self._known = self._learnt.pop()


def running_ratio(ledgers: Sequence[Ledger]) -> float:
    """The prophet's total over the seller's; NaN while both are 0."""
    welfare, prophet = sum(each.welfare for each in ledgers), sum(each.prophet for each in ledgers)
    return prophet / welfare if welfare else math.inf if prophet else math.nan
