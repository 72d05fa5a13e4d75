"""Dividing the markets that a hidden one could be into strata, and sharing the episodes out among them.

A stratum holds, for each part of the market, a run of candidates that should pay about the same. The guesses at their
payoffs only steer the division: `strata` gives unbiased estimates in any case.
"""

import heapq
from functools import cache
from typing import NamedTuple

import numpy as np

from perishable_env.exact.idle_steps import without_idle_steps
from perishable_env.exact.stages import any_alive
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.values import Values
from perishable_env.support.arrays import Floats, Ints

_EPISODES_TO_A_STRATUM = 4
"""On average. Each gets at least two, so that its variance can be estimated."""
_MOST_STRATA = 2048
_MOST_CELLS = 2**18
"""Strata times seasons."""
_UNFORESEEN = 0.3
"""By what share two candidates' payoffs are taken to differ, beyond what their rough sizes foresee."""
_NOISE = 0.1
"""By what share an episode's payoff is taken to vary within one market."""
_BY_CHANCE, _BY_SPREAD, _EVENLY = 0.25, 0.6, 0.15
"""The shares of the episodes that are given out in proportion to the strata's chances, by Neyman's rule, and evenly."""


class Part(NamedTuple):
    """One part of the true market, with its candidates in rising order of their rough sizes."""

    order: Ints
    weights: Floats
    sizes: Floats
    """A factor of the payoff, with the mean 1."""
    unforeseen: float


class _Run(NamedTuple):
    """Some neighbouring candidates of one part, and the best place to cut them in two."""

    first: int
    end: int
    chance: float
    size: float
    """The mean of their sizes."""
    spread: float
    """The variance of their sizes, over the square of their mean."""
    cut: int
    gain: float
    """How much of that relative variance the cut would remove; 0 for one candidate."""


class Division(NamedTuple):
    """The strata, before any episode is assigned to one."""

    parts: list[Part]
    """Empty where there is one stratum, whose episodes draw their own markets."""
    bounds: Ints
    """Shape (strata, parts, 2): the `first` and `end` of each run."""
    chances: Floats
    counts: Ints


def division_of(market: Market, episodes: int, stratify: bool) -> Division:
    """The strata of the true market for so many episodes. Without `stratify` there is only one."""
    world = market.true_market
    kept = _latest_division(world)
    if (request := (episodes, stratify)) not in kept:
        parts = _parts(world.one_season) if stratify and world.is_hidden and episodes > 1 else []
        most = min(episodes // 2, 1 + episodes // _EPISODES_TO_A_STRATUM, _MOST_STRATA, _MOST_CELLS // market.seasons)
        boxes = _divide(parts, most)
        bounds = np.array([[(run.first, run.end) for run in box] for box in boxes])
        chances = np.array([np.prod([run.chance for run in box]) for box in boxes])
        kept.clear()
        kept[request] = Division(parts, bounds, chances, _allocate(boxes, chances, episodes))
    return kept[request]


def missed_variance(market: Market, candidates: Ints) -> float:
    """How much of the variance between the true market's candidates these episodes do not show, at a guess.

    `candidates` has the shape (episodes, parts). The result is a share of the square of the episodes' mean payoff.
    """
    parts = _parts(market.true_market.one_season)
    sizes = np.prod([part.sizes[np.argsort(part.order)[own]] for part, own in zip(parts, candidates.T, strict=True)], 0)
    variance = np.prod([part.weights @ part.sizes**2 for part in parts]) - 1
    return float(max(variance - sizes.var(), 0.0) / sizes.mean() ** 2)


@per_market
def _latest_division(market: Market) -> dict[tuple[int, bool], Division]:
    """Policies and their prophet are sampled one after another in the same strata, so the division is kept."""
    return {}


def _divide(parts: list[Part], most: int) -> list[tuple[_Run, ...]]:
    """Up to `most` strata, each a run of candidates for every part. The cut that removes most variance comes first."""

    @cache
    def run(part: int, first: int, end: int) -> _Run:
        return _measure(parts[part], first, end)

    def entry(box: tuple[_Run, ...]) -> tuple[float, tuple[_Run, ...]]:
        scale = np.prod([each.chance * each.size**2 for each in box])
        gain = max((each.gain for each in box), default=0.0)
        return -max(scale * gain, 1e-300 * (gain > 0)), box

    heap = [entry(tuple(run(j, 0, len(part.order)) for j, part in enumerate(parts)))]
    while len(heap) < most and heap[0][0] < 0:
        _, box = heapq.heappop(heap)
        j = int(np.argmax([each.gain for each in box]))
        for half in (run(j, box[j].first, box[j].cut), run(j, box[j].cut, box[j].end)):
            heapq.heappush(heap, entry((*box[:j], half, *box[j + 1 :])))
    return [box for _, box in heap]


def _measure(part: Part, first: int, end: int) -> _Run:
    chance = float(part.weights[first:end].sum())
    weights = part.weights[first:end] / chance
    size = float(weights @ part.sizes[first:end])
    if end - first == 1:
        return _Run(first, end, chance, size, spread=0.0, cut=end, gain=0.0)
    sizes = part.sizes[first:end] / size

    def below_and_above(terms: Floats) -> Floats:
        """For each possible cut, the sums on its two sides."""
        return np.array([np.cumsum(terms)[:-1], np.cumsum(terms[::-1])[-2::-1]])

    shares = below_and_above(weights)
    means = below_and_above(weights * sizes) / shares
    # Each candidate's payoff also has an unforeseen part of its own, which averages out among many.
    unforeseen = part.unforeseen**2 * below_and_above(np.square(weights * sizes)) / np.maximum(shares**2, 1e-300)
    gains = shares.prod(axis=0) * ((means[1] - means[0]) ** 2 + unforeseen.sum(axis=0))
    spread = float(weights @ (sizes - 1) ** 2 + part.unforeseen**2 * (1 - weights @ weights))
    return _Run(first, end, chance, size, spread, cut=first + 1 + int(gains.argmax()), gain=max(gains.max(), 1e-300))


def _allocate(boxes: list[tuple[_Run, ...]], chances: Floats, episodes: int) -> Ints:
    """Each stratum's number of episodes."""
    if len(boxes) == 1:
        return np.array([episodes])
    sizes = np.array([np.prod([run.size for run in box]) for box in boxes])
    spreads = chances * sizes * np.sqrt([_NOISE**2 + sum(run.spread for run in box) for box in boxes])
    shares = _BY_CHANCE * chances + _BY_SPREAD * spreads / spreads.sum() + _EVENLY / len(boxes)
    reached = np.rint(np.cumsum(shares) / shares.sum() * (episodes - 2 * len(boxes))).astype(np.int64)
    return 2 + np.diff(reached, prepend=0)


@per_market
def _parts(market: Market) -> list[Part]:
    """The parts of a hidden market, with a guess at what each candidate would pay."""
    short = without_idle_steps(market).market
    stocked = any_alive(short)
    steps = np.arange(1, len(stocked) + 1)
    buyers = np.array([stocked @ traffic.at(steps) for traffic in short.traffic.candidates])
    usual = float(buyers @ market.traffic.weights)

    def rough_payoffs(crowds: Floats) -> Floats:
        return _rough_payoffs(market, market.values, crowds)

    by_values = np.concatenate([_rough_payoffs(market, each, np.array([usual])) for each in market.values.candidates])
    parts = [
        _sorted_part(market.values.weights, by_values),
        _sorted_part(market.traffic.weights, rough_payoffs(buyers)),
    ]
    for group in market.groups:
        lives = np.array([each.mean for each in group.horizon.candidates]) / group.horizon.mean
        parts.append(_sorted_part(group.horizon.weights, rough_payoffs(usual * lives), group.count / market.items))
    return parts


def _rough_payoffs(market: Market, values: Values, buyers: Floats) -> Floats:
    """What the best single price would earn from so many buyers, if none came too late."""
    if market.prices is None:
        rates: Floats = np.geomspace(1e-6, 1, 100)
        prices = values.isf(rates)
    else:
        prices = np.array(market.prices[:: 1 + len(market.prices) // 100])
        rates = values.rate(prices)
    takings = prices if market.objective == "revenue" else values.top(rates) / rates
    return (np.minimum(rates * buyers[:, None], market.items) * np.maximum(takings - market.salvage, 0)).max(axis=1)


def _sorted_part(weights: Floats, payoffs: Floats, share: float = 1.0) -> Part:
    """A part whose candidates would give these rough payoffs, if it bore on all items. It bears on this share."""
    sizes = 1 - share + share * (0.02 + 0.98 * payoffs / (weights @ payoffs) if weights @ payoffs > 0 else 1 + payoffs)
    order = np.argsort(sizes, kind="stable")
    return Part(order, weights[order], sizes[order], _UNFORESEEN * share)
