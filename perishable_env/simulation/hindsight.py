"""An episode laid open, once it is over."""

from typing import NamedTuple

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.markets.views import settled
from perishable_env.simulation.prophet import Scratch, choose, make_scratch, part_of, rank_at
from perishable_env.simulation.supply import TRAFFIC, Rules, Season, rules, season_of, truths_of
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import kernel


class _Columns(NamedTuple):
    horizons: Ints
    values: Floats
    picks: Ints


class Hindsight(_Columns):
    """Everything that was hidden in an episode. It unpacks as `horizons, values, picks`.

    Attributes:
        horizons: every item's horizon, in the order in which they leave.
        values: the value of each step's buyer, up to the last step that an item sees; NaN where nobody came.
        picks: the steps whose buyers the prophet serves, in rising order.
        arrivals: the same items' arrivals.
        virtual_values: what each step is worth to the prophet.
        market: the true market, which is known.
    """

    arrivals: Ints
    virtual_values: Floats
    market: Market


@kernel
def _reveal(supply: Rules, season: Season | None, scratch: Scratch, ranks: Floats) -> None:
    choose(supply, season, scratch, 1)
    traffic = part_of(season, scratch.keys[0], TRAFFIC)
    for t in range(scratch.lasts[0, -1]):
        ranks[t] = rank_at(season, scratch.keys[0], traffic, t + 1)


def reveal(market: Market, key: np.uint64) -> Hindsight:
    """Lay one episode open."""
    scratch, ranks = make_scratch(market), np.empty(market.last_step)
    scratch.keys[0] = key
    _reveal(rules(market), season_of(market), scratch, ranks)
    lasts = scratch.lasts[0].astype(np.int64)
    arrivals = np.ones_like(lasts) if market.is_plain else scratch.firsts.astype(np.int64)
    truth, ranks = settled(market, truths_of(market, np.array([key]))[0]), ranks[: lasts[-1]]
    values = np.where(ranks < 1, truth.values.isf(ranks), np.nan)
    worths = np.where(ranks < 1, truth.gain.virtual.isf(ranks), 0.0)
    picks = np.setdiff1d(scratch.picks[0], 0).astype(np.int64)
    found = Hindsight(lasts - arrivals + 1, values, picks[ranks[picks - 1] <= truth.gain.peak])
    found.arrivals, found.virtual_values, found.market = arrivals, worths, truth
    return found
