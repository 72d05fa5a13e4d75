"""The optimal seller who must learn which of two markets it is in. `learning` has the dynamic program."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from perishable_env.beliefs.evidence import layout
from perishable_env.exact.learning import BeliefProgram
from perishable_env.exact.learning_sweeps import stencils
from perishable_env.exact.solution import Solution, load_solvable, offer_surplus
from perishable_env.markets.storage import MarketLike
from perishable_env.support.arrays import Array, Floats, Ints
from perishable_env.support.errors import InputError


class BeliefSolution(Solution):
    """The optimal policy of a seller who must learn which of two markets it is in. Get one from `solve`.

    Its methods take one state or a batch of them. In the shapes below, `...` is the batch's shape. What the seller
    learns in one season pays in the later ones, so its offers depend on the season.

    Args:
        market: a scenario name, a path, a dict or a `Market`.

    Raises:
        NotApplicableError: the market does not have exactly two candidates, or has a truth.
        TooLargeError: at once, if it is past the budget.

    Attributes:
        market: the market that was solved.
        payoff: the expected payoff over all seasons.
        welfare: the same as `payoff`, whatever the objective.
        states: the size of one season's table, in which a state counts once for each belief on the grid.
    """

    def __init__(self, market: MarketLike) -> None:
        self.market = load_solvable(market)
        self._program = BeliefProgram(self.market)
        self._table = self._program.table
        self.states = int(self._table.starts[-1]) * len(self._program.grid)
        self.payoff = self.welfare = self._program.payoff

    def margins(
        self,
        step: ArrayLike,
        stock: ArrayLike,
        coming: ArrayLike | None = None,
        belief: ArrayLike | None = None,
        *,
        season: ArrayLike = 0,
    ) -> Floats:
        """The future payoff that is lost by parting with an item of each group now, if that taught nothing.

        Args:
            step: the step within the season, from 1. Shape (...).
            stock: each group's items in stock. Shape (..., groups).
            coming: each group's items still to come, like `stock`. Only random arrivals need it.
            belief: both candidates' chances, as in `Posterior.chances`. Shape (..., 2). By default the prior.
            season: how many seasons are over. Shape (...).

        Returns:
            Money, in the shape (..., groups). It is infinite for a group with no item that can be there in this step.

        Raises:
            InputError: the state is outside the market's steps, counts or seasons, or the belief is none.
        """
        return self._answer(self._margins, step, stock, coming, belief, season)[0]

    def value(
        self,
        step: ArrayLike,
        stock: ArrayLike,
        coming: ArrayLike | None = None,
        belief: ArrayLike | None = None,
        *,
        season: ArrayLike = 0,
    ) -> Floats:
        """The optimal expected payoff from this step on, later seasons included.

        Args:
            step: the step within the season, from 1. Shape (...).
            stock: each group's items in stock. Shape (..., groups).
            coming: each group's items still to come, like `stock`. Only random arrivals need it.
            belief: both candidates' chances, as in `Posterior.chances`. Shape (..., 2). By default the prior.
            season: how many seasons are over. Shape (...).

        Returns:
            Money, in the shape (...).

        Raises:
            InputError: the state is outside the market's steps, counts or seasons, or the belief is none.
        """
        return self._answer(self._decide, step, stock, coming, belief, season)[2]

    def offer(
        self,
        step: ArrayLike,
        stock: ArrayLike,
        coming: ArrayLike | None = None,
        belief: ArrayLike | None = None,
        *,
        season: ArrayLike = 0,
    ) -> tuple[Floats, Ints]:
        """The best offer, counting what its outcome will teach.

        Args:
            step: the step within the season, from 1. Shape (...).
            stock: each group's items in stock. Shape (..., groups).
            coming: each group's items still to come, like `stock`. Only random arrivals need it.
            belief: both candidates' chances, as in `Posterior.chances`. Shape (..., 2). By default the prior.
            season: how many seasons are over. Shape (...).

        Returns:
            The price in money, infinite if no offer pays, and the group to hand over. Each has the shape (...).

        Raises:
            InputError: the state is outside the market's steps, counts or seasons, or the belief is none.
        """
        price, group, _ = self._answer(self._decide, step, stock, coming, belief, season)
        return price, group

    def _answer(
        self,
        question: Callable[[Ints, Ints, Ints, Floats], tuple[Array, ...]],
        step: ArrayLike,
        stock: ArrayLike,
        coming: ArrayLike | None,
        belief: ArrayLike | None,
        season: ArrayLike,
    ) -> list[Array]:
        """Put a question to the tables of the states' seasons, as many seasons at a time as fit in memory."""
        at, strides, seasons = self._locate(step, stock, coming, season)
        columns = np.broadcast_arrays(np.asarray(step), at, self._second_chance(belief), seasons)
        shape = columns[0].shape
        steps, at, second, seasons = (column.ravel() for column in columns)
        strides = np.broadcast_to(strides, (*shape, strides.shape[-1])).reshape(-1, strides.shape[-1])

        def ask(rows: Ints | slice) -> tuple[Array, ...]:
            return question(
                steps[rows], at[rows] + self._program.first_states(seasons[rows]), strides[rows], second[rows]
            )

        if self._program.most_seasons == self.market.seasons or not len(seasons):
            answers = list(ask(slice(None)))
        else:
            turns = np.unique(seasons, return_inverse=True)[1] // self._program.most_seasons
            parts = [ask(np.flatnonzero(turns == turn)) for turn in range(turns.max() + 1)]
            places = np.argsort(np.argsort(turns, kind="stable"))
            answers = [np.concatenate(pieces)[places] for pieces in zip(*parts, strict=True)]
        return [answer.reshape((*shape, *answer.shape[1:]))[()] for answer in answers]

    def _second_chance(self, belief: ArrayLike | None) -> Floats:
        chances = layout(self.market).prior if belief is None else np.asarray(belief, np.float64)
        if chances.shape[-1:] != (2,) or not ((chances >= 0).all() and (abs(chances.sum(axis=-1) - 1) < 1e-5).all()):
            raise InputError("belief: must be the chances of the two candidates, which add up to 1")
        return chances[..., 1] / chances.sum(axis=-1)

    def _margins(self, steps: Ints, at: Ints, strides: Ints, belief: Floats) -> tuple[Floats]:
        read = self._program.read
        lost = read(at, belief)[:, None] - read(at[:, None] - strides, belief[:, None])
        return (np.where(strides > 0, np.maximum(lost, 0.0), np.inf),)

    def _decide(self, steps: Ints, at: Ints, strides: Ints, belief: Floats) -> tuple[Floats, Ints, Floats]:
        """The best prices, the groups to hand over, and the values."""
        program = self._program
        if program.prices is None:
            (margins,) = self._margins(steps, at, strides, belief)
            cost = margins.min(axis=-1)
            value = program.read(at, belief) + offer_surplus(self.market, steps, cost)
            return self.market.gain.best_price(cost), margins.argmin(axis=-1), value

        # The best offers at the two nearest beliefs on the grid, and the one between them, are compared afresh.
        point = stencils(belief, len(program.grid)).first
        low = program.choices[at, point]
        high = program.choices[at, point + 1]
        offers = np.stack([low, (low + high) // 2, high])
        gains, chances, beliefs = program.outcomes(self._table.row_of(steps), offers, belief)
        sold = program.read(at[:, None] - strides, beliefs[..., 1:])
        sold = np.where(strides > 0, sold, -1.0)
        values = gains + chances[..., 0] * program.read(at, beliefs[..., 0]) + chances[..., 1] * sold.max(axis=-1)
        best = values.argmax(axis=0)
        return program.prices.prices[best.choose(offers)], best.choose(sold.argmax(axis=-1)), values.max(axis=0)
