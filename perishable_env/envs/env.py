"""The Gymnasium environment."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from perishable_env.envs.candidates import asked_candidates, shown_candidates
from perishable_env.envs.spec import PortableSpec
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.simulation.actions import action_space, as_actions
from perishable_env.simulation.batch import Batch, FixedCandidates
from perishable_env.simulation.hindsight import Hindsight, reveal
from perishable_env.simulation.observations import observation_space
from perishable_env.simulation.randomness import TRAINING, series_key
from perishable_env.support.arrays import Array, Floats, Ints
from perishable_env.support.errors import InputError, suggest, whole_number

if TYPE_CHECKING:
    from perishable_env.rendering.viewer import Viewer


class PerishableSupplyEnv(PortableSpec, gym.Env[Any, Any]):
    """A seller posts prices to i.i.d. buyers, for items that leave at hidden random times.

    ## Description

    The items come in groups, and each item stays for a random number of steps: its horizon. In each step:

    1. The seller posts a price, and names a group.
    2. A buyer may come, and takes the offer if their value reaches the price.
    3. The buyer gets an item of that group, and the seller gets the reward.
    4. Every unsold item whose time is up leaves, and items for the next step arrive.
    5. If nothing is in stock or still to come, the season is over.

    In a hidden market, each episode draws some parts of the market in secret. In a market with a `[truth]`, the
    world differs from what the seller is told. Spaces and observations always describe the told market, and buyers,
    horizons and rewards come from the true one.

    ## Action space

    The space is `Box(-1, 1)`, of shape (1,) for one group and (1 + groups,) otherwise.

    `a[0]` is the price, given as an acceptance rate: the share of buyers who would take it. The rate is
    `q0 (1-a)^2 / (q0 (1-a)^2 + (1-q0) (1+a)^2)`, where `q0 = market.base_rate`. So -1 sells to anyone, +1 sells to
    nobody, and 0 is a sensible price. A rate between those of two neighbouring prices (listed ones, or atoms of the
    values) is a lottery between them. In a hidden market, the rate is turned into a price using the average of the
    possible markets.

    The other numbers are scores. The group in stock with the highest score is sold, and the first on a tie.

    Finite numbers are clipped. Anything else is an error that leaves the episode as it was.

    ## Observation space

    The space is a `Box` within [0, 1]. It begins with four entries, and four more for each group g. Here t is the
    step, and mu is the mean horizon of an item:

    | index  | entry                                                                 |
    |--------|-----------------------------------------------------------------------|
    | 0      | (t - 1) over the least power of two above the last possible step      |
    | 1      | (t - 1) / (t - 1 + mu)                                                |
    | 2      | 1 if the last offer sold                                              |
    | 3      | log(1 + total stock) / log(1 + items)                                 |
    | 4 + 4g | stock / count of group g                                              |
    | 5 + 4g | log(1 + stock) / log(1 + count)                                       |
    | 6 + 4g | log(1 + mu hazard) / log(1 + mu)                                      |
    | 7 + 4g | log(1 + expected remaining life), over its largest value in any group |

    These follow, each only in a market that has the feature:

    | feature         | entries                                                                            |
    |-----------------|------------------------------------------------------------------------------------|
    | arrivals        | for each group: the share still to come, and w / (w + mu) for the expected wait w  |
    | varying traffic | its mean over the next 1, mu / 8, mu / 2 and 2 mu steps                            |
    | hidden parts    | the last price p posted: as (1 + a) / 2, and as p / (p + the price of action 0)    |
    | seasons         | the share of the seasons that are over                                             |

    In a hidden market, hazards, lives and traffic are averages over the possible markets. A season's first
    observation still shows the previous step's price and sale. `decode_observation`, `decode_coming`, `decode_offer`
    and `decode_season` give back the state. `info` is empty.

    ## Rewards

    A sale earns the buyer's value (welfare) or the price (revenue), less the item's salvage. Any other step earns 0.
    With `reward="expected"`, a step earns the expectation of that in the true market, given the action.

    ## Starting state

    A season starts at step 1, with all items on the shelves but those that arrive later. An episode's buyers and
    horizons depend on the seed alone, and never on the actions.

    ## Episode end

    The episode terminates when its last season is over. There is no time limit.

    Args:
        market: a scenario's name, the path of a TOML or JSON file, a dict or a `Market`.
        reward: "realized" or "expected".
        render_mode: "ansi", "rgb_array", "human" or None.

    Raises:
        InputError: the market is malformed, or there is no such reward or render mode.

    Attributes:
        market: the `Market`. A policy should be given only its `told`.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("PerishableSupply-v0", market="deadline")
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([-1.0])  # Sell to anyone.
        >>> reward > 0
        True
    """

    metadata = {"render_modes": ["human", "rgb_array", "ansi"], "render_fps": 12}  # noqa: RUF012

    def __init__(
        self, market: MarketLike = "grocery", reward: str = "realized", render_mode: str | None = None
    ) -> None:
        self.market = load_market(market)
        self.action_space = action_space(self.market)
        self.observation_space = observation_space(self.market)
        self.render_mode = render_mode
        self._batch = Batch(self.market, 1, reward)
        self._out = self._batch.blank_transition()
        self._action_shape = (self._batch.action_size,)
        self._seeded = False
        self._running = False
        self._viewer: Viewer | None = None
        if render_mode is not None:
            from perishable_env.rendering import viewer

            if render_mode not in (modes := self.metadata["render_modes"]):
                raise InputError(f"render_mode: unknown mode {render_mode!r}. {suggest(render_mode, modes)}")
            self._viewer = viewer.Viewer(self.market, render_mode, self.metadata["render_fps"])

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._out = self._batch.blank_transition()  # The arrays that came in the pickle may be read-only.

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: begin the first episode of this seed. Without one, the next episode begins.
            options: `{"candidates": ...}` sets `true_candidates` for this episode, in place of their draw.

        Returns:
            The first observation, and an empty info.

        Raises:
            InputError: the candidates are not those of the true market.
        """
        candidates = asked_candidates(self._batch, options)
        seed = int(seed) if isinstance(seed, np.integer) else seed
        super().reset(seed=seed)
        if seed is None and not self._seeded:
            seed = int(self.np_random.integers(2**62))
        if seed is not None:
            self._batch.seek(slice(None), series_key(TRAINING, seed))
        self._seeded = True
        self._running = True
        observation = self._batch.begin(candidates=candidates)[0]
        if self._viewer is not None:
            series, index = self._batch.world.accounts[["series", "index"]].item()
            self._viewer.begin(series, index, candidates)
        return observation, {}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Make one offer.

        Args:
            action: the price and the groups' scores, in the shape of the action space.

        Returns:
            The observation, the reward, terminated, truncated (always False) and an empty info.

        Raises:
            InputError: the action has another shape, or is not finite.
            gymnasium.error.ResetNeeded: no episode is running.
        """
        if not self._running:
            raise gym.error.ResetNeeded("No episode is running: call reset() before step().")
        actions = as_actions(action, self._action_shape)[None]
        terminated = self._batch.step(actions, self._out) > 0
        self._running = not terminated
        if self._viewer is not None:
            self._viewer.record(actions)
        return self._out.observations[0].copy(), self._out.rewards.item(), terminated, False, {}

    @property
    def true_candidates(self) -> Ints:
        """Which candidate each hidden part of the true market is in this episode: shape (hidden parts,).

        The parts come in the order values, traffic, and each group's horizon. A critic may see this in training.
        A policy must not.
        """
        return shown_candidates(self._batch)[0]

    def hindsight(self, season: int | None = None) -> Hindsight:
        """The true market, the items, the buyers and the prophet's picks of the episode that has just terminated.

        Args:
            season: just this season, counted from 0. By default all seasons are laid end to end.

        Returns:
            The `Hindsight`.

        Raises:
            InputError: the episode has not terminated, or has no such season.
        """
        if self._running or not self._seeded:
            raise InputError("hindsight is available only once the episode has terminated")
        seasons = range(self.market.seasons)
        chosen = seasons if season is None else [whole_number("season", season, 0, seasons[-1])]
        return reveal(self.market, self._batch.world, chosen)

    @property
    def _episodes(self) -> tuple[Array, FixedCandidates | None]:
        """Which episode this is, and its payoff so far: what the prophet wrappers need."""
        return self._batch.world.accounts, self._batch.fixed

    def render(self) -> Any:
        """Show the season so far.

        Returns:
            Text for "ansi", an RGB array of shape (480, 800, 3) for "rgb_array", and otherwise None.
        """
        return None if self._viewer is None else self._viewer.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._viewer is not None:
            self._viewer.close()
