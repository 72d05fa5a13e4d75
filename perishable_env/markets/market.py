"""A market: buyers' values and traffic, what a sale is worth, and groups of items."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from perishable_env.markets.gain import Gain, Terms, gain_of, read_terms
from perishable_env.markets.groups import Group, read_groups
from perishable_env.markets.horizons import Horizon
from perishable_env.markets.limits import MAX_CELLS, MAX_DEMANDS, MAX_PRICED_CANDIDATES, MAX_SEASONS
from perishable_env.markets.schema import Whole, about, validate_value
from perishable_env.markets.start_time import read_start_time
from perishable_env.markets.traffic import Traffic, read_traffic
from perishable_env.markets.truth import Truth, read_truth
from perishable_env.markets.value_families import read_values
from perishable_env.markets.values import Values
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.durations import parse_duration
from perishable_env.support.errors import MarketError, TooLargeError

if TYPE_CHECKING:
    from perishable_env.markets.storage import MarketLike

FORMAT = 3
T = TypeVar("T")


def per_market(build: Callable[["Market"], T]) -> Callable[["Market"], T]:
    """Compute something once for each market, and keep it for as long as the market lives."""

    @wraps(build, updated=())
    def cached(market: "Market") -> T:
        if build not in market._derived:
            market._derived[build] = build(market)
        return market._derived[build]

    return cached


def per_season(build: Callable[["Market"], T]) -> Callable[["Market"], T]:
    """`per_market`, for something that describes one season: markets that differ only in `seasons` share it."""
    cached = per_market(build)

    @wraps(build, updated=())
    def shared(market: "Market") -> T:
        return cached(market.one_season)

    return shared


class Market:
    """A distribution of buyers' values and some groups of items. Treat it as immutable.

    Its attributes and tables describe one season, as the seller is told it. Where parts are hidden, they describe
    the blend: the average of the possible markets. `true_market` has the world's side.

    Args:
        values: what buyers would pay: a table such as `{"family": "pareto", "alpha": 2}`, or a frozen SciPy
            distribution.
        items: groups such as `{"count": 8, "horizon": ..., "arrival": 37}`. A horizon is given as `values` is.
        name: what results call this market.
        objective: "welfare" (a sale earns the buyer's value) or "revenue" (it earns the price).
        salvage: what an item is worth, in money, if it leaves unsold. It is negative for a cost of disposal.
        prices: the only prices that may be posted. It is for revenue only.
        traffic: the chance of a buyer in a step: a number, or `{"pattern": [...], "hold": steps}`.
        step_length: such as "5min". It is only for showing and reading real times.
        seasons: how many times over the stock is sold in one episode, up to 1,000.
        starts_at: the clock at step 1, such as "Mon 07:00" or "07:00". It too is only for real times.
        truth: what the world does, where that is not what the seller is told: a dict with any of `values`,
            `traffic` and `horizons` (a list with one for each group).

    Raises:
        MarketError: an argument is malformed or past a limit. The message names the field.

    Attributes:
        groups: the items, as a tuple of `Group`.
        counts: each group's count, in the shape (groups,).
        items: the number of items in a season.
        last_step: the last step that any item can see.
        mean_horizon: the mean horizon of an item, in steps.
        base_rate: the acceptance rate of action 0.
        has_arrivals: whether any item comes after step 1.
        has_random_arrivals: whether any item comes at a random step of its own.
        is_hidden: whether the seller is told that each episode draws a part of the market in secret.
        start_weekday: the weekday of `starts_at`, with 0 for Monday, or None.
        start_seconds: the time of `starts_at`, in seconds after midnight, or None.

    Example:
        >>> horizon = {"family": "geometric", "mean": 20}
        >>> market = Market({"family": "exponential", "mean": 5}, [{"count": 3, "horizon": horizon}])
        >>> market.items, round(market.mean_horizon)
        (3, 20)
    """

    def __init__(
        self,
        values: Any,
        items: Sequence[Any],
        name: str = "custom",
        *,
        objective: str = "welfare",
        salvage: float = 0.0,
        prices: Sequence[float] | None = None,
        traffic: Any = 1.0,
        step_length: str | None = None,
        seasons: int = 1,
        starts_at: str | None = None,
        truth: Mapping[str, Any] | None = None,
    ) -> None:
        self.name = name
        self.terms = read_terms(objective, salvage, prices)
        self.objective, self.salvage, self.prices = self.terms
        self.seasons = _read_seasons(seasons)
        self.step_length = step_length
        with about("step_length"):
            if self.step_seconds == 0:
                raise MarketError("must be longer than 0")
        start = None if starts_at is None else read_start_time(starts_at)
        self.starts_at = None if start is None else str(start)
        self.start_weekday = None if start is None else start.weekday
        self.start_seconds = None if start is None else start.seconds

        flow = read_traffic(traffic)
        groups = read_groups(items)
        buyers = read_values(values)
        _check_demand_size("", buyers, flow, groups)
        self._assemble(buyers, flow, groups)
        if not self.gain.virtual.mean > 0:
            field = "prices" if self.gain.highest_rate == 0 else "salvage"
            raise MarketError(f"{field}: no buyer would pay any allowed price above the salvage of {self.salvage:g}")
        if not self._buyers > 0:
            raise MarketError("traffic: it is 0 in every step in which an item can be there")
        self._truth: Truth | None = None if truth is None else self._read_truth(truth)

    def _assemble(self, values: Values, traffic: Traffic, groups: tuple[Group, ...]) -> None:
        self.values = values
        self.traffic = traffic
        self.groups = groups
        self._truth = None
        self._derived: dict[Any, Any] = {}
        self.counts = np.array([group.count for group in groups], dtype=np.int64)
        self.counts.flags.writeable = False
        self.items = int(self.counts.sum())
        self.last_step = max(group.last for group in groups)
        self.mean_horizon = sum(group.count * group.horizon.mean for group in groups) / self.items
        self.has_random_arrivals = not all(group.is_dated for group in groups)
        self.has_arrivals = any(group.arrival != 1 for group in groups)
        self.is_hidden = any(part.is_hidden for part in self.parts)
        always_busy = bool(traffic.is_steady and traffic.at(1) == 1)
        self._follows_paper = always_busy and self.terms == Terms() and not (self.has_arrivals or self.is_hidden)

        # The buyers whom the stock meets: each step counts by how full the shelves are, if nothing is sold.
        self._buyers: float = self.mean_horizon * float(traffic.at(1))
        if self.has_arrivals or not traffic.is_steady:
            steps, there = self._alive_by_step()
            self._buyers = float(there @ traffic.at(steps) / there.max())
        self.base_rate = min(0.5, self.items / (self._buyers or 1), self.gain.peak or 1)

    def _read_truth(self, given: Any) -> Truth:
        truth = read_truth(given, self.values, self.traffic, self.groups)
        _check_demand_size("truth.", truth.values, truth.traffic, self.groups)
        return truth

    def _changed(self, **attributes: Any) -> "Market":
        """A copy with other attributes, and with none of this market's cached tables."""
        other = copy.copy(self)
        vars(other).update(attributes, _derived={})
        return other

    def variant(self, values: Values, traffic: Traffic, horizons: Sequence[Horizon]) -> "Market":
        """This market with other parts, and with no truth. The parts need not leave anything to gain.

        Args:
            values: the buyers' values, as `Market.values` has them.
            traffic: the traffic, as `Market.traffic` has it.
            horizons: one for each group, as `Group.horizon` has it.

        Returns:
            A new market.
        """
        other = copy.copy(self)
        pairs = zip(self.groups, horizons, strict=True)
        other._assemble(values, traffic, tuple(Group(g.count, horizon, g.name, g.arrival) for g, horizon in pairs))
        return other

    @property
    def has_truth(self) -> bool:
        """Whether it has a `[truth]`, so that the seller may be told wrong."""
        return self._truth is not None

    @property
    @per_market
    def told(self) -> "Market":
        """The market as the seller is told it: without `[truth]`. It is this market, if that has none."""
        if not self.has_truth:
            return self
        if self.seasons > 1:
            return self.one_season.told.with_seasons(self.seasons)
        return self._changed(_truth=None)

    @property
    @per_market
    def true_market(self) -> "Market":
        """The market as the world has it, with each horizon cut off at the last step that its told group allows.

        It is hidden if the truth has candidates. It is this market, if that has no `[truth]`.
        """
        if self._truth is None:
            return self
        if self.seasons > 1:
            return self.one_season.true_market.with_seasons(self.seasons)
        return self.variant(self._truth.values, self._truth.traffic, self._truth.horizons)

    def with_truth(self, other: "MarketLike") -> "Market":
        """The market in which the seller is told this one, and the world follows another.

        Args:
            other: a market with as many groups, or its name, path or dict. Only its values, traffic and horizons
                are taken. They replace any truth that this market has.

        Returns:
            A new market.

        Raises:
            MarketError: `other` has another number of groups, or a truth of its own.

        Example:
            >>> import perishable_env as pe
            >>> market = pe.load_market("new-product").with_truth("tickets")
            >>> market.told.is_hidden, market.true_market.is_hidden
            (True, False)
        """
        from perishable_env.markets.storage import load_market  # That module imports this one.

        world = load_market(other)
        if world.has_truth:
            raise MarketError(f"truth: {world.name!r} has a truth of its own; pass its `told` or its `true_market`")
        horizons = [group.horizon for group in world.groups]
        truth = self._read_truth({"values": world.values, "traffic": world.traffic, "horizons": horizons})
        return self._changed(_truth=truth)

    @property
    def one_season(self) -> "Market":
        """This market with `seasons = 1`."""
        if self.seasons == 1:
            return self
        if "one_season" not in self._derived:
            self._derived["one_season"] = self._changed(seasons=1)
        return self._derived["one_season"]

    def with_seasons(self, seasons: int) -> "Market":
        """This market, with its stock sold another number of times over.

        Args:
            seasons: how many times, from 1 to 1,000.

        Returns:
            A market that shares its `one_season` with this one.

        Raises:
            MarketError: `seasons` is not a whole number in that range.
        """
        if (seasons := _read_seasons(seasons)) == 1:
            return self.one_season
        other = self._changed(seasons=seasons)
        other._derived["one_season"] = self.one_season
        return other

    @property
    def is_plain(self) -> bool:
        """Whether each season is of the paper's model: welfare, a buyer in every step, no arrivals and no secrets."""
        return self._follows_paper and not self.has_truth

    @property
    def gain(self) -> Gain:
        """What an offer earns, by its rate."""
        return gain_of(self.values, self.terms)

    @property
    def gains(self) -> list[Gain]:
        """The same under each candidate for the values, by that candidate's own rates.

        Raises:
            TooLargeError: the listed prices times those candidates are more than 5 million.
        """
        candidates = len(self.values.weights)
        if (prices := len(self.prices or ())) * candidates > MAX_PRICED_CANDIDATES:
            raise TooLargeError(
                f"prices: {prices:,} listed prices times {candidates} candidates for the values are past the limit of "
                f"{MAX_PRICED_CANDIDATES:,}. List at most {MAX_PRICED_CANDIDATES // candidates:,} prices, or leave "
                "`prices` out to allow any."
            )
        return [gain_of(values, self.terms) for values in self.values.candidates]

    @property
    def parts(self) -> tuple[Any, ...]:
        """What can be hidden: the values, the traffic, and each group's horizon. Each has `candidates`."""
        return self.values, self.traffic, *(group.horizon for group in self.groups)

    @property
    def candidate_count(self) -> int:
        """How many markets the seller is told that this one could be."""
        return math.prod(len(part.weights) for part in self.parts)

    @property
    def step_seconds(self) -> float | None:
        """`step_length` in seconds."""
        return None if self.step_length is None else parse_duration(self.step_length)

    @property
    def is_mhr(self) -> bool:
        """Whether every horizon has a monotone hazard rate, as the paper's guarantee needs."""
        return all(horizon.is_mhr for group in self.groups for horizon in group.horizon.candidates)

    @property
    def guarantee_applies(self) -> bool:
        """Whether the paper's guarantee holds: the market is known and MHR, with steady traffic and no arrivals."""
        is_known = not (self.is_hidden or self.has_truth)
        return is_known and self.is_mhr and self.traffic.is_steady and not self.has_arrivals

    @property
    def is_memoryless(self) -> bool:
        """Whether the step tells a seller nothing: geometric horizons, steady traffic and no arrivals."""
        ageless = all(group.horizon.is_memoryless for group in self.groups)
        return ageless and self.traffic.is_steady and not self.has_arrivals

    @property
    def labels(self) -> list[str]:
        """Each group's name, or else its place, counted from 1."""
        return [group.name or f"group {i + 1}" for i, group in enumerate(self.groups)]

    @property
    @per_market
    def survival(self) -> Floats:
        """`Group.survival` of every group: shape (last_step + 1, groups)."""
        return self._by_step("survival")

    @property
    @per_market
    def hazard(self) -> Floats:
        """`Group.hazard` of every group: shape (last_step + 1, groups)."""
        return self._by_step("hazard")

    @property
    @per_market
    def life(self) -> Floats:
        """`Group.life` of every group: shape (last_step + 1, groups)."""
        return self._by_step("life")

    @property
    @per_market
    def pending(self) -> Floats:
        """`Group.pending` of every group: shape (last_step + 1, groups)."""
        return self._by_step("pending")

    @property
    @per_market
    def arrival_hazard(self) -> Floats:
        """`Group.arrival_hazard` of every group: shape (last_step + 1, groups)."""
        return self._by_step("arrival_hazard")

    @property
    @per_market
    def traffic_by_step(self) -> Floats:
        """Entry t - 1: the chance of a buyer in step t. Shape (last_step + 1,)."""
        table = self.traffic.at(np.arange(1, self.last_step + 2))
        table.flags.writeable = False
        return table

    @property
    def expected_alive(self) -> Floats:
        """Entry t - 1: the expected stock in step t, if nothing is sold. Shape (last_step + 1,)."""
        steps, there = self._alive_by_step()
        alive = np.zeros(self.last_step + 1)
        alive[steps - 1] = there
        return alive

    def _alive_by_step(self) -> tuple[Ints, Floats]:
        """The steps in which some item can be there, and the expected stock in each if nothing is sold."""
        is_open = np.zeros(self.last_step + 1, np.bool_)
        for group in self.groups:
            is_open[group.first : group.last + 1] = True
        steps = np.flatnonzero(is_open)
        there = np.zeros(len(steps))
        for group in self.groups:
            survival = group.horizon.survival if group.is_dated else group.survival[group.first - 1 :]
            start = np.searchsorted(steps, group.first)
            there[start : start + len(survival) - 1] += group.count * survival[:-1]
        return steps, there

    def _by_step(self, attribute: str) -> Floats:
        table = np.empty((self.last_step + 1, len(self.groups)))
        for g, group in enumerate(self.groups):
            column = getattr(group, attribute)
            table[: len(column), g] = column
            table[len(column) :, g] = column[-1]
        table.flags.writeable = False
        return table

    def to_dict(self, names: bool = True) -> dict[str, Any]:
        """The content of this market's file, in the oldest format that can hold it.

        SciPy distributions are only described, and do not load.

        Args:
            names: whether to keep what is only for showing: the groups' names, `step_length` and `starts_at`.

        Returns:
            A dict that `load_market` takes.
        """
        keys = {
            "objective": None if self.objective == "welfare" else self.objective,
            "salvage": self.salvage or None,
            "prices": self.prices and list(self.prices),
            "traffic": None if self.traffic.spec == 1 else self.traffic.spec,
            "step_length": self.step_length if names else None,
            "starts_at": self.starts_at if names else None,
            "seasons": None if self.seasons == 1 else self.seasons,
        }
        given = {key: value for key, value in keys.items() if value is not None}
        items = [
            {
                **({"name": group.name} if names and group.name is not None else {}),
                "count": group.count,
                "horizon": group.horizon.spec,
                **({} if group.arrival == 1 else {"arrival": getattr(group.arrival, "spec", group.arrival)}),
            }
            for group in self.groups
        ]
        content = {**given, "values": self.values.spec, "items": items}
        if self._truth is not None:
            content["truth"] = self._truth.spec
        version = 2 if given or not self.is_plain else 1
        if content.keys() & {"seasons", "starts_at", "truth"}:
            version = 3
        return copy.deepcopy({"format": version, **content})

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_derived": {}}

    def __repr__(self) -> str:
        return f"Market({self.name!r}, items={self.items}, groups={len(self.groups)})"


def _read_seasons(given: object) -> int:
    seasons: int = validate_value(Whole, given, "seasons")
    if seasons > MAX_SEASONS:
        raise MarketError(f"seasons: {seasons:,} are past the limit of {MAX_SEASONS:,}")
    return seasons


def _check_demand_size(prefix: str, values: Values, traffic: Traffic, groups: Sequence[Group]) -> None:
    """Refuse too many candidates for the values and the traffic, whose fields begin with `prefix`."""
    if len(traffic.weights) * max(group.last for group in groups) > MAX_CELLS:
        raise MarketError(f"{prefix}traffic: its candidates times the steps are past the limit of {MAX_CELLS:,} cells")
    if (demands := len(values.weights) * len(traffic.weights)) > MAX_DEMANDS:
        raise MarketError(
            f"{prefix}values and {prefix}traffic: {demands:,} candidates together are past the limit of {MAX_DEMANDS}"
        )
