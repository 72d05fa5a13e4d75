"""The seller who sees only the told market, and doubts it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from perishable_baselines.learning.belief_policy import require_start
from perishable_baselines.learning.pricer import Shelves
from perishable_baselines.robust import model
from perishable_baselines.robust.history import read_steps, replay_steps
from perishable_baselines.robust.updates import Outcomes, update_chances
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.simulation.actions import rate_to_action
from perishable_env.simulation.observations import as_observations, decode_coming, decode_observation, decode_season
from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.errors import InputError


class RobustState(NamedTuple):
    """What `Robust` remembers of a batch of episodes, a row each. It is never changed in place."""

    chances: Floats
    step: Ints
    season: Ints
    stock: Ints
    coming: Ints
    offer: Ints
    group: Ints
    """Its own last offer, by its number on the grid, and the group. A known market's observations show neither."""


class RobustAdvice(NamedTuple):
    """What `Robust` makes of a history.

    Attributes:
        price: the price to post now, in money. It is infinite if no offer pays.
        rate: that price's acceptance rate in the told market, as `rate_to_action` takes it.
        group: the number of the group to hand over, from 0.
        sell_rate: the share of the buyers who it believes will take the price.
        sale_chance: the chance that it gives to a sale in this step, counting the chance that no buyer comes.
        p_value: a bound on the chance of so surprising a history, if the told market is true. It stays valid however
            often it is looked at, and is 0 if the told market could not have given the history.
        finding: a phrase that says what has been most unlike the told market.
    """

    price: float
    rate: float
    group: int
    sell_rate: float
    sale_chance: float
    p_value: float
    finding: str


class Robust:
    """Prices as `Bayes` does, but over candidates all around the told market, none of which it fully trusts.

    Its prior is that of `widen`. It lets the traffic and the hazards change from one candidate to another as the
    season goes on, and puts strange steps down to outliers. It has one setting for all markets.

    Args:
        market: a scenario's name, a path, a dict or a `Market`. Only its told side is read.

    Examples:
        >>> import perishable_env as pe
        >>> policy = Robust("deadline")
        >>> action, state = policy.predict(pe.encode_observation("deadline", 1, [10]))
        >>> action.shape
        (1,)
    """

    markov = False
    independent_rows = True
    ignores_empty_shelves = True

    def __init__(self, market: MarketLike) -> None:
        self.market = load_market(market).told
        self._model = model.robust_model(self.market)
        self._tolerance = self._model.tolerance(self.market.seasons)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Floats, RobustState]:
        """Choose the next offer. It takes for granted that its last action was played.

        Args:
            observation: a raw observation, or a batch of them. It must see each one of an episode in turn.
            state: what the last call returned, or None at the start.
            episode_start: for each row, whether its episode begins here. The first step of all begins one anyway.
            deterministic: ignored, as it makes no draws.

        Returns:
            The action, or a row of actions for each observation, and the state for the next call.

        Raises:
            InputError: the observation is not of this market, a step was left out, or the state was not passed back.
        """
        market = self.market
        given = as_observations(market, observation)
        rows = given.reshape(-1, given.shape[-1])
        step, stock, sold = decode_observation(market, rows)
        coming = decode_coming(market, rows)
        season = decode_season(market, rows)
        fresh = ((step == 1) & (season == 0)) | np.asarray(episode_start, np.bool_).ravel()
        if state is None:
            require_start(fresh)
        prior = self._model.candidates.prior
        if state is None or fresh.all():
            chances = np.tile(prior, (len(rows), 1))
        else:
            chances = self._updated(RobustState(*state), step, season, stock, coming, sold, fresh)
            chances[fresh] = prior
        offer, group = self._offers(step, season, stock, coming, chances)
        actions = rate_to_action(market, self._model.pricer.demands.grid.rates[offer], group)
        return actions.reshape(*given.shape[:-1], -1), RobustState(chances, step, season, stock, coming, offer, group)

    def advise(
        self,
        *,
        step: ArrayLike,
        price: ArrayLike,
        sold: ArrayLike,
        stock: ArrayLike,
        coming: ArrayLike,
        departures: ArrayLike,
        season: ArrayLike | None = None,
        traffic: ArrayLike | None = None,
    ) -> RobustAdvice:
        """Price the next step after a history in which someone else may have set the prices.

        Each argument has a row for every step in order. The last row is the step that is about to be played, and its
        price, sales and departures are not read. A history that the told market could not give is no error.

        Args:
            step: the step within its season, from 1. Shape (steps,).
            price: the price that was posted, in money, or infinity for no offer. Shape (steps,).
            sold: the items of each group that were sold, at most one in a step. Shape (steps, groups).
            stock: each group's stock before the sale. Shape (steps, groups).
            coming: each group's items that were still to come. Shape (steps, groups).
            departures: each group's items that left at the end of the step. Shape (steps, groups).
            season: the number of seasons that were over. Shape (steps,). By default all steps are in the first.
            traffic: the told chance of a buyer in each step, where that is not the market's own, as when earlier
                seasons fell on other weekdays. Shape (steps,).

        Returns:
            The offer, and how unlikely the history is under the told market.

        Raises:
            InputError: an argument has the wrong shape, or numbers that are outside the market's.

        Examples:
            >>> steps = np.arange(1, 31)
            >>> none = np.zeros((30, 1), int)
            >>> advice = Robust("deadline").advise(
            ...     step=steps, price=np.full(30, 0.2), sold=none, stock=none + 10, coming=none, departures=none
            ... )
            >>> advice.p_value < 0.001, advice.finding
            (True, 'sales have been slower than the market expects')
        """
        steps = read_steps(self.market, step, price, sold, stock, coming, departures, season, traffic)
        chances, p_value, finding = replay_steps(self._model, self._tolerance, steps)
        offer, group = self._offers(steps.step[-1:], steps.season[-1:], steps.stock[-1:], steps.coming[-1:], chances)
        demands = self._model.pricer.demands
        demand = chances[0, : self._model.candidates.starts[1]].reshape(-1, len(demands.traffic))
        takers = demands.grid.chances[:, offer[0]] @ demand
        return RobustAdvice(
            price=float(demands.grid.prices[offer[0]]),
            rate=float(demands.grid.rates[offer[0]]),
            group=int(group[0]),
            sell_rate=float(takers.sum()),
            sale_chance=float(takers @ demands.traffic[:, steps.step[-1] - 1]),
            p_value=p_value,
            finding=finding,
        )

    def _offers(self, step: Ints, season: Ints, stock: Ints, coming: Ints, chances: Floats) -> tuple[Ints, Ints]:
        shelves = Shelves(step, stock, coming, np.maximum(self.market.seasons - 1 - season, 0))
        return self._model.pricer.offers(shelves, chances, model.SETTINGS.exploration)

    def _updated(
        self, before: RobustState, step: Ints, season: Ints, stock: Ints, coming: Ints, sold: Flags, fresh: Flags
    ) -> Floats:
        """The chances after the step that led from `before` to the present. A row that has not moved is left alone."""
        if len(before.step) != len(step):
            raise InputError(f"observation: {len(before.step)} episodes are being followed, and these are {len(step)}")
        rows = np.flatnonzero(~fresh & ((step != before.step) | (season != before.season)))
        new_season = season[rows] == before.season[rows] + 1
        was_bare = ~before.stock[rows].any(axis=1)  # Steps with empty shelves tell nothing, and may be left out.
        if not (new_season | was_bare | (step[rows] == before.step[rows] + 1)).all():
            raise InputError("observation: a step was left out, and this policy needs every step of an episode")
        exposed = before.stock[rows]
        exposed[np.arange(len(rows)), before.group[rows]] -= sold[rows]
        stayed = np.where(new_season[:, None], 0, stock[rows] - (before.coming[rows] - coming[rows]))
        outcomes = Outcomes(
            row=rows,
            step=before.step[rows],
            traffic_factor=np.ones(len(rows)),
            traffic_added=np.zeros(len(rows)),
            offer=before.offer[rows],
            sold=sold[rows],
            exposed=exposed,
            departures=exposed - stayed,
        )
        chances = before.chances.copy()
        update_chances(self._model.candidates, self._tolerance, self._model.accepts, outcomes, chances)
        return chances
