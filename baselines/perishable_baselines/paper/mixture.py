"""Theorem 1's policy, and the best of its four parts."""

from typing import Any

import numpy as np

from perishable_baselines.fixed_price import FixedPrice
from perishable_baselines.paper.blind_match import BlindMatch
from perishable_baselines.paper.departure_simulation import DepartureSimulation
from perishable_baselines.paper.pools import Memory, PoolPolicy
from perishable_baselines.paper.single_item import SingleItem
from perishable_baselines.paper.twin import own_rates
from perishable_env.evaluation.budgets import episodes_for
from perishable_env.evaluation.tuning import quick_payoff
from perishable_env.exact.stages import stages
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.storage import MarketLike
from perishable_env.markets.views import plain_twin
from perishable_env.policies.policy import Policy
from perishable_env.support.arrays import Floats

FACTORS = {"paper-odd": 15.1, "paper-even": 15.1, "blind-match": 2.3, "single-item": 20.0}
"""Each part's approximation factor (Theorems 5 to 7), which is also its weight in the mixture."""


def _parts(market: MarketLike, seed: int | None) -> list[Any]:
    odd = DepartureSimulation(market, True, seed)
    return [odd, DepartureSimulation(odd.market, False, seed), BlindMatch(odd.market), SingleItem(odd.market, seed)]


class Mixture(PoolPolicy):
    """Draws one of the four parts at the start of each season. It is 52.5-competitive on MHR markets."""

    def __init__(self, market: MarketLike, seed: int | None = None) -> None:
        super().__init__(market, seed)
        self._seed = seed
        self._parts = _parts(self.market, seed)
        self.turns = np.union1d(self._parts[0].turns, self._parts[1].turns)
        self._chances = np.array([*FACTORS.values()]) / sum(FACTORS.values())

    def weighted_parts(self) -> list[tuple[float, Policy]]:
        """Each part with its chance, so that an evaluation need not sample which is drawn."""
        parts = [*self._parts[:-1], single_item(self.market, self._seed)]
        return list(zip(self._chances.tolist(), parts, strict=True))

    def _rates(self, memory: Memory) -> Floats:
        if (starting := memory.step == 1).any():
            memory.part[starting] = self.rng.choice(len(self._parts), starting.sum(), p=self._chances)
        rates = np.empty(len(starting))
        for number, part in enumerate(self._parts):
            rows = np.flatnonzero(memory.part == number)
            available = memory.available.take(rows, axis=0)
            pool = memory.pool.take(rows, axis=0)
            rates[rows] = part.play(memory.step[rows], available, pool, self.rng)
            memory.available[rows] = available
            memory.pool[rows] = pool
        return rates


def single_item(market: Market, seed: int | None) -> Policy:
    """Algorithm 2. With one item it is a fixed price, unless it must draw between two to reach the gain's hull."""
    low, high = market.gain.stretch(own_rates(market, 1 / plain_twin(market.one_season).mean_horizon))
    return FixedPrice(market, float(low)) if market.items == 1 and low == high else SingleItem(market, seed)


def best_part(market: Market) -> str:
    """The name of the part with the highest expected payoff in the plain twin, judged on episodes kept for tuning."""
    return _best_part(plain_twin(market.one_season))


@per_market
def _best_part(market: Market) -> str:
    *simulated, single = _parts(market, 0)
    episodes = episodes_for(market, 1e6, 16, 4000)
    has_work = [len(stages(market)) >= 1, len(stages(market)) >= 2, True]
    welfare = [
        quick_payoff(part, market, episodes, 0) if works else 0.0
        for part, works in zip(simulated, has_work, strict=True)
    ]
    return list(FACTORS)[int(np.argmax([*welfare, single.expected_welfare()]))]
