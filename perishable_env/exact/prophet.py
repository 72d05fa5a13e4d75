"""The exact expected prophet of a market with one group.

Let M(q) be the most buyers with rank below q that can be served, in expectation. The prophet serves that
many for every q at once, so its welfare is E[value * M'(rank)]. To serve the most, accept every such buyer
and hand over the item that leaves first. That is a Markov chain on (items alive, items unmatched).
"""

import numpy as np
from numpy.polynomial import Chebyshev

from perishable_env.exact.binomial import binomial_row, row_length
from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.support.arrays import Floats
from perishable_env.support.compiled import inline, kernel
from perishable_env.support.errors import NotApplicableError, TooLargeError

MAX_PROPHET_ITEMS = 1000
MAX_PROPHET_WORK = 5e10
_LANES = 16
"""Rates that go through the chain together."""


@inline
def _add_departures(served: Floats, alive: int, row: Floats, first: int, end: int, out: Floats) -> None:
    """Items that leave were the first in line, so unmatched ones go only once no matched one is left."""
    out[: alive + 1] = 0.0
    for gone in range(first, end):
        for unmatched in range(1, alive + 1):
            source = served[alive - gone, min(unmatched, alive - gone)]
            for lane in range(_LANES):
                out[unmatched, lane] += row[gone] * source[lane]


@kernel
def _most_served(hazard: Floats, stationary: bool, rates: Floats, served: Floats, after: Floats, row: Floats) -> None:
    items = len(served) - 1
    for t in range(len(hazard) - 1, -1, -1):
        for turn in range(items):
            alive = turn + 1 if stationary else items - turn
            first, end = binomial_row(alive, hazard[t], row)
            # In the stationary chain a step without departures leads back to the value being solved for.
            stays = row[0] if stationary and first == 0 else 0.0
            _add_departures(served, alive, row, max(first, int(stationary)), end, after)
            for unmatched in range(1, alive + 1):
                for lane in range(_LANES):
                    q = rates[lane]
                    value = q * (1 + after[unmatched - 1, lane]) + (1 - q) * after[unmatched, lane]
                    served[alive, unmatched, lane] = value / (1 - (1 - q) * stays)
                    after[unmatched, lane] += stays * served[alive, unmatched, lane]


def _hazards(market: Market) -> Floats:
    horizon = market.groups[0].horizon
    return horizon.hazard[: 1 if horizon.is_memoryless else horizon.last]


def prophet_work(market: Market) -> float:
    """About how many multiplications `exact_prophet` takes; infinite where it does not apply."""
    if len(market.groups) > 1 or market.items > MAX_PROPHET_ITEMS:
        return np.inf
    return float(100.0 * market.items * (market.items + 1) * (row_length(market.items, _hazards(market)) + 2).sum())


def exact_prophet(market: MarketLike) -> float:
    """The prophet's expected welfare, for a market with one group.

    Raises:
        NotApplicableError: there are several groups.
        TooLargeError: the market is past the budget.
    """
    market = load_market(market)
    if len(market.groups) > 1:
        raise NotApplicableError("the exact prophet needs a market with one group; `expected_prophet` samples it")
    if prophet_work(market) > MAX_PROPHET_WORK:
        raise TooLargeError(
            f"the exact prophet of {market.name!r} is past its budget of {MAX_PROPHET_ITEMS:,} items and "
            f"{MAX_PROPHET_WORK:,.0f} multiplications; `expected_prophet` samples it"
        )
    hazard, size, shift = _hazards(market), market.items + 1, 0.25 / market.last_step
    after, row = np.empty((size, _LANES)), np.empty(size)

    def log_served_per_rate(x: Floats) -> Floats:
        rates, totals = np.exp(x) - shift, []
        for lanes in rates.reshape(-1, _LANES):
            served = np.zeros((size, size, _LANES))
            _most_served(hazard, market.is_memoryless, lanes, served, after, row)
            totals.append(served[-1, -1].copy())
        return np.log(np.concatenate(totals) / rates)

    # M is a polynomial, and smooth in these coordinates, so a few dozen rates pin it down.
    for nodes in (48, 96, 192, 384, 768):
        fit = Chebyshev.interpolate(log_served_per_rate, nodes - 1, domain=np.log([shift, 1 + shift]))
        if np.abs(fit.coef[-4:]).max() < 1e-10:
            break
    ranks, weights = market.values.quadrature
    x = np.log(ranks + shift)
    return float((weights * np.exp(fit(x)) * (1 + fit.deriv()(x) * ranks / (ranks + shift))).sum())
