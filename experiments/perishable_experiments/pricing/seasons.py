"""Pricing from the season so far: what the seller then believes, and what a policy with memory would do."""

from typing import Any, NamedTuple, Self

import numpy as np

from perishable_baselines import Bayes, Optimal, Thompson
from perishable_env import Market, action_to_price, decode_action, encode_observation, rate_to_action
from perishable_env.beliefs.evidence import layout
from perishable_env.beliefs.history import Timeline, lay_out
from perishable_env.beliefs.replay import replay
from perishable_env.beliefs.tracking import Trail, follow
from perishable_env.markets.unknowns import candidate_name
from perishable_env.policies.prediction import Predictor
from perishable_env.support.arrays import Floats, Ints
from perishable_experiments.pricing.seller import Seller


class Season(NamedTuple):
    """The state and the posterior of one episode, and the steps that led there if they are known."""

    trail: Trail
    timeline: Timeline | None = None

    @classmethod
    def unseen(cls, market: Market, step: int, stock: list[int], coming: list[int]) -> Self:
        """A state without a past, in which the prior holds."""
        return cls(follow(market, None, encode_observation(market, [step], [stock], coming=[coming])))


def read_season(market: Market, source: Any, now: int | None, reading: dict[str, Any], notes: list[str]) -> Season:
    """The season that a history tells of, up to step `now`. `notes` gets whatever was assumed."""
    from perishable_env.logs.kinds.history import load_history  # It loads pyarrow.

    history = load_history(source, market, notes, **reading)
    line = lay_out(market, history, now)
    season = Season(replay(market, history, line), line)
    first, opening = int(history.steps[0]), min(group.first for group in market.groups)
    if first > opening:
        notes.append(f"No price was taken to be posted before step {first:,}, the history's first.")
    if now is not None and len(line.prices) > now:
        notes.append(f"The history has already played step {now:,}, so this price is for step {len(line.prices):,}.")
    if line.crowded.any():
        caveat = " Their true steps would move the beliefs a little." * _order_matters(market, line)
        notes.append(f"A step has one buyer, so sales that shared a step were moved to the steps that follow.{caveat}")
    if now is None and history.sold[-1] > 1:
        notes.append("The last row was taken to end with its sales. If it covers longer, pass --step or --after.")
    return season


def _order_matters(market: Market, line: Timeline) -> bool:
    """Whether the posterior depends on which of the crowded steps had the sales."""
    within = np.flatnonzero(line.crowded[:-1] & line.crowded[1:]) + 1
    changes = [(each.at(within) != each.at(within + 1)).any() for each in market.traffic.candidates]
    hidden = [group.horizon.is_hidden for group in market.groups]
    stock = line.stock[line.crowded]
    return bool(market.is_hidden and (any(changes) or stock[:, hidden].any() or not stock.any(axis=1).all()))


def learners_prices(seller: Seller, season: Season) -> tuple[Floats, Floats, Ints]:
    """`Seller.prices` for the season's one state, from a policy with memory."""
    market, trail, policy = seller.market, season.trail, seller.policy
    if isinstance(policy, Bayes | Thompson | Optimal):
        actions = rate_to_action(market, *policy.offer_on_beliefs(trail))
    else:
        actions = _relive(Predictor(policy, market), season)
    return action_to_price(market, actions), *decode_action(market, actions, trail.stock)


def _relive(predictor: Predictor, season: Season) -> Floats:
    """Show a policy each step's observation in turn, and return its answer to the last."""
    market, line, state = predictor.market, season.timeline, None
    if line is None:
        trail = season.trail
        observations = encode_observation(market, trail.step, trail.stock, coming=trail.coming)
    else:
        past = np.append(False, line.sold[:-1].any(axis=1)), line.coming, np.append(np.inf, line.prices[:-1])
        observations = encode_observation(market, np.arange(len(line.prices)) + 1, line.stock, *past)
    for t, observation in enumerate(observations):
        actions, state = predictor.alone(observation[None], state, np.array([t == 0]))
        state = state if line is None else _with_group(state, line.sold[t].argmax(keepdims=True))
    return actions


def _with_group(state: Any, group: Ints) -> Any:
    """The state, with any posterior in it told the group that was really handed over."""
    if isinstance(state, Trail):
        return state._replace(group=group)
    return tuple(_with_group(part, group) for part in state) if type(state) is tuple else state


def _tables(market: Market, trail: Trail) -> list[Floats]:
    """The demand's chances, by values and traffic, and then each horizon's."""
    tables = [each if len(each) else np.ones(1) for each in np.split(trail.chances[0], layout(market).starts[1:-1])]
    return [tables[0].reshape(len(market.values.weights), -1), *tables[1:]]


def believed_sales(market: Market, trail: Trail, price: float, rate: float) -> tuple[float, float, list[float] | None]:
    """The `rate`, the `chance` and the `rate_range` of a quote, for a price with this rate in the blend."""
    demand, hidden = _tables(market, trail)[0], market.values.is_hidden
    rates = np.array([values.rate(price) for values in market.values.candidates] if hidden else [rate])
    busy = np.array([traffic.at(trail.step[0]) for traffic in market.traffic.candidates])
    chances, order = demand.sum(axis=1), np.argsort(rates)
    spread = rates[order][np.searchsorted(chances[order].cumsum()[:-1], [0.05, 0.95])].tolist()
    return float(rates @ chances), float(rates @ demand @ busy), spread if hidden else None


def list_beliefs(market: Market, trail: Trail) -> list[dict[str, Any]]:
    """Each hidden `part`, with its `candidates` in the market's order: their `name`, `prior` and `chance`."""
    demand, *horizons = _tables(market, trail)
    names = ["values", "traffic", *(f"the horizon of {label}" for label in market.labels)]
    return [
        {
            "part": name,
            "candidates": [
                {"name": candidate_name(part, candidate), "prior": prior, "chance": chance}
                for candidate, prior, chance in zip(part.candidates, part.weights.tolist(), table.tolist(), strict=True)
            ],
        }
        for name, part, table in zip(names, market.parts, [demand.sum(1), demand.sum(0), *horizons], strict=True)
        if part.is_hidden
    ]
