"""One step of looking ahead with a critic: what items are worth, and what a sale or a refusal would teach."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from perishable_agents.training.shaping import reward_unit
from perishable_agents.training.step_model import between, rates_of, step_model_of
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


class OfferValue(NamedTuple):
    """An offer in each state."""

    chance: Floats
    reward: Floats
    information: Floats
    """The expected rise in value from what its outcome teaches."""
    sale_signal: Floats
    """How much more the beliefs after a sale are worth than those after a refusal."""


@per_market
def _rate_grid(market: Market) -> Floats:
    """The rates at which information is valued: every price of a list, or a grid. Between two, they are mixed."""
    ladder = market.gain.ladder
    grid = rates_of(market, np.linspace(-1, 1, 25))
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
        self._market = market
        self._critic = critic
        self._model = step_model_of(market)
        raw, self._chances = np.split(observations, [observation_size(market)], axis=1)
        self._step, self.stock, _ = decode_observation(market, raw)
        self._coming = decode_coming(market, raw)
        self._buyers = self._model.buyers(self._step, self._chances)
        self._hazard = self._model.hazard(self._step, self._chances)
        self._kept = np.ceil(self.stock * (1 - self._hazard)).astype(np.int64)
        self._likely = self._kept
        self._awaited = self._coming
        if market.has_arrivals:
            self._due = self._coming * market.arrival_hazard.take(self._step, axis=0)
            arrivals = np.rint(self._due).astype(np.int64)
            self._likely = self._kept + arrivals
            self._awaited = self._coming - arrivals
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

    def offer_values(self, rates: Floats, group: Ints) -> list[OfferValue]:
        """One for each row of `rates`, whose columns are the states. Information is valued as if `group` sold."""
        rates = rates * self.stock.any(axis=1)
        unit = reward_unit(self._market)
        information = self._information(rates, group) if self._model.demand.stop else np.zeros((2, *rates.shape))
        sales = [self._model.sale(self._buyers, rate) for rate in rates]
        return [OfferValue(chance, gain / unit, *information[:, j]) for j, (chance, gain) in enumerate(sales)]

    def _information(self, rates: Floats, group: Ints) -> Floats:
        """With the exact posterior, both beliefs that can follow an offer are known, and so is the chance of each."""
        knots = _rate_grid(self._market)
        demand = self._model.demand
        before, share = between(knots, rates)
        # Neighbouring offers share knots, and each state's are put to the critic once.
        keys = np.arange(rates.shape[1]) * len(knots) + np.stack([before, before + 1])
        needed, places = np.unique(keys, return_inverse=True)
        rows, knot = np.divmod(needed, len(knots))
        sells = (self._buyers[rows] * self._model.offers(knots)[knot, :, :1]).reshape(len(rows), -1)
        sold = self._chances[rows]
        refused = self._chances[rows]
        sold[:, demand] = _normalised(sells + 1e-12 * sold[:, demand])
        refused[:, demand] = _normalised(np.maximum(refused[:, demand] - sells, 1e-12 * refused[:, demand]))
        good = self._without(rows, group[rows], sold) - self._whole[rows] + self._worth[rows, group[rows]]
        bad = self._value(rows, self._likely[rows], self._awaited[rows], refused) - self._whole[rows]
        figures = np.stack([bad + sells.sum(axis=1) * (good - bad), good - bad])[:, places.reshape(keys.shape)]
        return figures[:, 0] + share * (figures[:, 1] - figures[:, 0])

    def control_variate(self, offer: OfferValue, group: Ints, reached: Floats) -> Floats:
        """What chance added to the value of the observations that were reached. Its mean is 0 for any critic."""
        market = self._market
        everywhere = np.arange(len(group))
        raw = reached[:, : observation_size(market)]
        _, stock, sold = decode_observation(market, raw)
        arrived = self._coming - decode_coming(market, raw)
        exposed = self.stock.copy()
        exposed[everywhere, group] -= sold
        surplus = stock - arrived - exposed * (1 - self._hazard)
        noise = (sold - offer.chance) * (offer.sale_signal - self.cost[everywhere, group]) + (
            surplus * self._worth
        ).sum(axis=1)

        for g, (columns, hazards) in self._model.horizons.items():  # A departure is evidence of the horizon too.
            rows = np.flatnonzero((self._kept[:, g] > 0) & (self._hazard[:, g] > 0))
            chances = self._chances[rows]
            chances[:, columns] = _normalised(chances[:, columns] * hazards[self._step[rows] - 1])
            signal = self._without(rows, np.full(len(rows), g), chances) - self._whole[rows] + self._worth[rows, g]
            noise[rows] -= surplus[rows, g] * signal
        for g in (g for g, each in enumerate(market.groups) if not each.is_dated):
            rows = np.flatnonzero(self._awaited[:, g])
            more = self._likely[rows]
            fewer = self._awaited[rows]
            more[:, g] += 1
            fewer[:, g] -= 1
            rise = self._value(rows, more, fewer, self._chances[rows]) - self._whole[rows]
            noise[rows] += (arrived[rows, g] - self._due[rows, g]) * rise
        return noise
