"""A policy of the state, asked for prices in money."""

from typing import Any, NamedTuple

import numpy as np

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
from perishable_env.policies import declarations
from perishable_env.policies.policy import with_coming
from perishable_env.policies.prediction import Predictor
from perishable_env.support.arrays import Floats, Ints
from perishable_experiments.policies import find_policy


class Seller(NamedTuple):
    """A policy, with what the user should know of the choice."""

    market: Market
    name: str
    policy: Policy
    notes: tuple[str, ...] = ()

    @property
    def is_markov(self) -> bool:
        """Whether it depends on the state alone, as `prices` needs."""
        return declarations.declares(self.policy, "markov")

    def prices(self, step: Ints, stock: Ints, coming: Ints) -> tuple[Floats, Floats, Ints]:
        """For a batch of states: the prices that may be posted, the rates that the policy asked for, and the groups."""
        market = self.market
        if isinstance(self.policy, PricingPolicy) and declarations.is_shipped(self.policy):
            prices, groups = with_coming(self.policy.price)(step, stock, coming)
            return prices, market.values.rate(prices), groups
        actions, _ = Predictor(self.policy, market).ask(
            encode_observation(market, step, stock, coming=coming), step == 1
        )
        return action_to_price(market, actions), *decode_action(market, actions, stock)


def find_seller(market: Market, policy: Any = None, transfer: bool = False, learns: bool = False) -> Seller:
    """The policy that was asked for. By default it is `optimal`, or else `planner`, with a note that says why.

    It must depend on the state alone, unless the past is known so that it `learns`. Then `bayes` stands in for
    `planner` in a hidden market.
    """
    if isinstance(policy, Seller):
        return policy
    if policy is None:
        note = (
            "These prices are `planner`'s for the market as it looks before any evidence. They learn nothing; "
            "--history gives a price that does."
        )
        if learns or not market.is_hidden:
            try:
                return find_seller(market, "optimal", learns=learns)
            except NotApplicableError:
                if market.is_hidden:
                    return find_seller(market, "bayes", learns=True)
                note = "The market is too large to solve exactly, so `planner` sets the prices."
        return find_seller(market, "planner")._replace(notes=(note,))
    source = find_policy(policy, transfer=transfer)
    with source.explained():
        seller = Seller(market, source.name, source.build(market, 0))
        if not (seller.is_markov or learns):
            hint = ", so it needs --history, and has no table" * market.is_hidden
            raise InputError(f"policy: {source.name} does not declare that it depends on step and stock alone{hint}")
        if seller.is_markov and not declarations.is_shipped(seller.policy):
            declarations.check_in_play(Predictor(seller.policy, market))
    return seller


def likely_coming(market: Market, step: Ints, stock: Ints) -> Ints:
    """What is expected to be still to come, as far as these stocks allow."""
    return np.minimum(np.rint(market.counts * market.pending[step - 1]).astype(np.int64), market.counts - stock)


def longest_lived(market: Market, steps: Ints, totals: Ints) -> Ints:
    """For each (total, step), the stock made of the items that can last longest. It is short if so many cannot."""
    groups = market.groups
    order = np.array(sorted(range(len(groups)), key=lambda g: (-groups[g].last, -groups[g].horizon.mean)))
    counts = (market.counts * (market.survival[steps - 1] > 0))[:, order]
    return np.clip(totals[:, None, None] - (counts.cumsum(axis=1) - counts), 0, counts)[..., np.argsort(order)]
