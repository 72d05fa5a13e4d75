"""What the seller believes, in the terms of a quote."""

from typing import Any

import numpy as np

from perishable_env import Market
from perishable_env.beliefs.evidence import layout
from perishable_env.beliefs.tracking import BeliefState
from perishable_env.markets.unknowns import candidate_name
from perishable_env.support.arrays import Floats


def _tables(market: Market, state: BeliefState) -> list[Floats]:
    """The demand's chances, by values and traffic, and then each horizon's."""
    tables = [each if len(each) else np.ones(1) for each in np.split(state.chances[0], layout(market).starts[1:-1])]
    return [tables[0].reshape(len(market.values.weights), -1), *tables[1:]]


def believed_sales(
    market: Market, state: BeliefState, price: float, rate: float
) -> tuple[float, float, list[float] | None]:
    """The `rate`, the `chance` and the `rate_range` of a quote, for a price with this rate in the blend."""
    demand = _tables(market, state)[0]
    hidden = market.values.is_hidden
    rates = np.array([values.rate(price) for values in market.values.candidates] if hidden else [rate])
    busy = np.array([traffic.at(state.step[0]) for traffic in market.traffic.candidates])
    chances = demand.sum(axis=1)
    order = np.argsort(rates)
    spread = rates[order][np.searchsorted(chances[order].cumsum()[:-1], [0.05, 0.95])].tolist()
    return float(rates @ chances), float(rates @ demand @ busy), spread if hidden else None


def list_beliefs(market: Market, state: BeliefState) -> list[dict[str, Any]]:
    """Each hidden `part`, with its `candidates` in the market's order: their `name`, `prior` and `chance`."""
    demand, *horizons = _tables(market, state)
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
