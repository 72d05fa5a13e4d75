"""What one stock earns and sells under a rule of prices, if demand is each of several curves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import interpolate

from perishable_baselines.pricing import PricingPolicy
from perishable_baselines.shortest_life import shortest_life
from perishable_env import Market
from perishable_env.evaluation.budgets import episodes_for, is_affordable
from perishable_env.evaluation.rollout import play
from perishable_env.exact.states import flows_of, state_table
from perishable_env.exact.sweeps import sweep_policy
from perishable_env.exact.transitions import opening_state
from perishable_env.simulation.randomness import TUNING, episode_keys, series_key
from perishable_env.simulation.supply import VALUES, drawn_candidates
from perishable_env.support.arrays import Floats, Ints
from perishable_shop.fitting.demand.market import Shop
from perishable_shop.fitting.verdict.fixed_life import expected_totals, has_fixed_life
from perishable_shop.fitting.verdict.scaling import scale_for, scaled_down
from perishable_shop.pricing.seller import find_seller

_EXACT_STATES = 12_000_000
_QUICK_WORK = 1.2e7
"""Past so much work for one sweep, which is about 300,000 states, only `_FEWEST` draws are swept."""
_MOST_WORK = 6e8
_FEWEST = 39
"""The least and the greatest of so many draws bound a 95% interval."""
_SAMPLED_STEPS = 1e7
_CHUNK = 2**15
_NODES = 12

Rule = Callable[[Ints, Ints], tuple[Floats, Ints]]
"""From steps (n,) and stocks (n, groups), to the prices and the groups that are offered."""


class Totals(NamedTuple):
    """Expected figures for one stock, with an entry for each demand."""

    payoff: Floats
    """Revenue or welfare, less the salvage that the sold items would have had."""
    sold: Floats
    """NaN if they were not asked for."""


class Comparison:
    """The best prices for a shop's best fit, and its usual price, ready to be played against other demands.

    Args:
        shop: The fitted demand and the stock.
        prices: Those of one item that the best prices are chosen from.

    Attributes:
        demands: Shape (1 + draws, points): the best fit's, and then as many plausible ones as can be afforded.
        is_exact: Whether totals are exact. If not, they come from a scaled-down market or from sampled episodes.
    """

    def __init__(self, shop: Shop, prices: list[float]) -> None:
        self._shop = shop
        self.prices = prices
        self.market = shop.known(prices)
        self._scale = scale_for(self.market)
        self._played = scaled_down(self.market, self._scale)
        self.seller = find_seller(self._played)
        work = state_table(self._played, False).work if is_affordable(self._played, False, _EXACT_STATES) else np.inf
        self._has_fixed_life = has_fixed_life(self._played) and bool(np.isfinite(work))
        self._is_sampled = bool(work > _MOST_WORK) and not self._has_fixed_life
        self.is_exact = not self._is_sampled and self._scale is None
        draws = shop.fit.resamples if work <= _QUICK_WORK or self._has_fixed_life else shop.fit.resamples[:_FEWEST]
        self.demands = np.vstack([shop.fit.demand, draws])

    @property
    def opening_price(self) -> float:
        """The first of the best prices."""
        return float(self._best(np.ones(1, np.int64), self._played.counts[None, :])[0].item())

    def best(self, with_sales: bool = False) -> Totals:
        """The totals of the best prices, under each of `demands`."""
        if self.market.prices == (self._shop.usual,) and len(self.market.groups) == 1:
            return self.usual(with_sales)
        return self._totals(self._best, self.prices, self.demands, with_sales)

    def usual(self, with_sales: bool = False) -> Totals:
        """The totals of the usual price, under each of `demands`."""
        fit = self._shop.fit
        if self._is_sampled or self.market.objective == "welfare":
            return self._totals(self._usual, self._usual_prices, self.demands, with_sales)
        # Only the demand at that price matters, so a few demands are played and the others interpolated.
        demands = self.demands[:, fit.points == fit.prices.usual][:, 0] + 1e-12
        nodes = np.geomspace(0.99 * demands.min(), 1.01 * demands.max(), 2 * _NODES if self._has_fixed_life else _NODES)
        nodes[np.abs(nodes - demands[0]).argmin()] = demands[0]
        sold = np.minimum(interpolate.CubicSpline(nodes, self.sold_at_one_price(nodes))(demands), self.market.items)
        return Totals((self._shop.usual - self.market.salvage) * sold, sold)

    def sold_at_one_price(self, demands: Floats) -> Floats:
        """The items that one price sells if it never changes, for each of these demands at it."""
        level = np.tile(demands[:, None], len(self._shop.fit.points))
        return self._totals(self._usual, self._usual_prices, level, with_sales=True).sold

    @property
    def _usual_prices(self) -> list[float]:
        """With the usual price as the only one, it cannot be rounded to a higher one that sells alike."""
        return [self._shop.usual] if self._shop.usual > self.market.salvage else self.prices

    def _best(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        prices, _, groups = self.seller.prices(step, stock, np.zeros_like(stock))
        return prices, groups

    def _usual(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        groups = np.zeros_like(step) if self._has_fixed_life else shortest_life(self._played, step, stock)
        return np.full(len(step), self._shop.usual), groups

    def _totals(self, rule: Rule, prices: list[float], demands: Floats, with_sales: bool) -> Totals:
        if self._is_sampled:
            weights = np.append(len(demands) / 3, np.ones(len(demands) - 1))  # The first demand gives the estimate.
            totals = _sampled(scaled_down(self._shop.blend(demands, prices, weights), self._scale), rule)
        else:
            exact = _exact_with_fixed_life if self._has_fixed_life else _exact
            totals = exact(self._played, rule, *self._shop.sale_tables(demands), with_sales)
        factor = self._scale.factor if self._scale else 1.0
        return Totals(factor * totals.payoff, factor * totals.sold)


def _exact(market: Market, rule: Rule, prices: Floats, chances: Floats, gains: Floats, with_sales: bool) -> Totals:
    """By backward induction. `chances` and `gains`, of shape (demands, prices + 1), are for an offer to one buyer."""
    table = state_table(market, False)
    flows = flows_of(market, table)
    spare = np.empty(table.sizes.max())
    row = np.empty(market.items + 1)
    values = np.zeros((len(chances), 1 + with_sales, 1, len(spare)))
    for first in range(0, table.starts[-1], _CHUNK)[::-1]:
        step, stock, _ = table.states(market, first, min(first + _CHUNK, table.starts[-1]))
        offered = np.full((1, len(step)), len(prices))  # The last column is that of no offer.
        groups = np.zeros((1, len(step)), np.int64)
        if len(stocked := np.flatnonzero(stock.any(axis=1))):
            posted, groups[0, stocked] = rule(step[stocked], stock[stocked])
            offered[0, stocked] = _places(prices, posted)
        for chance, gain, figures in zip(chances, gains, values, strict=True):
            by_state = chance.take(offered)
            for rewards, figure in zip((gain.take(offered), by_state), figures, strict=False):  # A sale counts as 1.
                sweep_policy(table, flows, first, by_state, rewards, groups, (0, 0.0), figure, spare, row)
    openings = [figure[opening_state(table, flows, figure, row)] for figure in values.reshape(-1, len(spare))]
    totals = np.reshape(openings, (len(values), -1))
    return Totals(totals[:, 0], totals[:, 1] if with_sales else np.full(len(totals), np.nan))


def _exact_with_fixed_life(
    market: Market, rule: Rule, prices: Floats, chances: Floats, gains: Floats, with_sales: bool
) -> Totals:
    """The same as `_exact`, for all demands at once."""
    rewards = [gains, chances] if with_sales else [gains]
    totals = expected_totals(
        market,
        lambda step, stock: _places(prices, rule(step, stock)[0]),
        np.vstack([chances] * len(rewards)).T,
        np.vstack(rewards).T,
    ).reshape(len(rewards), -1)
    return Totals(totals[0], totals[1] if with_sales else np.full(len(chances), np.nan))


def _places(prices: Floats, posted: Floats) -> Ints:
    """For each posted price, the first of the rising prices that is no lower, but for rounding."""
    return np.searchsorted(prices, posted * (1 - 1e-7))


class _Posting(PricingPolicy):
    """Posts prices that were chosen elsewhere."""

    def __init__(self, market: Market, rule: Rule) -> None:
        super().__init__(market)
        self._rule = rule

    def price(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        return self._rule(step, stock)


def _sampled(market: Market, rule: Rule) -> Totals:
    """From episodes of a hidden market with a candidate for each demand. Every rule meets the same episodes."""
    series = series_key(TUNING, 0)
    indices = np.arange(episodes_for(market, _SAMPLED_STEPS, 600, 16_000))
    played = play(_Posting(market, rule).predict, market, series, indices)
    candidates = drawn_candidates(market, episode_keys(series, indices))[:, VALUES]
    episodes = np.bincount(candidates)
    return Totals(np.bincount(candidates, played.payoff) / episodes, np.bincount(candidates, played.sold) / episodes)
