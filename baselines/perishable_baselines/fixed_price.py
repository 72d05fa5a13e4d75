"""The best single price."""

from typing import Any

import numpy as np

from perishable_baselines.shortest_life import shortest_life
from perishable_env.evaluation.budgets import episodes_for, is_affordable
from perishable_env.evaluation.rollout import play
from perishable_env.evaluation.tuning import QUICK_STATES
from perishable_env.exact.payoff import payoff_of_offers
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.storage import MarketLike
from perishable_env.policies.policy import MarkovPolicy, with_coming
from perishable_env.simulation.actions import rate_to_action
from perishable_env.simulation.observations import decode_observation
from perishable_env.simulation.randomness import TUNING, series_key
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import InputError


class FixedPrice(MarkovPolicy):
    """Posts one price throughout, and hands over the item with the least expected life left.

    Args:
        market: the market.
        rate: the price, as an acceptance rate. By default, the one with the highest expected welfare.
    """

    stationary = True

    def __init__(self, market: MarketLike, rate: float | None = None) -> None:
        super().__init__(market)
        if rate is not None and not 0 <= rate <= 1:
            raise InputError(f"rate: must be between 0 and 1, not {rate}")
        self.rate = _best_rate(self.market) if rate is None else float(rate)

    def offer(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """The one rate."""
        return np.full(len(step), self.rate), shortest_life(self.market, step, stock)


@per_market
def _best_rate(market: Market) -> float:
    """Scan the rates, and close in on the best: exactly where that is quick, or else on tuning episodes."""
    exact = is_affordable(market, market.is_memoryless, QUICK_STATES)
    welfare = _exact_welfare if exact else _sampled_welfare
    rates = np.geomspace(market.base_rate / 100, 1, 16 if exact else 12)
    if len(corners := market.values.curve.ends) <= 16:  # With few atoms, welfare has sharp peaks at their edges.
        rates = np.union1d(rates, corners)
    for _ in range(5 if exact else 2):
        best = int(np.argmax(welfare(market, rates)))
        low, rate, high = rates[max(best - 1, 0)], rates[best], rates[min(best + 1, len(rates) - 1)]
        rates = np.union1d(np.geomspace(low, rate, 3 if exact else 4), np.geomspace(rate, high, 3 if exact else 4))
    return float(rate)


def _exact_welfare(market: Market, rates: Floats) -> Floats:
    offers = (with_coming(FixedPrice(market, rate).offer) for rate in rates)
    return np.array([payoff_of_offers(market, offer, market.is_memoryless) for offer in offers])


def _sampled_welfare(market: Market, rates: Floats) -> Floats:
    """Every rate plays the same episodes, side by side. Each row's state is its rate."""

    def predict(observations: Floats, state: Floats, starts: Any) -> tuple[Floats, Floats]:
        step, stock, _ = decode_observation(market, observations)
        return rate_to_action(market, state, shortest_life(market, step, stock)), state

    episodes = episodes_for(market, 5e6 / len(rates), 4, 500)
    indices = np.tile(np.arange(episodes), len(rates))
    welfare = play(predict, market, series_key(TUNING, 0), indices, np.repeat(rates, episodes)).payoff
    return welfare.reshape(len(rates), episodes).mean(axis=1)
