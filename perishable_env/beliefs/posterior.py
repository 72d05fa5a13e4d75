"""The exact posterior over a hidden market's candidates."""

import numpy as np
from numpy.typing import ArrayLike

from perishable_env.beliefs.evidence import (
    POSSIBLE,
    Events,
    ImpossibleError,
    bayes_update,
    describe_fault,
    layout,
    ruled_out,
)
from perishable_env.beliefs.tracking import BeliefState, note_actions, starts_episode, track_beliefs
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.simulation.observations import as_observations, check_state
from perishable_env.support.arrays import Array, Floats
from perishable_env.support.errors import InputError, whole_number

MAX_POSTERIOR_CELLS = 2**25
"""Episodes, times the chances and the counts that are held for each."""


class Posterior:
    """The chance of each candidate of a hidden market, given the sales and departures so far.

    Feed it an episode's observations with `observe`, or plain events with `update`. It runs on through the seasons.
    Every array that it takes or gives has the episodes on its first axis, if there are several. Candidates are in the
    order of the market's: `market.values.candidates`, and so on. Rewards are no evidence: no policy sees them.

    Args:
        market: a scenario name, a path, a dict or a `Market`. Of one with a truth, only the told side is used.
        episodes: how many to follow side by side. By default there is one, and no axis for it.

    Raises:
        InputError: `episodes` is not a whole number, or is too many to hold.

    Example:
        >>> posterior = Posterior("hidden-fans")
        >>> posterior.update(step=1, price=40.0, sold=True)
        >>> posterior.values.round(3).tolist()
        [0.104, 0.896]
    """

    def __init__(self, market: MarketLike, episodes: int | None = None) -> None:
        self.market = load_market(market).told
        most = MAX_POSTERIOR_CELLS // (len(layout(self.market).prior) + 2 * len(self.market.groups))
        self._shape = () if episodes is None else (whole_number("episodes", episodes, 1, most),)
        self._rows = episodes or 1
        self.reset()

    def reset(self) -> None:
        """Go back to the prior."""
        self._chances = np.tile(layout(self.market).prior, (self._rows, 1))
        self._logs = np.log(self._chances)
        self._state: BeliefState | None = None

    def observe(self, observation: ArrayLike, action: ArrayLike | None = None) -> None:
        """Take in the next raw observation. Evidence that no candidate explains is skipped.

        Args:
            observation: every one of an episode's, in turn. One of step 1 of the first season begins a new episode.
            action: the one that led to it. It is needed only with several groups and a hidden horizon.

        Raises:
            InputError: the observation has the wrong shape, a step was left out, or the action is needed.
        """
        given = as_observations(self.market, observation)
        state = self._state
        if given.shape[:-1] != self._shape:
            raise InputError(f"observation: must have the shape {self._shape + given.shape[-1:]}, not {given.shape}")
        if state is not None and action is not None:
            state = note_actions(self.market, state, action)
        if state is None and not starts_episode(self.market, given).all():
            raise InputError("observation: the first must be of step 1, since the posterior needs every step")
        self._state = track_beliefs(self.market, state, given.reshape(self._rows, -1))
        self._logs = self._state.logs
        self._chances = self._state.chances

    def update(
        self, step: ArrayLike, price: ArrayLike, sold: ArrayLike, stock: ArrayLike = 0, departures: ArrayLike = 0
    ) -> None:
        """Take in what happened in one step.

        Args:
            step: counted from 1 in each season.
            price: the price that was posted, in money; infinity if there was no offer.
            sold: whether it was taken.
            stock: each group's items after the sale, on the last axis. It may be left out if all horizons are known.
            departures: how many of those left at the end of the step, like `stock`.

        Raises:
            ImpossibleError: they rule out every candidate for some part of the market. Nothing is changed.
            InputError: an argument has the wrong shape, or is outside the market's steps or counts.
        """
        market = self.market
        groups = len(market.groups)
        steps = self._by_row("step", step)
        prices = self._by_row("price", price).astype(np.float64)
        held = self._by_row("stock", stock, groups)
        gone = self._by_row("departures", departures, groups)
        sales = self._by_row("sold", sold)
        check_state(market, steps, held)
        if not (prices >= 0).all():
            raise InputError("price: must be 0 or more, or infinity for no offer")
        if not ((sales == 0) | (sales == 1)).all():
            raise InputError("sold: must be true or false, as a step has at most one buyer")
        if gone.dtype.kind not in "iu" or ((gone < 0) | (gone > held)).any():
            raise InputError("departures: must be whole numbers from 0 up to the stock")
        if ((held > 0) & (steps[:, None] < [group.first for group in market.groups])).any():
            raise InputError("stock: it holds items that cannot have arrived by this step")

        events = Events(
            step=steps.astype(np.int64),
            price=prices,
            rate=market.values.rate(prices),
            sold=sales.astype(np.bool_),
            exposed=held.astype(np.int64),
            departures=gone.astype(np.int64),
        )
        logs = self._logs.copy()
        chances = self._chances.copy()
        faults = np.maximum(bayes_update(market, events, logs, chances), ruled_out(market, events))
        for i in np.flatnonzero(faults != POSSIBLE)[:1]:
            raise ImpossibleError(f"episode {i}: " * len(self._shape) + describe_fault(market, events, i, faults[i]))
        self._logs = logs
        self._chances = chances
        self._state = None

    def _by_row(self, name: str, given: ArrayLike, *columns: int) -> Array:
        try:
            array = np.broadcast_to(given, (*self._shape, *columns))
        except ValueError:
            raise InputError(f"{name}: must fit the shape {(*self._shape, *columns)}") from None
        if array.dtype.kind not in "biuf":
            raise InputError(f"{name}: must be numbers")
        return np.array(array.reshape(self._rows, *columns), order="C")

    @property
    def chances(self) -> Floats:
        """The hidden parts' tables end to end, as `BeliefObservation` appends them: `demand`, then `horizons`."""
        return self._chances.reshape(*self._shape, self._chances.shape[1]).copy()

    def _table(self, number: int) -> Floats:
        first, end = layout(self.market).starts[number : number + 2]
        return self.chances[..., first:end] if first < end else np.ones((*self._shape, 1))

    @property
    def demand(self) -> Floats:
        """The joint chances of the values (the last axis but one) and the traffic, which sales tie together."""
        return self._table(0).reshape(*self._shape, len(self.market.values.weights), -1)

    @property
    def values(self) -> Floats:
        """The chance of each candidate for the values."""
        return self.demand.sum(axis=-1)

    @property
    def traffic(self) -> Floats:
        """The chance of each candidate for the traffic."""
        return self.demand.sum(axis=-2)

    @property
    def horizons(self) -> list[Floats]:
        """For each group, the chance of each candidate for its horizon."""
        return [self._table(1 + g) for g in range(len(self.market.groups))]
