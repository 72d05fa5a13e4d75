"""The exact expected prophet of a market with one group that arrives at once.

Let M(q) be the most buyers with rank below q that can be served, in expectation. The prophet serves that
many for every q at once, so its payoff is E[virtual value * M'(rank)]. To serve the most, accept every such buyer
and hand over the item that leaves first. That is a Markov chain on (items alive, items unmatched).
"""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev

from perishable_env.exact.binomial import binomial_row, row_length
from perishable_env.markets.horizons import Horizon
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
def _most_served(
    hazard: Floats, traffic: Floats, stationary: bool, rates: Floats, served: Floats, after: Floats, row: Floats
) -> None:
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
                    q = traffic[t] * rates[lane]
                    value = q * (1 + after[unmatched - 1, lane]) + (1 - q) * after[unmatched, lane]
                    served[alive, unmatched, lane] = value / (1 - (1 - q) * stays)
                    after[unmatched, lane] += stays * served[alive, unmatched, lane]


def _hazards(market: Market, horizon: Horizon) -> Floats:
    return horizon.hazard[: 1 if horizon.is_memoryless and market.traffic.is_steady else horizon.last]


def prophet_work(market: Market) -> float:
    """About how many multiplications `exact_prophet` takes; infinite where it does not apply."""
    market = market.true_market
    if len(market.groups) > 1 or market.has_random_arrivals or market.items > MAX_PROPHET_ITEMS:
        return np.inf
    horizons = market.groups[0].horizon.candidates
    pairs = market.items * (market.items + 1)
    rows = sum((row_length(market.items, _hazards(market, horizon)) + 2).sum() for horizon in horizons)
    return float(100.0 * pairs * rows * len(market.traffic.weights) + 3e6 * (market.candidate_count - 1))


def exact_prophet(market: MarketLike) -> float:
    """The prophet's expected payoff, for a market with one group, which has no random arrivals.

    Args:
        market: a scenario name, a path, a dict or a `Market`. If it has a truth, the prophet is the truth's.

    Returns:
        The payoff in money, over all seasons.

    Raises:
        NotApplicableError: there are several groups, or items arrive at random.
        TooLargeError: the market is past the budget.
    """
    market = load_market(market).true_market
    if len(market.groups) > 1 or market.has_random_arrivals:
        raise NotApplicableError(
            "the exact prophet needs one group that arrives at once; `expected_prophet` samples it"
        )
    if prophet_work(market) > MAX_PROPHET_WORK:
        raise TooLargeError(
            f"the exact prophet of {market.name!r} is past its budget of {MAX_PROPHET_ITEMS:,} items and "
            f"{MAX_PROPHET_WORK:,.0f} multiplications; `expected_prophet` samples it"
        )
    group = market.groups[0]
    quadratures = [gain.virtual.quadrature for gain in market.gains]
    total = 0.0
    traffics = zip(market.traffic.candidates, market.traffic.weights, strict=True)
    horizons = zip(group.horizon.candidates, group.horizon.weights, strict=True)
    for (traffic, chance), (horizon, weight) in itertools.product(traffics, horizons):
        hazard = _hazards(market, horizon)
        busy = traffic.at(group.first + np.arange(len(hazard)))
        if busy.any():
            slope = _slope_of_most_served(market.items, hazard, busy, horizon.last)
            payoffs = [(weights * slope(ranks)).sum() for ranks, weights in quadratures]
            total += float(chance * weight * (market.values.weights @ payoffs))
    return market.seasons * total


def _slope_of_most_served(items: int, hazard: Floats, traffic: Floats, last: int) -> Callable[[Floats], Floats]:
    """M', for a horizon with this last step. One hazard that stands for more steps is a stationary chain."""
    size = items + 1
    shift = 0.25 / last
    after = np.empty((size, _LANES))
    row = np.empty(size)

    def log_served_per_rate(x: Floats) -> Floats:
        rates = np.exp(x) - shift
        totals = []
        for lanes in rates.reshape(-1, _LANES):
            served = np.zeros((size, size, _LANES))
            _most_served(hazard, traffic, len(hazard) < last, lanes, served, after, row)
            totals.append(served[-1, -1].copy())
        return np.log(np.concatenate(totals) / rates)

    # M is a polynomial, and smooth in these coordinates, so a few dozen rates pin it down.
    for nodes in (48, 96, 192, 384, 768):
        fit = Chebyshev.interpolate(log_served_per_rate, nodes - 1, domain=np.log([shift, 1 + shift]))
        if np.abs(fit.coef[-4:]).max() < 1e-10:
            break

    def slope(ranks: Floats) -> Floats:
        x = np.log(ranks + shift)
        return np.exp(fit(x)) * (1 + fit.deriv()(x) * ranks / (ranks + shift))

    return slope
