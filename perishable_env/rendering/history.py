"""What has happened in an episode, as a viewer shows it."""

from typing import NamedTuple

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.markets.unknowns import candidate_name
from perishable_env.simulation.actions import action_to_price, decode_action
from perishable_env.simulation.batch import Batch
from perishable_env.simulation.hindsight import Hindsight, reveal
from perishable_env.simulation.observations import decode_coming
from perishable_env.simulation.supply import VALUES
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


class History:
    """An episode, played again from its actions. Event t - 1 is step t, and `hindsight` comes at the end.

    Attributes:
        opening: each group's stock in step 1.
        coming: each group's items that are still to come.
    """

    def __init__(self, market: Market, series: int, index: int) -> None:
        self.market = market
        self.events: list[Event] = []
        self.hindsight: Hindsight | None = None
        self._batch = Batch(market, 1)
        self._batch.seek(slice(None), np.uint64(series), index)
        self.coming = decode_coming(market, self._batch.begin()[0])
        self.opening = self._batch.world.stock[0].copy()

    def play(self, actions: Floats) -> None:
        """Add a step, with the actions of a batch of one."""
        market, world, before, out = self.market, self._batch.world, self.stock, self._batch.blank_transition()
        self._batch.step(actions, out)
        group, sold, stock = (
            int(decode_action(market, actions[0], before)[1]),
            bool(world.sold[0]),
            world.stock[0].copy(),
        )
        coming = decode_coming(market, out.observations[0])
        arrived, self.coming = self.coming - coming, coming
        departed = before + arrived - stock
        departed[group] -= sold
        posts = market.objective == "revenue" or market.is_hidden or not before.any()
        price = float(world.posted[0, 0] if posts else action_to_price(market, actions[0]))
        values, rank = (
            market.values.candidates[0 if market.is_plain else world.truth[0, VALUES]],
            self._batch.last_rank(),
        )
        value = float(values.isf(rank)) if rank < 1 else np.nan
        self.events.append(Event(price, value, group, sold, out.rewards.item(), departed, arrived, stock))
        if world.over[0]:
            self.hindsight = reveal(market, world.key[0])

    @property
    def stock(self) -> Ints:
        """Each group's stock now."""
        return self.events[-1].stock if self.events else self.opening

    def headline(self) -> str:
        """The totals, in a line."""
        market, rewards, coming = self.market, [event.reward for event in self.events if event.sold], self.coming.sum()
        departed = market.items - len(rewards) - int(self.stock.sum() + coming)
        line = f"step {len(self.events)}: {len(rewards)} sold, {departed} departed, "
        line += f"{coming} to come, " * bool(coming) + f"{market.objective} {significant(sum(rewards))}"
        line += " net of salvage" * bool(market.salvage)
        if self.hindsight is not None:
            line += f"; the prophet gets {significant(self.hindsight.virtual_values[self.hindsight.picks - 1].sum())}"
        return line

    def truth(self) -> str:
        """Once a hidden market's episode is over, what its hidden parts were."""
        if self.hindsight is None:
            return ""
        names = ["values", "traffic", *self.market.labels]
        parts = zip(names, self.market.parts, self.hindsight.market.parts, strict=True)
        return "; ".join(f"{name}: {candidate_name(part, true)}" for name, part, true in parts if part.is_hidden)
