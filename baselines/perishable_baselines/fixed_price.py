"""The best single price."""

from functools import cache, partial
from typing import Any

import numpy as np

from perishable_baselines.shortest_life import shortest_life
from perishable_env.evaluation.budgets import episodes_for, is_affordable
from perishable_env.evaluation.fast_forward import OpenLoopPlan
from perishable_env.evaluation.rollout import play
from perishable_env.evaluation.strata import Strata
from perishable_env.evaluation.tuning import QUICK_STATES
from perishable_env.exact.payoff import payoff_of_offers
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.policies.policy import MarkovPolicy, with_coming
from perishable_env.simulation.actions import rate_to_action
from perishable_env.simulation.observations import decode_observation
from perishable_env.simulation.randomness import TUNING, series_key
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import InputError

_FEW = 16
"""So many prices are all tried."""


class FixedPrice(MarkovPolicy):
    """Posts one price throughout, and hands over the item with the least expected life left.

    Args:
        market: a scenario's name, a path, a dict or a `Market`. Only its told side is read.
        rate: the price, as an acceptance rate. By default, the one with the highest expected payoff, over all
            that the market could be. That is never a lottery between two prices.

    Raises:
        InputError: the rate is not between 0 and 1.
    """

    stationary = True

    def __init__(self, market: MarketLike, rate: float | None = None) -> None:
        super().__init__(load_market(market).told)
        if rate is not None and not 0 <= rate <= 1:
            raise InputError(f"rate: must be between 0 and 1, not {rate}")
        self.rate = _best_rate(self.market.one_season) if rate is None else float(rate)

    def offer(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """Offer the group with the least life left, at the one rate.

        Args:
            step: the steps, counted from 1, in the shape (n,).
            stock: each group's items, in the shape (n, groups).

        Returns:
            The acceptance rates, and the groups to hand over, each of shape (n,).
        """
        return np.full(len(step), self.rate), shortest_life(self.market, step, stock)


@per_market
def _best_rate(market: Market) -> float:
    """Scan the rates, and close in on the best: exactly where that is quick, or else on tuning episodes."""
    exact = is_affordable(market, market.is_memoryless, QUICK_STATES)
    one_exact = cache(partial(_exact_payoff, market))
    rates = _first_scan(market, 16 if exact else 12)
    rounds = 5 if exact else 2 if market.is_plain else 3
    for _ in range(rounds):
        best = int(np.argmax([*map(one_exact, rates)] if exact else _sampled_payoffs(market, rates)))
        low = rates[max(best - 1, 0)]
        rate = rates[best]
        high = rates[min(best + 1, len(rates) - 1)]
        finer = np.union1d(np.geomspace(low, rate, 3 if exact else 4), np.geomspace(rate, high, 3 if exact else 4))
        rates = _postable(market, finer)
        if np.isin(rates, (low, rate, high)).all():
            break
    return float(rate)


def _first_scan(market: Market, points: int) -> Floats:
    # Past the blend's peak, a lower price can still pay in the candidates whose stock is left over.
    fastest = market.gain.highest_rate if market.values.is_hidden else market.gain.peak
    rates = np.geomspace(market.base_rate / 100, fastest, points)
    corners = market.gain.ladder.rates[1:] if _posts_prices(market) else market.values.curve.ends
    if len(corners) <= _FEW:  # With few prices, the payoff has sharp peaks at them.
        rates = np.union1d(rates, np.minimum(corners, fastest))
    return _postable(market, rates)


def _posts_prices(market: Market) -> bool:
    """Under welfare with known values, ties are broken by rank, and every rate is one price."""
    return market.objective == "revenue" or market.values.is_hidden


def _postable(market: Market, rates: Floats) -> Floats:
    """The rates in rising order, with each lottery replaced by its two prices."""
    if not _posts_prices(market):
        return rates
    ladder = market.gain.ladder
    i = np.searchsorted(ladder.rates[:-1], rates)
    between = ladder.lottery[i] & (rates != ladder.rates[i])
    rates = np.unique(np.concatenate([rates[~between], ladder.rates[i[between]], ladder.rates[i[between] - 1]]))
    return rates[rates > 0]


def _exact_payoff(market: Market, rate: float) -> float:
    return payoff_of_offers(market, with_coming(FixedPrice(market, rate).offer), market.is_memoryless)


def _sampled_payoffs(market: Market, rates: Floats) -> Floats:
    """Every rate plays the same episodes, side by side. Each row's state is its rate."""

    def predict(observations: Floats, state: Floats, starts: Any) -> tuple[Floats, Floats]:
        step, stock, _ = decode_observation(market, observations)
        return rate_to_action(market, state, shortest_life(market, step, stock)), state

    # Many deliveries average out within an episode, so they need fewer. The draw of a hidden market needs more.
    steps = 5e6 / len(rates) / (max(1, len(market.groups) / 3) if market.has_arrivals else 1)
    episodes = episodes_for(market, steps, 4, 4000 if market.is_hidden else 500)
    series = series_key(TUNING, 0)
    strata = Strata(market, series, episodes)
    indices = np.tile(np.arange(episodes), len(rates))
    state = np.repeat(rates, episodes)
    played = play(predict, market, series, indices, state, plan=OpenLoopPlan(), candidates=strata.candidates(indices))
    by_rate = played.payoff.reshape(len(rates), episodes)
    return np.array([strata.estimate(payoffs).mean for payoffs in by_rate])
