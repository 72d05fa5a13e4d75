"""One step of looking ahead with a critic: what items are worth, and what a sale or a refusal would teach."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from perishable_agents.training.odds import between, odds_of, rates_of
from perishable_agents.training.shaping import reward_unit
from perishable_env.markets.market import Market, per_market
from perishable_env.simulation.observations import (
    decode_coming,
    decode_observation,
    encode_observation,
    observation_size,
)
from perishable_env.support.arrays import Floats, Ints

Critic = Callable[[Floats], Floats]
"""From observations, with any beliefs appended, to their values in `reward_unit`."""


class Prospect(NamedTuple):
    """An offer in each state."""

    chance: Floats
    reward: Floats
    lesson: Floats
    """The expected rise in value from what its outcome teaches."""
    news: Floats
    """By how much a sale is better news than a refusal."""


@per_market
def _knots(market: Market) -> Floats:
    """The rates at which lessons are weighed: every price of a list, or a grid. Between two, they are mixed."""
    ladder, grid = market.gain.ladder, rates_of(market, np.linspace(-1, 1, 25))
    return np.union1d(ladder.rates, grid[~ladder.lottery[np.searchsorted(ladder.rates[:-1], grid)]])


def _normalised(weights: Floats) -> Floats:
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-30)


class Lookahead:
    """The critic's view of a batch of states, taken at the stock that is likely to follow if nothing sells.

    Attributes:
        stock: shape (states, groups).
        cost: likewise: what the seller gives up by selling an item.
    """

    def __init__(self, market: Market, critic: Critic, observations: Floats) -> None:
        self._market, self._critic, self._odds = market, critic, odds_of(market)
        raw, self._chances = np.split(observations, [observation_size(market)], axis=1)
        (self._step, self.stock, _), self._coming = decode_observation(market, raw), decode_coming(market, raw)
        self._buyers = self._odds.buyers(self._step, self._chances)
        self._hazard = self._odds.hazard(self._step, self._chances)
        self._kept = np.ceil(self.stock * (1 - self._hazard)).astype(np.int64)
        self._likely, self._awaited = self._kept, self._coming
        if market.has_arrivals:
            self._due = self._coming * market.arrival_hazard.take(self._step, axis=0)
            arrivals = np.rint(self._due).astype(np.int64)
            self._likely, self._awaited = self._kept + arrivals, self._coming - arrivals
        self._whole = self._value(np.arange(len(raw)), self._likely, self._awaited, self._chances)
        self._worth = np.zeros(self.stock.shape)
        rows, groups = np.nonzero(self._kept)
        self._worth[rows, groups] = self._whole[rows] - self._without(rows, groups, self._chances[rows])
        self.cost = self._worth * (1 - self._hazard)

    def _value(self, rows: Ints, stock: Ints, coming: Ints, chances: Floats) -> Floats:
        observations = encode_observation(self._market, self._step[rows] + 1, stock, coming=coming)
        if chances.shape[1]:
            observations = np.concatenate([observations, chances], axis=1, dtype=np.float32)
        return self._critic(observations) * (stock + coming).any(axis=1)

    def _without(self, rows: Ints, groups: Ints, chances: Floats) -> Floats:
        fewer = self._likely[rows]
        fewer[np.arange(len(rows)), groups] -= self._kept[rows, groups] > 0
        return self._value(rows, fewer, self._awaited[rows], chances)

    def prospects(self, rates: Floats, group: Ints) -> list[Prospect]:
        """One for each row of `rates`, whose columns are the states. Lessons are weighed as if `group` sold."""
        rates, unit = rates * self.stock.any(axis=1), reward_unit(self._market)
        lessons = self._lessons(rates, group) if self._odds.demand.stop else np.zeros((2, *rates.shape))
        sales = [self._odds.sale(self._buyers, rate) for rate in rates]
        return [Prospect(chance, gain / unit, *lessons[:, j]) for j, (chance, gain) in enumerate(sales)]

    def _lessons(self, rates: Floats, group: Ints) -> Floats:
        """With the exact posterior, both beliefs that can follow an offer are known, and so is the chance of each."""
        knots, demand = _knots(self._market), self._odds.demand
        before, share = between(knots, rates)
        # Neighbouring offers share knots, and each state's are put to the critic once.
        keys = np.arange(rates.shape[1]) * len(knots) + np.stack([before, before + 1])
        needed, places = np.unique(keys, return_inverse=True)
        rows, knot = np.divmod(needed, len(knots))
        sells = (self._buyers[rows] * self._odds.offers(knots)[knot, :, :1]).reshape(len(rows), -1)
        sold, refused = self._chances[rows], self._chances[rows]
        sold[:, demand] = _normalised(sells + 1e-12 * sold[:, demand])
        refused[:, demand] = _normalised(np.maximum(refused[:, demand] - sells, 1e-12 * refused[:, demand]))
        good = self._without(rows, group[rows], sold) - self._whole[rows] + self._worth[rows, group[rows]]
        bad = self._value(rows, self._likely[rows], self._awaited[rows], refused) - self._whole[rows]
        figures = np.stack([bad + sells.sum(axis=1) * (good - bad), good - bad])[:, places.reshape(keys.shape)]
        return figures[:, 0] + share * (figures[:, 1] - figures[:, 0])

    def luck(self, offer: Prospect, group: Ints, reached: Floats) -> Floats:
        """What chance added to the value of the observations that were reached. Its mean is 0 for any critic."""
        market, everywhere = self._market, np.arange(len(group))
        raw = reached[:, : observation_size(market)]
        (_, stock, sold), arrived = decode_observation(market, raw), self._coming - decode_coming(market, raw)
        exposed = self.stock.copy()
        exposed[everywhere, group] -= sold
        surplus = stock - arrived - exposed * (1 - self._hazard)
        luck = (sold - offer.chance) * (offer.news - self.cost[everywhere, group]) + (surplus * self._worth).sum(axis=1)

        for g, (columns, hazards) in self._odds.horizons.items():  # A departure is news of the horizon too.
            rows = np.flatnonzero((self._kept[:, g] > 0) & (self._hazard[:, g] > 0))
            chances = self._chances[rows]
            chances[:, columns] = _normalised(chances[:, columns] * hazards[self._step[rows] - 1])
            news = self._without(rows, np.full(len(rows), g), chances) - self._whole[rows] + self._worth[rows, g]
            luck[rows] -= surplus[rows, g] * news
        for g in (g for g, each in enumerate(market.groups) if not each.is_dated):
            rows = np.flatnonzero(self._awaited[:, g])
            more, fewer = self._likely[rows], self._awaited[rows]
            more[:, g] += 1
            fewer[:, g] -= 1
            rise = self._value(rows, more, fewer, self._chances[rows]) - self._whole[rows]
            luck[rows] += (arrived[rows, g] - self._due[rows, g]) * rise
        return luck
