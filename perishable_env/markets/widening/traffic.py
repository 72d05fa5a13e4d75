"""Alternatives to the told traffic: other levels, and steady, rising or falling traffic with the same mean."""

import math
from typing import Any

import numpy as np

from perishable_env.markets.limits import MAX_STEPS
from perishable_env.markets.market import Market
from perishable_env.markets.scaling import scale_traffic
from perishable_env.markets.traffic import Traffic, read_traffic
from perishable_env.markets.widening.options import one_of, origins, ready_option, told_options
from perishable_env.support.arrays import Floats

TOLD_SHARE = 0.4
"""The chance that the traffic is as told."""

_LEVEL_SHARES = {0.25: 0.18, 0.5: 0.3, 1.8: 0.14}
_STEADY_SHARE = 0.14
_RAMP_SHARE = 0.13
"""The alternatives' shares: the told pattern by the factor on it, steady traffic, and each of the two ramps."""
_RAMP = np.geomspace(0.35, 2.0, 8)


def widened_traffic(market: Market, room: int) -> dict[str, Any]:
    """The `one_of` table of the told traffic and its alternatives, with at most `room` candidates."""
    # A ramp spans the steps in which the first nine tenths of the items' time on the shelves is spent.
    shelf_time = market.expected_alive.cumsum()
    span = int(np.searchsorted(shelf_time, 0.9 * shelf_time[-1])) + 1
    hold = min(math.ceil(span / len(_RAMP)), MAX_STEPS // (2 * len(_RAMP)))
    steps = np.linspace(1, span, 97).round().astype(np.int64)

    def features(traffic: Traffic) -> Floats:
        return np.sqrt(traffic.at(steps))

    told = told_options(market.traffic, features)
    others = []
    for weight, traffic in origins(told, 8):
        mean = float(traffic.at(np.arange(1, span + 1)).mean()) or float(traffic.parts[0][1].mean())
        # A pattern repeats, so each ramp goes back the way that it came.
        rising = np.minimum(mean * np.append(_RAMP, _RAMP[::-1]), 1.0)
        falling = np.roll(rising, len(_RAMP))
        specs = [(share, scale_traffic(traffic, level)) for level, share in _LEVEL_SHARES.items()]
        specs.append((_STEADY_SHARE, mean))
        specs += [(_RAMP_SHARE, {"pattern": ramp.tolist(), "hold": hold}) for ramp in (rising, falling)]
        others += [ready_option(weight * share, features(read_traffic(spec)), spec) for share, spec in specs]
    told = [ready_option(option.weight, option.features, option.build().spec) for option in told]
    return one_of(told, TOLD_SHARE, others, room)
