"""Running `Robust` through a recorded history, and testing the told market against that history.

The test is a likelihood ratio. `Robust` gives each outcome a chance before it sees it, and so does the told market.
If the told market is true, the ratio of the first to the second has a mean of at most 1 at all times. So the chance
that it ever reaches x is at most 1 / x (Ville's inequality). The sales have one ratio and each group's departures
another, and their average is such a ratio too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from perishable_baselines.robust.model import RobustModel
from perishable_baselines.robust.updates import Candidates, Outcomes, Tolerance, candidate_tables, update_chances
from perishable_env.beliefs.evidence import Layout
from perishable_env.markets.market import Market
from perishable_env.markets.traffic import traffic_table
from perishable_env.markets.values import Values
from perishable_env.simulation.observations import check_state
from perishable_env.support.arrays import Array, Floats, Ints
from perishable_env.support.errors import InputError

_STEPS_AT_ONCE = 4096


class Steps(NamedTuple):
    """Every step so far, in all seasons, and then the one about to be played: the arguments of `Robust.advise`."""

    step: Ints
    price: Floats
    sold: Ints
    stock: Ints
    coming: Ints
    departures: Ints
    season: Ints
    traffic: Floats


def read_steps(
    market: Market,
    step: ArrayLike,
    price: ArrayLike,
    sold: ArrayLike,
    stock: ArrayLike,
    coming: ArrayLike,
    departures: ArrayLike,
    season: ArrayLike | None,
    traffic: ArrayLike | None,
) -> Steps:
    """Check a history, whose last row is the step about to be played."""
    if np.ndim(step) != 1 or not np.size(step):
        raise InputError("step: must be a list of at least one step")
    by_step = (np.size(step),)
    by_group = (*by_step, len(market.groups))
    step = _numbers("step", step, by_step)
    steps = Steps(
        step=step,
        price=_numbers("price", price, by_step, whole=False),
        sold=_numbers("sold", sold, by_group),
        stock=_numbers("stock", stock, by_group),
        coming=_numbers("coming", coming, by_group),
        departures=_numbers("departures", departures, by_group),
        season=_numbers("season", np.zeros(by_step, np.int64) if season is None else season, by_step),
        traffic=_numbers("traffic", market.traffic.at(step) if traffic is None else traffic, by_step, whole=False),
    )
    check_state(market, steps.step, steps.stock)
    if (steps.sold[:-1].sum(axis=1) > 1).any():
        raise InputError("sold: a step has at most one buyer")
    if (steps.sold + steps.departures > steps.stock)[:-1].any():
        raise InputError("departures: with the sales, they cannot pass the stock")
    if (steps.stock + steps.coming > market.counts).any():
        raise InputError("coming: with the stock, it cannot pass a group's count")
    return steps


def _numbers(name: str, given: ArrayLike, shape: tuple[int, ...], whole: bool = True) -> Array:
    array = np.asarray(given)
    if array.shape != shape:
        raise InputError(f"{name}: must have the shape {shape}, not {array.shape}")
    if array.dtype.kind not in ("biu" if whole else "iuf") or not (array[: None if whole else -1] >= 0).all():
        raise InputError(f"{name}: must be {'whole ' * whole}numbers, 0 or more")
    return np.array(array, np.int64 if whole else np.float64, order="C")


def replay_steps(model: RobustModel, tolerance: Tolerance, steps: Steps) -> tuple[Floats, float, str]:
    """The chances after the history, as a batch of one row, and `RobustAdvice`'s `p_value` and `finding`."""
    market = model.market
    chances, doubting = _run(market, model.candidates, model.values, tolerance, steps)
    never = np.zeros(len(market.groups))
    _, trusting = _run(
        market, _told_candidates(market), market.values.candidates, Tolerance(0.0, 0.0, 0.0, never, never), steps
    )

    # Half of the weight is on the sales, and half is shared among the groups.
    weights = np.append(0.5, np.full(len(market.groups), 0.5 / len(market.groups)))
    has_table = np.diff(model.candidates.starts) > 0
    with np.errstate(invalid="ignore"):
        ratios = np.where(np.isinf(trusting), np.inf, np.where(has_table, doubting - trusting, 0.0)) + np.log(weights)
    p_value = float(np.exp(-max(np.logaddexp.reduce(ratios), 0.0)))
    return chances, p_value, _finding(market, steps, int(np.argmax(ratios)))


def _told_candidates(market: Market) -> Candidates:
    """The told market's own, with a table even for a part that is known."""
    priors = [np.outer(market.values.weights, market.traffic.weights).ravel()]
    priors += [group.horizon.weights for group in market.groups]
    tables = Layout(np.cumsum([0, *map(len, priors)]), np.concatenate(priors))
    busy = traffic_table(market.traffic, market.last_step)
    return candidate_tables(tables, busy, market.traffic.weights, market.groups, [g.last for g in market.groups])


def _run(
    market: Market, candidates: Candidates, values: Sequence[Values], tolerance: Tolerance, steps: Steps
) -> tuple[Floats, Floats]:
    """The chances after the history, and the log-likelihood of its sales and of each group's departures."""
    chances = candidates.prior[None].copy()
    total = np.zeros(len(candidates.starts) - 1)
    played = len(steps.step) - 1
    offered = _offered_prices(steps)
    for first in range(0, played, _STEPS_AT_ONCE):
        rows = slice(first, min(first + _STEPS_AT_ONCE, played))
        prices, offer = np.unique(offered[rows], return_inverse=True)
        accepts = np.column_stack([candidate.rate(prices) for candidate in values])
        usual = market.traffic.at(steps.step[rows])
        outcomes = Outcomes(
            row=np.zeros(len(offer), np.int64),
            step=steps.step[rows],
            traffic_factor=np.divide(steps.traffic[rows], usual, out=np.ones(len(usual)), where=usual > 0),
            traffic_added=np.where(usual > 0, 0.0, steps.traffic[rows]),
            offer=offer,
            sold=steps.sold[rows].sum(axis=1) > 0,
            exposed=steps.stock[rows] - steps.sold[rows],
            departures=steps.departures[rows],
        )
        total += update_chances(candidates, tolerance, accepts, outcomes, chances).sum(axis=0)
    return chances, total


def _offered_prices(steps: Steps) -> Floats:
    """A price that stood over empty shelves was no offer."""
    return np.where(steps.stock.any(axis=1), steps.price, np.inf)


def _finding(market: Market, steps: Steps, part: int) -> str:
    """How the sales (part 0) or a group's departures have differed from what the told market expects."""
    step = steps.step[:-1]
    if part == 0:
        expected = float(market.values.rate(_offered_prices(steps)[:-1]) @ steps.traffic[:-1])
        return f"sales have been {_compared(steps.sold[:-1].sum(), expected, 'faster', 'slower')} the market expects"
    g = part - 1
    exposed = (steps.stock - steps.sold)[:-1, g]
    expected = float(exposed @ market.groups[g].hazard.take(step - 1, mode="clip"))
    items = "items" if len(market.groups) == 1 else f"items of {market.labels[g]}"
    comparison = _compared(steps.departures[:-1, g].sum(), expected, "sooner", "later")
    return f"{items} have left {comparison} the market expects"


def _compared(seen: float, expected: float, more: str, fewer: str) -> str:
    if abs(seen - expected) <= 0.1 * expected:
        return "at about the rate, but not at the times, that"
    return f"{more if seen > expected else fewer} than"
