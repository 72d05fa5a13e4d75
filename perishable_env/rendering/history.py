"""What has happened in an episode, as a viewer shows it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from perishable_env.markets.market import Market
from perishable_env.simulation.prophet import Hindsight
from perishable_env.support.arrays import Ints


class Event(NamedTuple):
    """One step."""

    price: float
    value: float
    group: int
    sold: bool
    departed: Ints
    """Unsold items of each group that left."""
    stock: Ints
    """Each group's stock afterwards."""


@dataclass
class History:
    """An episode so far. Event t - 1 is step t, and `hindsight` is there once the episode is over."""

    market: Market
    events: list[Event] = field(default_factory=list)
    hindsight: Hindsight | None = None

    @property
    def stock(self) -> Ints:
        """Each group's stock now."""
        return self.events[-1].stock if self.events else self.market.counts

    def headline(self) -> str:
        """The totals, in a line."""
        sales = [event.value for event in self.events if event.sold]
        departed = self.market.items - len(sales) - int(self.stock.sum())
        line = f"step {len(self.events)}: {len(sales)} sold, {departed} departed, welfare {sum(sales):.4g}"
        if self.hindsight is not None:
            line += f"; the prophet gets {self.hindsight.values[self.hindsight.picks - 1].sum():.4g}"
        return line
