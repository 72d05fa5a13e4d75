"""What has happened in an episode, as a viewer shows it."""

from typing import NamedTuple

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.markets.unknowns import candidate_name
from perishable_env.simulation.actions import action_to_price, decode_action
from perishable_env.simulation.batch import Batch
from perishable_env.simulation.demand import demand_tables
from perishable_env.simulation.hindsight import Hindsight, reveal
from perishable_env.simulation.observations import decode_coming
from perishable_env.simulation.supply import VALUES
from perishable_env.simulation.world import PRICE
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.numerals import significant


class Event(NamedTuple):
    """One step."""

    price: float
    """Infinite if there was no offer."""
    value: float
    """NaN if no buyer came."""
    group: int
    sold: bool
    reward: float
    departed: Ints
    """Unsold items of each group that left."""
    arrived: Ints
    """Items of each group that came for the next step."""
    stock: Ints
    """Each group's stock afterwards."""


class EpisodeLog:
    """An episode, played again from its actions. It keeps the events of the current season: event t - 1 is step t.

    Attributes:
        opening: each group's stock in step 1.
        coming: each group's items that are still to come.
        season: the current season, counted from 0.
        hindsight: once the episode is over, that of its last season.
    """

    def __init__(self, market: Market, series: int, index: int, candidates: Ints | None) -> None:
        self.market = market
        self.hindsight: Hindsight | None = None
        self._batch = Batch(market, 1)
        self._batch.seek(slice(None), np.uint64(series), index)
        self._open_season(self._batch.begin(candidates=candidates)[0])

    def _open_season(self, observation: Floats) -> None:
        world = self._batch.world
        self.events: list[Event] = []
        self.season = int(world.season[0])
        self.opening = world.stock[0].copy()
        self.coming = decode_coming(self.market, observation)

    def play(self, actions: Floats) -> None:
        """Add a step, with the actions of a batch of one."""
        market = self.market
        world = self._batch.world
        before = self.stock
        out = self._batch.blank_transition()
        self._batch.step(actions, out)
        if world.season[0] > self.season and not world.over[0]:
            self._open_season(out.observations[0])
            return

        group = int(decode_action(market, actions[0], before)[1])
        sold = bool(world.sold[0])
        stock = world.stock[0].copy()
        coming = decode_coming(market, out.observations[0])
        arrived = self.coming - coming
        self.coming = coming
        departed = before + arrived - stock
        departed[group] -= sold
        demand = demand_tables(market)
        was_posted = demand is not None and (demand.posts_prices or not before.any())
        price = float(world.posted[0, PRICE] if was_posted else action_to_price(market, actions[0]))
        values = market.true_market.values.candidates[0 if market.is_plain else world.candidates[0, VALUES]]
        rank = self._batch.last_rank()
        value = float(values.isf(rank)) if rank < 1 else np.nan
        self.events.append(Event(price, value, group, sold, out.rewards.item(), departed, arrived, stock))
        if world.over[0]:
            self.hindsight = reveal(market, world, [self.season])

    @property
    def stock(self) -> Ints:
        """Each group's stock now."""
        return self.events[-1].stock if self.events else self.opening

    def headline(self) -> str:
        """The season's totals, in a line."""
        market = self.market
        rewards = [event.reward for event in self.events if event.sold]
        coming = self.coming.sum()
        departed = market.items - len(rewards) - int(self.stock.sum() + coming)
        line = f"season {self.season + 1} of {market.seasons}, " * (market.seasons > 1)
        line += f"step {len(self.events)}: {len(rewards)} sold, {departed} departed, "
        line += f"{coming} to come, " * bool(coming) + f"{market.objective} {significant(sum(rewards))}"
        line += " net of salvage" * bool(market.salvage)
        if self.season:
            line += f" (all seasons: {significant(self._batch.world.accounts['payoff'][0])})"
        if self.hindsight is not None:
            line += f"; the prophet gets {significant(self.hindsight.virtual_values[self.hindsight.picks - 1].sum())}"
        return line

    def truth(self) -> str:
        """Once the episode is over, what the true market was: which candidates, and which other parts differ."""
        if self.hindsight is None:
            return ""
        market = self.market
        names = ["values", "traffic", *market.labels]
        parts = zip(names, market.parts, market.true_market.parts, self.hindsight.market.parts, strict=True)
        return "; ".join(
            f"{name}: {candidate_name(true, drawn) if true.is_hidden else 'not as told'}"
            for name, told, true, drawn in parts
            if true.is_hidden or true.spec != told.spec
        )
