"""The offer of a policy with memory, after a history in which someone else may have set the prices."""

from typing import Any

import numpy as np

from perishable_baselines import ExploreFirst, Robust, RobustAdvice
from perishable_baselines.plans.policy import posted_prices
from perishable_baselines.robust.history import Steps
from perishable_env import Market, TooLargeError, action_to_price, decode_action, encode_observation, rate_to_action
from perishable_env.beliefs.tracking import BeliefState
from perishable_env.policies.prediction import Predictor, is_shipped
from perishable_env.support.arrays import Floats, Ints
from perishable_shop.pricing.history import Situation
from perishable_shop.pricing.seller import Offers, Seller

_MOST_REPLAYED_STEPS = 200_000
_MOST_REPLAYED_CELLS = 5_000_000
"""Steps times groups."""


def learners_offer(seller: Seller, situation: Situation, notes: list[str]) -> Offers:
    """The offer of a policy that needs more than the step and the stock. `notes` receives what was assumed."""
    market = seller.market
    policy: Any = seller.policy
    # `ExploreFirst` remembers what it committed to, so the posterior is not all that it needs.
    if is_shipped(policy) and hasattr(policy, "offer_on_beliefs") and not isinstance(policy, ExploreFirst):
        actions = rate_to_action(market, *policy.offer_on_beliefs(situation.state))
    else:
        steps = _steps_so_far(seller, situation)
        actions = _replay(Predictor(policy, market), steps)
        notes += _about_replay(seller, steps)
    return Offers(action_to_price(market, actions), *decode_action(market, actions, situation.state.stock))


def robust_advice(seller: Seller, situation: Situation) -> RobustAdvice:
    """The offer of `robust`, and how unlikely it finds the history."""
    assert isinstance(seller.policy, Robust)
    return seller.policy.advise(**_steps_so_far(seller, situation)._asdict())


def _steps_so_far(seller: Seller, situation: Situation) -> Steps:
    state = situation.state
    if situation.past is None:
        none = np.zeros_like(state.stock)
        traffic = situation.market.traffic.at(state.step)
        return Steps(state.step, np.array([np.inf]), none, state.stock, state.coming, none, state.season, traffic)

    most = min(_MOST_REPLAYED_STEPS, _MOST_REPLAYED_CELLS // len(seller.market.groups))
    seasons = []
    total = 0
    for market, season, line in situation.past():
        played = len(line.prices)
        if season < state.season[0]:  # Its last entry was never played, nor any step after it had sold out.
            played = int((line.stock + line.coming)[:-1].any(axis=1).sum())
        if (total := total + played) > most:
            raise TooLargeError(
                f"--history: {seller.name} must be shown every step, and the history has more than {most:,}; give "
                "fewer seasons, or leave out --policy"
            )
        step = np.arange(1, played + 1)
        columns = (line.prices, line.sold, line.stock, line.coming, line.departures)
        seasons.append((step, *(each[:played] for each in columns), 0 * step + season, market.traffic.at(step)))
    return Steps(*map(np.concatenate, zip(*seasons, strict=True)))


def _replay(predictor: Predictor, steps: Steps) -> Floats:
    """Show a policy each step's observation in turn, and return its answer to the last."""
    market = predictor.market
    sold_before = np.append(False, steps.sold[:-1].any(axis=1))
    price_before = np.append(np.inf, steps.price[:-1])
    observations = encode_observation(
        market, steps.step, steps.stock, sold_before, steps.coming, price_before, season=steps.season
    )
    groups = np.where(steps.sold.any(axis=1), steps.sold.argmax(axis=1), (steps.stock > 0).argmax(axis=1))
    played = rate_to_action(market, market.values.rate(steps.price), groups)
    record_action = getattr(predictor.policy, "record_action", None)
    state = None
    for t, observation in enumerate(observations):
        actions, state = predictor.alone(observation[None], state, np.array([t == 0]))
        state = record_action(state, played[t, None]) if record_action else _with_group(state, groups[t, None])
    return actions


def _with_group(state: Any, group: Ints) -> Any:
    """The state, with any posterior in it told the group that was really handed over."""
    if isinstance(state, BeliefState):
        return state._replace(group=group)
    return tuple(_with_group(part, group) for part in state) if type(state) is tuple else state


def _about_replay(seller: Seller, steps: Steps) -> list[str]:
    """The ways in which what the policy was shown may differ from what happened."""
    market: Market = seller.market
    notes = []
    prices = np.unique(steps.price[:-1][np.isfinite(steps.price[:-1])])
    shown = posted_prices(market, prices)
    for price, other in zip(prices[shown != prices][:1], shown[shown != prices], strict=False):
        notes.append(
            f"No action posts {price:g}, which is in the history. {seller.name} knows prices only as actions, so it "
            f"may have taken that for {'no offer' if np.isinf(other) else format(other, 'g')}."
        )
    if len(prices) and not (hasattr(seller.policy, "record_action") or is_shipped(seller.policy)):
        notes.append(
            f"{seller.name} was shown each step of the history. If it remembers its own actions, it takes those for "
            "the ones that were played; a method `record_action(state, actions)` would be told the real ones."
        )
    if not np.allclose(steps.traffic, market.traffic.at(steps.step)):
        notes.append(f"Earlier seasons had the traffic of other days, and {seller.name} cannot be told that.")
    return notes
