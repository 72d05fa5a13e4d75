"""Choosing the policy that sets the prices, and asking it for them in money."""

from typing import Any, NamedTuple

import numpy as np

from perishable_agents.by_name.sources import find_policy
from perishable_baselines import Planner, PricePlan, Robust
from perishable_baselines.pricing import PricingPolicy
from perishable_env import (
    InputError,
    Market,
    NotApplicableError,
    Policy,
    action_to_price,
    decode_action,
    encode_observation,
)
from perishable_env.markets.market import per_market
from perishable_env.policies.declarations import check_in_play, declares
from perishable_env.policies.policy import with_coming
from perishable_env.policies.prediction import Predictor, is_shipped
from perishable_env.support.arrays import Flags, Floats, Ints

_TOO_LARGE = "The market is too large to solve exactly, so `planner` sets the prices."
_NO_EVIDENCE = (
    "These prices are `planner`'s for the market as it looks before any evidence. They learn nothing; "
    "--history gives a price that does."
)


class Offers(NamedTuple):
    """What a policy offers in a batch of states.

    Attributes:
        prices: in money. Where the policy draws between two, it is the likelier.
        rates: the acceptance rates that the policy asked for.
        groups: those to hand over.
    """

    prices: Floats
    rates: Floats
    groups: Ints

    def are_mixed(self, market: Market) -> Flags:
        """Where the price alone does not give the rate: the policy draws between two, or turns some buyers away."""
        own_rates = market.values.rate(self.prices)
        return np.abs(own_rates - self.rates) > 1e-4 * own_rates + 1e-9


class Seller(NamedTuple):
    """A policy, with what the user should know of the choice."""

    market: Market
    name: str
    policy: Policy
    notes: tuple[str, ...] = ()

    @property
    def is_markov(self) -> bool:
        """Whether it depends on the state alone, as `prices` needs."""
        return declares(self.policy, "markov")

    def prices(self, step: Ints, stock: Ints, coming: Ints, season: int = 0) -> Offers:
        """The offers for steps (n,), and for stocks and what is still to come (n, groups), after so many seasons."""
        market = self.market
        if isinstance(self.policy, PricingPolicy) and is_shipped(self.policy):
            prices, groups = with_coming(self.policy.price)(step, stock, coming)
            return Offers(prices, market.values.rate(prices), groups)
        observations = encode_observation(market, step, stock, coming=coming, season=season)
        actions, _ = Predictor(self.policy, market).ask(observations, (step == 1) & (season == 0))
        return Offers(action_to_price(market, actions), *decode_action(market, actions, stock))


def find_seller(
    market: Market, policy: Any = None, transfer: bool = False, learns: bool = False, at_opening: bool = False
) -> Seller:
    """The policy that was asked for, or else the best that applies, with a note if that is not `optimal`.

    Args:
        market: only its told side is used.
        policy: as on the leaderboard.
        transfer: let an agent play a market that it was not trained on.
        learns: whether the past is known, so that a policy with memory can be asked.
        at_opening: whether nothing has happened yet, which is all the past that some policies need.

    Raises:
        InputError: the policy needs a past that is not known.
    """
    if isinstance(policy, Seller):
        return policy
    market = market.told
    learns = learns or (at_opening and market.is_hidden)
    if policy is None:
        return _default_seller(market, learns)
    source = find_policy(policy, transfer=transfer)
    with source.explained():
        seller = Seller(market, source.name, _planner(market) if source.given == "planner" else source.build(market, 0))
        has_known_memory = isinstance(seller.policy, Robust | PricePlan)
        if not (seller.is_markov or learns or (at_opening and has_known_memory)):
            hint = ", so it needs --history, and has no table" if market.is_hidden or has_known_memory else ""
            raise InputError(f"policy: {source.name} does not declare that it depends on step and stock alone{hint}")
        if seller.is_markov and not is_shipped(seller.policy):
            check_in_play(Predictor(seller.policy, market))
    return seller


def _default_seller(market: Market, learns: bool) -> Seller:
    if market.is_hidden and not learns:
        return Seller(market, "planner", _planner(market), (_NO_EVIDENCE,))
    try:
        return find_seller(market, "optimal", learns=learns)
    except NotApplicableError:
        if market.is_hidden:
            return find_seller(market, "bayes", learns=True)
        return Seller(market, "planner", _planner(market), (_TOO_LARGE,))


@per_market
def _planner(market: Market) -> Planner:
    """A quote, a table and a picture of one market share the planning, which can take seconds."""
    return Planner(market)


def shown_prices(market: Market, prices: Floats) -> Floats:
    """Prices to six digits, except for those that are listed or atoms, or that other buyers would take then."""
    if market.prices is not None or market.values.is_table:
        return prices
    rounded = np.array([float(f"{price:.6g}") for price in prices.tolist()])
    return np.where(np.isclose(market.values.rate(rounded), market.values.rate(prices), 1e-3, 1e-9), rounded, prices)


def likely_coming(market: Market, step: Ints, stock: Ints) -> Ints:
    """What is expected to be still to come, as far as these stocks allow."""
    return np.minimum(np.rint(market.counts * market.pending[step - 1]).astype(np.int64), market.counts - stock)


def longest_lived(market: Market, steps: Ints, totals: Ints) -> Ints:
    """For each (total, step), the stock made of the items that can last longest. It is short if so many cannot."""
    groups = market.groups
    order = np.array(sorted(range(len(groups)), key=lambda g: (-groups[g].last, -groups[g].horizon.mean)))
    counts = (market.counts * (market.survival[steps - 1] > 0))[:, order]
    return np.clip(totals[:, None, None] - (counts.cumsum(axis=1) - counts), 0, counts)[..., np.argsort(order)]
