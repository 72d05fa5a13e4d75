"""By every route, a policy's score is what a plain loop gives it."""

import random
import threading
import warnings
from collections import deque

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import perishable_baselines
import perishable_env as pe
import perishable_experiments
from helpers import market_of
from perishable_env.simulation.randomness import EVALUATION, series_key

pytestmark = pytest.mark.filterwarnings("ignore:.*one (episode )?at a time")
MARKET = market_of((4, {"family": "uniform", "low": 5, "high": 30}))
EPISODES = 12


def plain_loop(policy, market, wrap=lambda env: env, episodes=EPISODES):
    """The mean payoff on the first evaluation episodes of seed 0, from one environment."""
    env = wrap(pe.PerishableSupplyEnv(market, "expected"))
    env.unwrapped.reset(seed=0)  # Past the wrappers, which must see no extra episode.
    env.unwrapped._batch.seek(slice(None), series_key(EVALUATION, 0))
    total = 0.0
    for _ in range(episodes):
        observation, _ = env.reset()
        state = None
        first = True
        over = False
        while not over:
            if hasattr(policy, "predict"):
                action, state = policy.predict(observation, state, np.array([first]), True)
            else:
                action = policy(observation)
            observation, reward, over, _, _ = env.step(np.float32(action))
            total += reward
            first = False
    return total / episodes


def counting(length, forgets, noise):
    """A function that drops its price after so many calls: in each episode if it forgets, and else once for all."""
    rng = np.random.default_rng(0)
    calls = 0

    def policy(observation):
        nonlocal calls
        calls = 1 if forgets and observation[0] == 0 else calls + 1
        return [(0.4 - observation[4] / 4 if calls <= length else -0.6) + noise * rng.normal()]

    return policy


class Counting:
    """The same with `predict`. It takes batches, and keeps its count in the state, in an array or in one number."""

    def __init__(self, length, forgets, noise, place):
        self.length = length
        self.forgets = forgets
        self.noise = noise
        self.place = place
        self.rng = np.random.default_rng(0)
        self.calls = 0

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        calls = self.calls if self.place != "state" or state is None else state
        if self.forgets and episode_start.any():
            calls = 0
        # Refusals are counted, so that episodes that run side by side differ.
        calls = calls + (observation[..., 2:3] == 0 if self.place != "number" else observation.flat[2] == 0)
        if self.place != "state":
            self.calls = calls
        action = np.where(calls <= self.length, 0.4 - observation[..., 4:5] / 4, -0.6)
        if self.noise:
            action = action + self.noise * self.rng.normal(size=action.shape)
        return action, calls if self.place == "state" else None


class Delayed(gym.ObservationWrapper):
    """Shows the stock as it was some observations ago, also across episodes."""

    def __init__(self, env, length):
        super().__init__(env)
        self.stocks = deque(maxlen=length)

    def observation(self, observation):
        self.stocks.append(observation[4])
        return np.where(np.arange(len(observation)) == 4, self.stocks[0], observation)


class Tiring(gym.ActionWrapper):
    """Lowers every price after so many actions."""

    def __init__(self, env, length):
        super().__init__(env)
        self.left = length

    def action(self, action):
        self.left -= 1
        return np.float32(action - 0.3 * (self.left < 0))


WRAPPERS = {
    "none": None,
    "rescaled": lambda env, length: gym.wrappers.RescaleAction(env, np.float32(-2), np.float32(1)),
    "delayed": Delayed,
    "tiring": Tiring,
}


@settings(max_examples=20)
@given(
    place=st.sampled_from(["function", "state", "array", "number"]),
    length=st.integers(1, 12) | st.integers(1, 250),
    forgets=st.booleans(),
    noise=st.sampled_from([0.0, 0.2]),
    wrapper=st.sampled_from(list(WRAPPERS)),
)
def test_every_route_gives_the_score_of_a_plain_loop(place, length, forgets, noise, wrapper):
    def bare():
        return counting(length, forgets, noise) if place == "function" else Counting(length, forgets, noise, place)

    def wrap(env):
        return env if wrapper == "none" else WRAPPERS[wrapper](env, length)

    def fresh():
        return bare() if wrapper == "none" else pe.as_policy(bare(), env=wrap(pe.PerishableSupplyEnv(MARKET)))

    board = perishable_experiments.leaderboard({"mine": fresh()}, [MARKET], episodes=EPISODES, jobs=1)
    study = perishable_experiments.study(
        {"mine": lambda make_env, steps, seed: fresh()}, [MARKET], steps=[1], seeds=1, episodes=EPISODES, jobs=1
    )
    scores = [pe.evaluate(fresh(), MARKET, EPISODES).payoff, board.rows[0]["welfare"], study.runs[0]["payoff"]]
    assert scores == pytest.approx([plain_loop(bare(), MARKET, wrap)] * 3, rel=1e-5)


def impatient():
    calls = 0

    def policy(observation):
        nonlocal calls
        calls = 1 if observation.flat[0] == 0 else calls + 1
        return np.full((*observation.shape[:-1], 1), 0.0 if calls <= 40 else -1.0)

    return policy


def test_a_function_with_a_long_memory_gets_its_own_score():
    expected = plain_loop(impatient(), "deadline", episodes=30)
    assert pe.evaluate(impatient(), "deadline", 30, exact=True).payoff == pytest.approx(expected)
    with pytest.raises(pe.NotApplicableError, match="memory"):
        pe.exact_payoff(impatient(), "deadline")
    with pytest.warns(pe.PolicyWarning, match="markov"):
        claimed = pe.evaluate(pe.as_policy(impatient(), markov=True), "deadline", 30, exact=True)
    assert claimed.payoff == pytest.approx(expected)


def test_a_false_promise_of_batches_is_found_out():
    def pooled(observation):
        return np.full((*observation.shape[:-1], 1), observation[..., 4].mean() - 0.5)

    with pytest.warns(pe.PolicyWarning, match="others in the batch"):
        result = pe.evaluate(pe.as_policy(pooled, batched=True), MARKET, EPISODES)
    assert result.payoff == pytest.approx(plain_loop(pooled, MARKET))


@pytest.mark.parametrize("declared", [{}, {"batched": True}, {"markov": True}])
def test_a_function_gets_batches_on_a_declaration_and_is_told_so_once(declared):
    sizes = []

    def policy(observation):
        sizes.append(len(np.atleast_2d(observation)))
        return 0.5 - observation[..., 4:5]

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scores = [pe.evaluate(pe.as_policy(policy, **declared), MARKET, 20).payoff for _ in range(2)]
    assert (20 in sizes) == bool(declared)
    assert [each.category for each in caught] == [pe.SlowPolicyWarning] * (not declared)
    assert scores == pytest.approx([plain_loop(policy, MARKET, episodes=20)] * 2)


def test_the_check_uses_up_none_of_the_global_draws():
    class Drawing:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            return np.full((*observation.shape[:-1], 1), random.random() - np.random.rand()), None  # noqa: NPY002

    scores = []
    for score in (plain_loop, lambda *given: pe.evaluate(*given, EPISODES).payoff):
        random.seed(1)
        np.random.seed(1)  # noqa: NPY002
        scores.append(score(Drawing(), MARKET))
    assert scores[0] == pytest.approx(scores[1])


def test_a_policy_that_cannot_be_copied_is_not_tried():
    locked = Counting(100, False, 0, "array")
    locked.lock = threading.Lock()
    expected = plain_loop(Counting(100, False, 0, "array"), MARKET)
    assert pe.evaluate(locked, MARKET, EPISODES).payoff == pytest.approx(expected)


def test_a_function_that_might_be_a_factory_is_warned_of_if_the_trial_touched_its_memory():
    seen = []
    with pytest.warns(pe.PolicyWarning, match="Name its parameter `observation`"):
        perishable_experiments.leaderboard(lambda x: seen.append(x) or [0.0], [MARKET], episodes=2, jobs=1)
    board = perishable_experiments.leaderboard(lambda m: perishable_baselines.Balance(m), [MARKET], episodes=2, jobs=1)
    assert board.rows[0]["welfare"] == pytest.approx(pe.exact_payoff(perishable_baselines.Balance(MARKET), MARKET))


def test_a_random_policy_that_minds_whether_its_own_actions_were_played_still_gets_batches():
    sizes = []

    class Wary:
        independent_rows = True
        rng = np.random.default_rng(0)

        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            sizes.append(len(np.atleast_2d(observation)))
            if state is not None and ((state[..., 0] == 1) & (observation[..., 2] == 1)).any():
                raise ValueError("an item sold when none was on offer")
            action = self.rng.choice([-0.5, 1.0], (*observation.shape[:-1], 1))
            return action, action

    pe.evaluate(Wary(), MARKET, 20)
    assert 20 in sizes
