"""The price for each time and stock."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from perishable_env import Market, TooLargeError, load_market
from perishable_env.exact.stages import any_alive
from perishable_env.exact.states import state_table
from perishable_env.markets.storage import MarketLike
from perishable_env.policies.declarations import is_stationary
from perishable_env.policies.prediction import Predictor
from perishable_env.support.arrays import Ints
from perishable_env.support.files import PathLike, write_atomically
from perishable_experiments.pricing.quotes import time_of
from perishable_experiments.pricing.seller import find_seller, likely_coming, longest_lived
from perishable_experiments.reports.results import to_csv

_MOST_ROWS = 400_000
_MOST_CELLS = 4_000_000
"""Rows times groups."""


@dataclass(frozen=True)
class PriceTable:
    """A policy's prices.

    Attributes:
        rows: a dict for each state: `step`, `after` if the market has a `step_length`, the total `stock`, each
            group's stock and what is to come where those are needed, `price`, and the group to `hand over`. The
            price is infinite where no offer pays.
        notes: what the table leaves out, if anything.
    """

    policy: str
    rows: list[dict[str, Any]]
    notes: list[str]

    def save(self, path: PathLike) -> None:
        """Write it as CSV, with an empty price for no offer."""
        write_atomically(path, to_csv(self.rows))


def price_table(market: MarketLike, policy: Any = None, transfer: bool = False) -> PriceTable:
    """The price in every state, or in a selection if they are too many for a spreadsheet. See `quote`."""
    market = load_market(market)
    seller = find_seller(market, policy, transfer)
    (step, stock, coming), notes = _states(market, is_stationary(Predictor(seller.policy, market)))
    prices, _, groups = seller.prices(step, stock, coming)

    columns: dict[str, Any] = {"step": step.tolist()}
    if market.step_length is not None:
        times = {each: time_of(market, each) for each in set(columns["step"])}
        columns["after"] = [times[each] for each in columns["step"]]
    columns["stock"], labels = stock.sum(axis=1).tolist(), market.labels
    labels = labels if len(set(labels)) == len(labels) else [f"{label} ({g + 1})" for g, label in enumerate(labels)]
    for g, (group, label) in enumerate(zip(market.groups, labels, strict=True)):
        columns |= {f"stock of {label}": stock[:, g].tolist()} if len(labels) > 1 else {}
        columns |= {} if group.is_dated else {"coming" + f" of {label}" * (len(labels) > 1): coming[:, g].tolist()}
    # Listed prices and atoms must come out as they were written; others need no more than six digits.
    exact = market.prices is not None or market.values.is_table
    columns["price"] = [price if exact else float(f"{price:.6g}") for price in prices.tolist()]
    columns |= {"hand over": [labels[g] for g in groups]} if len(labels) > 1 else {}
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    return PriceTable(seller.name, rows, [*seller.notes, *notes])


def _states(market: Market, stationary: bool) -> tuple[tuple[Ints, ...], list[str]]:
    most = min(_MOST_ROWS, _MOST_CELLS // len(market.groups))
    try:
        table = state_table(market, stationary)
    except TooLargeError:
        return _selection(market, stationary, most)
    if table.starts[-1] > most:
        return _selection(market, stationary, most)
    step, stock, coming = table.states(market, 0, table.starts[-1])
    firsts = np.array([group.first for group in market.groups])
    possible = (stock + coming <= market.counts) & ((stock == 0) | (step[:, None] >= firsts))
    states = np.column_stack([step, stock.sum(axis=1), stock, coming])[possible.all(axis=1) & stock.any(axis=1)]
    states, groups = np.unique(states, axis=0), len(market.groups)
    notes = ["The step makes no difference in this market, so the rows for step 1 hold at any time."] * stationary
    return (states[:, 0], states[:, 2 : 2 + groups], states[:, 2 + groups :]), notes


def _selection(market: Market, stationary: bool, most: int) -> tuple[tuple[Ints, ...], list[str]]:
    """Evenly spaced steps, and totals of stock."""
    last = 1 if stationary else int(np.flatnonzero(any_alive(market) >= 1e-3 * any_alive(market).max())[-1]) + 1
    totals = np.arange(1, market.items + 1)
    if len(totals) > (levels := max(most // last, 200)):
        totals = np.unique(np.geomspace(1, market.items, levels).round().astype(np.int64))
    gap = -(-last // max(most // len(totals), 1))
    steps = np.arange(1, last + 1, gap)
    stock = longest_lived(market, steps, totals).transpose(1, 0, 2)
    step, _ = (whole := np.nonzero(stock.sum(axis=2) == totals))
    state = steps[step], stock[whole]
    parts = [
        "step 1, which holds at any time" if stationary else f"steps up to {last:,}" + f", {gap:,} apart" * (gap > 1)
    ]
    parts += ["some of the totals of stock"] * (len(totals) < market.items)
    parts += ["for each total, only the stock made of the items that can last longest"] * (len(market.groups) > 1)
    parts += ["only the expected number still to come"] * market.has_random_arrivals
    return (*state, likely_coming(market, *state)), [
        f"There are too many states to list. The table has {'; '.join(parts)}."
    ]
