"""The compiled kernel does what the plain specification says, draw for draw."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import perishable_env as pe
from helpers import ID, ROOT
from perishable_env.simulation.randomness import TRAINING, series_key
from perishable_env.simulation.specification import BUYERS, Episode, draw, mix
from random_markets import any_markets


def specified(market, seed, index):
    return Episode(market, mix(int(series_key(TRAINING, seed)), 0, index))


def assert_shows(market, observation, episode, is_over):
    state = pe.decode_observation(market, observation)
    coming = [sum(item.first > episode.t for item in items) for items in episode.items]
    assert state.step == episode.t
    assert state.stock.tolist() == [len(shelf) for shelf in episode.shelves]
    assert state.sold == getattr(episode, "sold", False)
    assert pe.decode_coming(market, observation).tolist() == coming
    assert pe.decode_season(market, observation) == (episode.seasons_over if market.seasons > 1 else 0)
    assert is_over == (episode.seasons_over == market.seasons)


@settings(max_examples=120)
@given(any_markets(), st.integers(0, 2**32))
@example(pe.load_market("grocery"), 0)
@example(pe.load_market("drivers"), 1)
@example(pe.load_market("bakery-shifted"), 2)
@example(pe.load_market("rare-fans"), 3)
def test_the_kernel_follows_the_specification(market, seed):
    """Two episodes in each of two rows, so that autoresets are held to it too."""
    envs = gym.make_vec(ID, 2, market=market, autoreset_mode="SameStep")
    rng = np.random.default_rng(seed)
    observations, _ = envs.reset(seed=seed)
    played = [0, 0]
    episodes = [specified(market, seed + row, 0) for row in range(2)]
    while min(played) < 2:
        for observation, episode in zip(observations, episodes, strict=True):
            assert_shows(market, observation, episode, False)
        actions = rng.normal(0, 0.7, envs.action_space.shape).astype(np.float32)
        observations, rewards, terminated, _, info = envs.step(actions)
        for row, episode in enumerate(episodes):
            reward, is_over = episode.step(actions[row].tolist())
            assert (rewards[row], terminated[row]) == (pytest.approx(reward, rel=1e-9), is_over)
            if is_over:
                assert_shows(market, info["final_obs"][row], episode, True)
                played[row] += 1
                episodes[row] = specified(market, seed + row, played[row])


def best_matching(episode):
    """The prophet of the episode's current season, by SciPy's assignment solver."""
    items = [item for items in episode.items for item in items]
    steps = np.arange(1, max(item.last for item in items) + 1)
    draws = np.array([draw(episode.key, BUYERS, int(step)) for step in steps])
    traffic = episode.true.traffic.at(steps)
    comes = draws < traffic
    worths = np.where(comes, episode.true.gain.virtual.isf(draws / np.where(comes, traffic, 1)), 0)
    table = np.array([worths * ((item.first <= steps) & (steps <= item.last)) for item in items])
    return table[linear_sum_assignment(table, maximize=True)].sum()


@given(any_markets(), st.integers(0, 2**32))
def test_the_prophet_and_hindsight_are_those_of_the_specified_episode(market, seed):
    env = pe.ProphetRegret(gym.make(ID, market=market))
    env.reset(seed=seed)
    payoff, info = 0.0, {}
    while not info:
        _, reward, _, _, info = env.step(np.zeros(env.action_space.shape, np.float32))
        payoff += reward

    episode = specified(market, seed, 0)
    by_season = []
    for season in range(market.seasons):
        episode.seasons_over = season
        episode.begin_season()
        by_season.append(best_matching(episode))
        seen = env.unwrapped.hindsight(season)
        stays = sorted(zip(seen.arrivals, seen.arrivals + seen.horizons - 1, strict=True))
        assert stays == sorted(item for items in episode.items for item in items)
    whole = env.unwrapped.hindsight()
    assert info["prophet"]["welfare"] == pytest.approx(payoff)
    assert info["prophet"]["prophet_welfare"] == pytest.approx(sum(by_season))
    assert whole.virtual_values[whole.picks - 1].sum() == pytest.approx(sum(by_season))
    assert (len(whole.horizons), len(whole.season_starts)) == (market.seasons * market.items, market.seasons)


def test_the_manual_shows_the_specifications_step():
    source = (ROOT / "perishable_env/simulation/specification.py").read_text()
    step = source[source.index("    def step(") : source.index("\n\n\ndef draw_items")]
    assert "\n".join(line[4:] for line in step.splitlines()) in (ROOT / "docs/specification.md").read_text()
