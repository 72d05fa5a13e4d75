"""Known markets that stand for another: its candidates, its blend, and its twin in the paper's model.

All are views of what the seller is told. For the world's side, pass `market.true_market`.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from perishable_env.markets.curve import assemble, take_apart
from perishable_env.markets.horizons import Horizon
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.traffic import Traffic
from perishable_env.markets.values import Values
from perishable_env.support.errors import NotApplicableError


def candidate_market(market: Market, candidates: Sequence[int]) -> Market:
    """The known market in which each of `market.parts` is the candidate with this number."""
    if not market.is_hidden:
        return market.told
    values, traffic, *horizons = (part.candidates[k] for part, k in zip(market.parts, candidates, strict=True))
    return market.variant(values, traffic, horizons)


def candidate_combinations(market: Market) -> Iterator[tuple[tuple[int, ...], float]]:
    """Every choice of a candidate for each part, with its chance, the last part running fastest."""
    for picks in itertools.product(*(enumerate(part.weights.tolist()) for part in market.parts)):
        yield tuple(k for k, _ in picks), math.prod(weight for _, weight in picks)


@per_market
def blend(market: Market) -> Market:
    """The known market that a hidden one looks like before any evidence. Its rates, steps and stocks are the same."""
    if not market.is_hidden:
        return market.told
    values = market.values
    traffic = market.traffic
    if values.is_hidden:
        atoms = values.atoms
        values = Values(_derived(values.spec), values.curve)
        values.atoms = atoms
    if traffic.is_hidden:
        traffic = Traffic(_derived(traffic.spec), traffic.parts)
    return market.variant(values, traffic, [_known(group.horizon, group.is_dated) for group in market.groups])


def _derived(spec: object) -> dict[str, object]:
    return {"family": "derived", "of": spec}


def _known(horizon: Horizon, is_dated: bool) -> Horizon:
    if not horizon.is_hidden:
        return horizon
    if is_dated:
        return Horizon(_derived(horizon.spec), lambda steps: horizon.survival[steps.astype(int)], horizon.last, False)
    stays = 1 - 1 / horizon.mean
    return Horizon(_derived(horizon.spec), lambda steps: np.maximum(stays**steps, 1e-300), horizon.last, True)


@per_market
def plain_twin(market: Market) -> Market:
    """The market of the paper's model whose values are this one's virtual values, with 0 for an empty step.

    Both have the same prophet and the same optimum. Rate q in the twin is rate q / traffic here, cut off at
    the gain's peak and played on its hull. For a hidden market it is the blend's twin.
    """
    if market.has_truth:
        return plain_twin(market.told)
    if market.is_plain:
        return market
    if market.has_arrivals or not market.traffic.is_steady:
        reason = "items arrive" if market.has_arrivals else "traffic varies"
        raise NotApplicableError(
            f"it needs all items there from the start and steady traffic, but in {market.name!r} {reason}"
        )
    known = blend(market)
    busy = float(market.traffic.at(1))
    virtual = known.gain.virtual
    if busy < 1:
        ends, cubics, tops = take_apart(virtual.curve)
        ends = np.append(busy * ends, 1.0)
        tops = busy * np.append(tops, virtual.mean)
        wide = np.diff(ends, prepend=0.0) > 0
        pieces = ends[wide], np.vstack([cubics, np.zeros(4)])[wide], tops[wide]
        virtual = Values(_derived(virtual.spec), assemble(*pieces, busy * known.gain.peak))
    return Market(virtual, known.groups, market.name, seasons=market.seasons)
