"""What was hidden in an episode: its true market, items and buyers, and the prophet's picks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.markets.views import candidate_market
from perishable_env.simulation.prophet import Scratch, candidate_in, choose, make_scratch, rank_at
from perishable_env.simulation.randomness import episode_keys, season_keys
from perishable_env.simulation.supply import TRAFFIC, ScheduleTables, SupplyTables, schedule_tables, supply_tables
from perishable_env.simulation.world import World
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import kernel


class _Columns(NamedTuple):
    horizons: Ints
    values: Floats
    picks: Ints


class Hindsight(_Columns):
    """Everything that was hidden in an episode. It unpacks as `horizons, values, picks`.

    Several seasons are laid end to end. Each takes up the steps until its last item would have left unsold, so a
    season that sold out early is longer here than it was in play.

    Attributes:
        horizons: every item's horizon in steps, in the order in which they leave.
        values: the value of each step's buyer, up to the last step that an item sees. It is NaN where nobody came.
        picks: the steps whose buyers the prophet serves, counted from 1, in rising order.
        arrivals: the step in which each of those items arrives.
        virtual_values: what each step's buyer is worth to the prophet.
        season_starts: the step at which each season begins.
        market: the true market, with its hidden parts as they were drawn.
    """

    arrivals: Ints
    virtual_values: Floats
    season_starts: Ints
    market: Market


@kernel
def _reveal(supply: SupplyTables, schedule: ScheduleTables | None, scratch: Scratch, ranks: Floats) -> None:
    choose(supply, schedule, scratch, 1)
    traffic = candidate_in(schedule, scratch, TRAFFIC)
    for t in range(scratch.lasts[0, -1]):
        ranks[t] = rank_at(schedule, scratch.keys[0], traffic, t + 1)


def reveal(market: Market, world: World, seasons: Sequence[int]) -> Hindsight:
    """The `Hindsight` of these seasons, counted from 0, of the episode in the world's first row."""
    market = market.true_market
    account = world.accounts[0]
    key = episode_keys(account["series"], np.array([account["index"]]))
    scratch = make_scratch(market)
    known = market
    if not market.is_plain:
        scratch.stays.candidates[:] = world.candidates[0]
        known = candidate_market(market, world.candidates[0])

    room = np.empty(market.last_step)
    horizons = []
    arrivals = []
    ranks_by_season = []
    picks = []
    starts = [1]
    for season in seasons:
        scratch.keys[0] = season_keys(key, season)[0]
        _reveal(supply_tables(market), schedule_tables(market), scratch, room)
        lasts = scratch.lasts[0].astype(np.int64)
        firsts = np.ones_like(lasts) if market.is_plain else scratch.firsts.astype(np.int64)
        earlier = starts[-1] - 1
        horizons.append(lasts - firsts + 1)
        arrivals.append(earlier + firsts)
        ranks_by_season.append(room[: lasts[-1]].copy())
        picks.append(earlier + np.setdiff1d(scratch.picks[0], 0).astype(np.int64))
        starts.append(starts[-1] + lasts[-1])

    ranks = np.concatenate(ranks_by_season)
    steps = np.concatenate(picks)
    found = Hindsight(
        horizons=np.concatenate(horizons),
        values=np.where(ranks < 1, known.values.isf(ranks), np.nan),
        picks=steps[ranks[steps - 1] <= known.gain.peak],
    )
    found.arrivals = np.concatenate(arrivals)
    found.virtual_values = np.where(ranks < 1, known.gain.virtual.isf(ranks), 0.0)
    found.season_starts = np.array(starts[:-1])
    found.market = known
    return found
