"""The Gymnasium environment."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from perishable_env.envs.spec import PortableSpec
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.simulation.actions import action_space, as_actions
from perishable_env.simulation.batch import Batch
from perishable_env.simulation.hindsight import Hindsight, reveal
from perishable_env.simulation.observations import observation_space
from perishable_env.simulation.randomness import TRAINING, series_key
from perishable_env.support.arrays import Array, Floats
from perishable_env.support.errors import InputError, suggest

if TYPE_CHECKING:
    from perishable_env.rendering.viewer import Viewer


class PerishableSupplyEnv(PortableSpec, gym.Env[Any, Any]):
    """A seller posts prices to i.i.d. buyers for items that leave at hidden random times.

    In step t = 1, 2, ... the seller posts a price and names a group, a buyer may come and buys if
    their value reaches the price, and then every unsold item whose time is up leaves.

    ## Action space

    `Box(-1, 1)` of shape (1,) for one group, and (1 + groups,) otherwise. `a[0]` is the price, as the
    acceptance rate `q0 (1-a)^2 / (q0 (1-a)^2 + (1-q0) (1+a)^2)` with `q0 = market.base_rate`: -1 sells to
    anyone and +1 to nobody. The rest are scores: the group in stock with the highest is sold, the first
    on a tie. Finite numbers are clipped. Anything else is an error that leaves the episode as it was.

    A rate is a share of the buyers who come. Between two neighbouring prices (listed ones, or atoms of the
    values) it is a lottery between them. In a hidden market it names the blend's price, which the true
    market's buyers then judge.

    ## Observation space

    A `Box` within [0, 1] that begins with 4 + 4 groups entries, with mu the mean horizon of an item:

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

    Hazards, lives and traffic are the blend's. `decode_observation`, `decode_coming` and `decode_offer` give
    back the state. `info` is empty.

    ## Rewards

    On a sale, the buyer's value (welfare) or the price (revenue), less salvage; else 0. With
    `reward="expected"`, its expectation in the true market, given the action.

    ## Episode end

    The episode terminates when nothing is in stock or still to come. There is no time limit.

    ## Arguments

    - `market`: a scenario name, a TOML or JSON path, a dict or a `Market`.
    - `reward`: "realized" or "expected".
    - `render_mode`: "ansi", "rgb_array", "human" or None.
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
        self._seeded = self._running = False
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
        """Begin the first episode of `seed`, or without a seed the next one."""
        seed = int(seed) if isinstance(seed, np.integer) else seed
        super().reset(seed=seed)
        if seed is None and not self._seeded:
            seed = int(self.np_random.integers(2**62))
        if seed is not None:
            self._batch.seek(slice(None), series_key(TRAINING, seed))
        self._seeded = self._running = True
        observation = self._batch.begin()[0]
        if self._viewer is not None:
            self._viewer.begin(*self._accounts[["series", "index"]].item())
        return observation, {}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Make one offer."""
        if not self._running:
            raise gym.error.ResetNeeded("No episode is running: call reset() before step().")
        actions = as_actions(action, self._action_shape)[None]
        terminated = self._batch.step(actions, self._out) > 0
        self._running = not terminated
        if self._viewer is not None:
            self._viewer.record(actions)
        return self._out.observations[0].copy(), self._out.rewards.item(), terminated, False, {}

    def hindsight(self) -> Hindsight:
        """The true market, the items, the buyers and the prophet's picks of the episode that has just terminated."""
        if self._running or not self._seeded:
            raise InputError("hindsight is available only once the episode has terminated")
        return reveal(self.market, self._batch.world.key[0])

    @property
    def _accounts(self) -> Array:
        """Which episode this is, and its payoff so far: what the prophet wrappers settle."""
        return self._batch.world.accounts

    def render(self) -> Any:
        """The episode so far: text for "ansi", an image for "rgb_array"."""
        return None if self._viewer is None else self._viewer.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._viewer is not None:
            self._viewer.close()
