"""The price for each time and stock."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from perishable_env import Market, TooLargeError
from perishable_env.exact.stages import any_alive
from perishable_env.exact.states import state_table
from perishable_env.markets.storage import MarketLike
from perishable_env.policies.declarations import is_stationary
from perishable_env.policies.prediction import Predictor, is_shipped
from perishable_env.reports.results import to_csv
from perishable_env.support.arrays import Ints
from perishable_env.support.files import PathLike, write_atomically
from perishable_env.support.text import printable
from perishable_shop.pricing.clock import clock_of, likely_last_step, started_on, time_of
from perishable_shop.pricing.markets import told_market
from perishable_shop.pricing.seller import find_seller, likely_coming, longest_lived, shown_prices

_MOST_ROWS = 400_000
_MOST_CELLS = 4_000_000
"""Rows times groups."""


@dataclass(frozen=True)
class PriceTable:
    """A policy's prices. Get one from `price_table`.

    Attributes:
        policy: the name of the policy that set them.
        rows: a dict for each state: `step`, `after` if the market has a `step_length`, `clock` if it has `starts_at`
            too, the total `stock`, each group's stock and what is to come where those are needed, `price`, and the
            group to `hand over`. The price is infinite where no offer pays.
        notes: what the table leaves out, if anything.
    """

    policy: str
    rows: list[dict[str, Any]]
    notes: list[str]

    def save(self, path: PathLike) -> None:
        """Write it as CSV, with an empty price for no offer.

        Args:
            path: the file, which is replaced in one move.

        Raises:
            InputError: the file cannot be written.
        """
        write_atomically(path, to_csv(self.rows))


def price_table(
    market: MarketLike, policy: Any = None, transfer: bool = False, *, start: str | None = None
) -> PriceTable:
    """The price in every state, or in a selection if they are too many for a spreadsheet.

    Args:
        market: a scenario name, a path, a dict or a `Market`. Of one with a `[truth]`, only the told side is used.
        policy: as on the leaderboard, but it must depend on the step and the stock alone. By default it is
            `optimal`, or `planner` for a market that is hidden or too large to solve.
        transfer: let an agent play a market that it was not trained on.
        start: when the season begins, such as "Fri", if that is not at the market's `starts_at`.

    Returns:
        The table.

    Raises:
        InputError: the policy has memory or randomness.

    Examples:
        >>> price_table("tickets").rows[0].keys()
        dict_keys(['step', 'stock', 'price'])
    """
    notes: list[str] = []
    market = started_on(told_market(market, notes), start, notes)
    seller = find_seller(market, policy, transfer)
    (step, stock, coming), left_out = _states(market, is_stationary(Predictor(seller.policy, market)))
    offers = seller.prices(step, stock, coming)
    if market.seasons > 1 and is_shipped(seller.policy):
        notes.append("The table holds in every season.")
    elif market.seasons > 1:
        notes.append("The table is for the first season.")
    if mixed := np.count_nonzero(offers.are_mixed(market)):
        notes.append(
            f"In {mixed:,} rows the policy draws between two prices, or turns away some buyers whose value equals the "
            "price. Those rows have its likelier price, so following the table is not quite playing the policy."
        )

    labels = _column_labels(market)
    columns = _time_columns(market, step) | {"stock": stock.sum(axis=1).tolist()}
    for g, group in enumerate(market.groups):
        of_group = f" of {labels[g]}" if len(labels) > 1 else ""
        if len(labels) > 1:
            columns[f"stock{of_group}"] = stock[:, g].tolist()
        if not group.is_dated:
            columns[f"coming{of_group}"] = coming[:, g].tolist()
    columns["price"] = shown_prices(market, offers.prices).tolist()
    if len(labels) > 1:
        columns["hand over"] = [labels[g] for g in offers.groups]
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    return PriceTable(seller.name, rows, [*dict.fromkeys([*seller.notes, *notes, *left_out])])


def _column_labels(market: Market) -> list[str]:
    """The groups' names as plain text, and numbered if some are alike."""
    labels = [printable(label) for label in market.labels]
    return labels if len(set(labels)) == len(labels) else [f"{label} ({g + 1})" for g, label in enumerate(labels)]


def _time_columns(market: Market, step: Ints) -> dict[str, Any]:
    steps = step.tolist()
    columns = {"step": steps}
    for name, text_of in (("after", time_of), ("clock", clock_of)):
        if text_of(market, 1) is not None:
            texts = {each: text_of(market, each) for each in set(steps)}
            columns[name] = [texts[each] for each in steps]
    return columns


def _states(market: Market, stationary: bool) -> tuple[tuple[Ints, ...], list[str]]:
    """The steps, the stocks and what is still to come of the table's rows, and notes on what they leave out."""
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
    states = np.unique(states, axis=0)
    groups = len(market.groups)
    notes = (
        ["The step makes no difference in this market, so the rows for step 1 hold at any time."] if stationary else []
    )
    return (states[:, 0], states[:, 2 : 2 + groups], states[:, 2 + groups :]), notes


def _selection(market: Market, stationary: bool, most: int) -> tuple[tuple[Ints, ...], list[str]]:
    """Evenly spaced steps among those with stock, and totals of stock, for at most `most` rows."""
    last = 1 if stationary else likely_last_step(market)
    stocked = 1 + np.flatnonzero(any_alive(market)[:last])
    totals = np.arange(1, market.items + 1)
    if len(totals) > (levels := max(most // len(stocked), 200)):
        totals = np.unique(np.geomspace(1, market.items, levels).round().astype(np.int64))
    gap = -(-len(stocked) // max(most // len(totals), 1))
    steps = stocked[::gap]
    stocks = longest_lived(market, steps, totals).transpose(1, 0, 2)
    can_occur = np.nonzero(stocks.sum(axis=2) == totals)
    step = steps[can_occur[0]]
    stock = stocks[can_occur]

    parts = ["step 1, which holds at any time" if stationary else f"steps up to {last:,}"]
    if gap > 1:
        parts[0] += f", {gap:,} apart"
    if len(totals) < market.items:
        parts.append("some of the totals of stock")
    if len(market.groups) > 1:
        parts.append("for each total, only the stock made of the items that can last longest")
    if market.has_random_arrivals:
        parts.append("only the expected number still to come")
    note = f"There are too many states to list. The table has {'; '.join(parts)}."
    return (step, stock, likely_coming(market, step, stock)), [note]
