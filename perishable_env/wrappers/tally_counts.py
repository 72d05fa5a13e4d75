"""Counting sales, refusals and departures from observations and actions alone, for `SalesTally` and for agents.

The tally starts at 0 in each episode, and runs on through seasons.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from perishable_env.simulation.actions import offered_group
from perishable_env.simulation.features import FIRST_GROUP, LOG_STOCK, PER_GROUP, SOLD, STEP, STOCK
from perishable_env.support.arrays import Array, Flags, Floats, Ints
from perishable_env.support.compiled import inline, kernel
from perishable_env.support.errors import InputError

BANDS = 16
HIGHEST_ENTRY = 21.0
"""The bound of the tally's entries: above log(1 + n) for the most steps n that an episode can have."""
_ROUNDING = 3e-7
"""What float32 can add to a difference of shares."""


class Tally(NamedTuple):
    """What is remembered of a batch of episodes, a row each. It is never changed in place."""

    totals: Floats
    """Sales by band, refusals by band, and departures by group."""
    observations: Floats
    """The last ones."""
    actions: Floats
    """The market's actions that answered them; NaN until those are known."""
    counts: Floats
    """Each group's count, as far as its stock has shown it; 1 before that."""
    has_arrivals: Flags
    """Whether a season began with items still to come, which shows that observations have entries for those."""
    price_entry: Ints
    """Where observations show the last price that was posted; 0 if they do not."""


@inline
def _count_behind(share: float, log_share: float, guess: float) -> float:
    """The count c for which a stock s has these two entries: s / c, and log(1 + s) / log(1 + c)."""
    if not 0 < share < 1 or abs(math.log1p(share * guess) / math.log1p(guess) - log_share) < _ROUNDING / 2:
        return guess
    low = 1.0
    high = 1e7
    while high - low > 0.1:  # With the share fixed, the second entry rises with c.
        middle = math.sqrt(low * high)
        if math.log1p(share * middle) < log_share * math.log1p(middle):
            low = middle
        else:
            high = middle
    return np.rint(low)


@inline
def _share_remaining(observation: Floats, g: int, groups: int, has_arrivals: bool) -> float:
    """The share of group g that is in stock or still to come."""
    share = np.float64(observation[FIRST_GROUP + PER_GROUP * g + STOCK])
    return share + observation[FIRST_GROUP + PER_GROUP * groups + 2 * g] if has_arrivals else share


@inline
def _price_entry(opening: Floats, groups: int, has_arrivals: bool) -> int:
    """Where a hidden market shows the last price, from an episode's first observation; 0 if no market is hidden.

    Its two entries are the last but for the season's, and both start at 1. Only the four entries of varying traffic
    could look the same, and the observation's length tells those apart.
    """
    end = len(opening) - len(opening) % 2
    extra = end - FIRST_GROUP - (PER_GROUP + 2 * has_arrivals) * groups
    if extra < 2 or opening[end - 2] != 1 or opening[end - 1] != 1:
        return 0
    is_traffic = extra == 4 and opening[end - 4] == 1 and opening[end - 3] == 1
    return 0 if is_traffic else end - 2


@kernel
def _add_step(tally: Tally, stock: Array, observations: Floats, starts: Flags) -> None:
    """Add to the totals the step that led from the tally's observations, which show this stock, to these."""
    groups = tally.counts.shape[1]
    bands = (tally.totals.shape[1] - groups) // 2
    for i in range(len(observations)):
        totals = tally.totals[i]
        before = tally.observations[i]
        after = observations[i]
        new_season = after[STEP] == 0
        if starts[i]:
            totals[:] = 0
            tally.counts[i] = 1
            tally.has_arrivals[i] = False
        elif not math.isnan(tally.actions[i, 0]):
            sold = after[SOLD] > 0.5
            asked = (min(max(tally.actions[i, 0], -1.0), 1.0) + 1) / 2
            place = (after[tally.price_entry[i]] if tally.price_entry[i] else asked) * (bands - 1)
            has_stock = False
            for g in range(groups):
                has_stock |= stock[i, g] > 0
            if sold:
                for band in range(bands):
                    totals[band] += min(max(place - band + 1, 0.0), 1.0)
            elif has_stock:  # With empty shelves there was no offer to refuse.
                refusals = totals[bands:]
                for band in range(bands):
                    refusals[band] += min(max(band - place + 1, 0.0), 1.0)

            sold_from = offered_group(tally.actions, stock, i) if sold else -1
            for g in range(groups):
                gone = _share_remaining(before, g, groups, tally.has_arrivals[i])
                if not new_season:
                    gone -= _share_remaining(after, g, groups, tally.has_arrivals[i])
                least = _ROUNDING
                if g == sold_from:
                    entry = FIRST_GROUP + PER_GROUP * g
                    shown = before if before[entry + STOCK] < 1 else after
                    count = _count_behind(shown[entry + STOCK], shown[entry + LOG_STOCK], tally.counts[i, g])
                    tally.counts[i, g] = count
                    gone -= 1 / count
                    least = 0.5 / count
                totals[2 * bands + g] += gone if gone > least else 0.0
        if new_season and len(after) >= FIRST_GROUP + (PER_GROUP + 2) * groups:
            for g in range(groups):
                tally.has_arrivals[i] |= after[FIRST_GROUP + PER_GROUP * g + STOCK] < 1
        if starts[i]:
            tally.price_entry[i] = _price_entry(after, groups, tally.has_arrivals[i])


class AppendTally(NamedTuple):
    """What `SalesTally` does, as a change to a batch of observations: see `policies.transforms`."""

    groups: int
    bands: int = BANDS

    @property
    def size(self) -> int:
        """How many entries it appends."""
        return 2 * self.bands + self.groups

    def space(self, inner: spaces.Box) -> spaces.Box:
        """The space of these observations with the tally appended."""
        high = np.append(inner.high, np.full(self.size, HIGHEST_ENTRY, np.float32))
        return spaces.Box(np.zeros_like(high), high, dtype=np.float32)

    def __call__(self, observations: Array, memory: Tally | None, starts: Any) -> tuple[Floats, Tally]:
        observations = np.array(observations, np.float32)
        rows = len(observations)
        unknown = np.full((rows, 1 + self.groups * (self.groups > 1)), np.nan, np.float32)
        if memory is None:
            starts = True
            memory = Tally(
                totals=np.zeros((rows, self.size)),
                observations=observations,
                actions=unknown,
                counts=np.ones((rows, self.groups)),
                has_arrivals=np.zeros(rows, np.bool_),
                price_entry=np.zeros(rows, np.int64),
            )
        if len(memory.totals) != rows:
            raise InputError(f"observation: {len(memory.totals)} episodes are being tallied, and these are {rows}")
        tally = Tally._make(array.copy() for array in memory)
        stock = tally.observations[:, FIRST_GROUP + STOCK :: PER_GROUP][:, : self.groups].copy()
        _add_step(tally, stock, observations, np.full(rows, starts, np.bool_))
        entries = np.log(tally.totals.astype(np.float32) + 1)  # NumPy's `log` is several times as quick as `log1p`.
        extended = np.concatenate([observations, entries], axis=1)
        return extended, tally._replace(observations=observations, actions=unknown)

    def acted(self, memory: Tally, actions: Array) -> Tally:
        """Remember the market's own actions that answered the last observations."""
        return memory._replace(actions=np.array(actions, np.float32).reshape(memory.actions.shape))
