"""Small random markets of every kind, for Hypothesis."""

from hypothesis import strategies as st

import perishable_env as pe
from helpers import geometric
from shops import tiny_shops


def small_market(seed, kind):
    return pe.random_market(seed, max_groups=3, max_items=9, max_horizon=12, kind=kind)


generated_markets = st.builds(small_market, st.integers(0, 10_000), st.sampled_from(["paper", "shop", "hidden"]))
told_markets = generated_markets | tiny_shops()


@st.composite
def truths(draw, market):
    """A `[truth]` for the market, whose parts come from other markets, and so may hold any surprise."""
    other = draw(told_markets).to_dict()
    horizons = []
    for group in market.groups:
        if group.is_dated:
            horizons.append(draw(st.sampled_from(other["items"]))["horizon"])
        else:
            means = [1.0] if group.horizon.mean == 1 else draw(st.lists(st.floats(1, 9), min_size=1, max_size=2))
            horizons.append({"one_of": [geometric(mean) for mean in means]})
    parts = {"values": other["values"], "traffic": other.get("traffic", 0.6), "horizons": horizons}
    return {name: parts[name] for name in sorted(draw(st.sets(st.sampled_from(sorted(parts)), min_size=1)))}


@st.composite
def any_markets(draw):
    """Of the paper's model, a shop or hidden; with or without a truth; of one season or several."""
    market = draw(told_markets)
    content = market.to_dict() | {"seasons": draw(st.sampled_from([1, 1, 2, 3]))}
    if draw(st.booleans()):
        content["truth"] = draw(truths(market))
    return pe.load_market(content)
