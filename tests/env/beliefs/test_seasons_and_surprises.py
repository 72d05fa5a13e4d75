"""The posterior over seasons, and under a truth that no candidate explains."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import perishable_env as pe
from helpers import ID, LOGNORMAL, play
from perishable_env.beliefs.history import NO_GROUP, History
from perishable_env.beliefs.replay import replay_history
from random_markets import any_markets

SELLS = np.array([0.2, 0.6])
LEAVES = np.array([[0.1, 1.0], [0.7, 1.0]])
"""For each candidate, the hazard in steps 1 and 2."""
STALL = pe.Market(
    {"one_of": [{"family": "table", "values": [0, 5], "probabilities": [1 - p, p]} for p in SELLS]},
    [
        {
            "count": 2,
            "horizon": {
                "one_of": [{"family": "table", "steps": [1, 2], "probabilities": [p, 1 - p]} for p in (0.1, 0.7)]
            },
        }
    ],
    objective="revenue",
    prices=[5],
    seasons=6,
)


def history(rows, with_departures=True):
    """From rows of (season, step, price, sold, departures)."""
    seasons, steps, prices, sold, gone = (np.array(column) for column in zip(*rows, strict=True))
    numbers = 2 + np.arange(len(rows))
    groups = np.full(len(rows), NO_GROUP)
    return History(
        "log", numbers, steps, 1.0 * prices, groups, sold, gone if with_departures else None, seasons=seasons
    )


def normalised(odds):
    return odds / odds.sum()


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_the_posterior_runs_on_through_the_seasons(seed):
    env = pe.BeliefObservation(gym.make(ID, market=STALL))
    seen, _, _ = play(env, lambda observation: [-1.0], seed)
    raw = seen[:, :-4]
    step, stock, sold = pe.decode_observation(STALL, raw)
    season = pe.decode_season(STALL, raw)
    values, lives = np.ones((2, 2))
    rows = []
    for t in range(len(seen) - 1):
        exposed = stock[t, 0] - sold[t + 1]
        gone = exposed - stock[t + 1, 0] * (season[t + 1] == season[t])
        hazard = LEAVES[:, step[t] - 1]
        values *= SELLS if sold[t + 1] else 1 - SELLS
        lives *= hazard**gone * (1 - hazard) ** (exposed - gone)
        assert seen[t + 1, -4:] == pytest.approx([*normalised(values), *normalised(lives)], rel=1e-5)
        rows.append((season[t], step[t], 5, int(sold[t + 1]), gone))
    assert replay_history(STALL, history(rows)).state.chances[0] == pytest.approx(seen[-1, -4:], rel=1e-5)
    assert env.reset()[0][-4:].tolist() == [0.5] * 4


@settings(max_examples=20)
@given(any_markets(), st.integers(0, 100))
def test_in_play_the_posterior_is_the_told_markets_and_survives_any_truth(market, seed):
    env = pe.BeliefObservation(gym.make(ID, market=market))
    env.action_space.seed(seed)
    told = pe.Posterior(market.told)
    width = len(told.chances)
    observation, _ = env.reset(seed=seed)
    action = None
    terminated = False
    while not terminated:
        told.observe(observation[: len(observation) - width], action)
        assert observation[len(observation) - width :] == pytest.approx(told.chances, abs=1e-6)
        assert [table.sum() for table in (told.demand, *told.horizons)] == pytest.approx([1] * (1 + len(market.groups)))
        action = env.action_space.sample()
        observation, _, terminated, _, _ = env.step(action)


def test_a_surprise_is_skipped_in_play_and_raised_by_update():
    lives = {"family": "deterministic", "length": {"one_of": [3, 5]}}
    truth = {"horizons": [{"family": "deterministic", "length": 1}]}
    market = pe.Market(LOGNORMAL, [{"count": 2, "horizon": lives}], truth=truth, seasons=2)
    seen, _, _ = play(pe.BeliefObservation(gym.make(ID, market=market)), lambda observation: [1.0], 0)
    assert seen[:, -2:].tolist() == [[0.5, 0.5]] * 3
    with pytest.raises(pe.ImpossibleError):
        pe.Posterior(market).update(1, np.inf, False, [2], [2])


def test_a_history_moves_on_to_the_next_season_once_one_is_sold_out():
    state, line, notes = replay_history(STALL, history([(0, 1, 5, 1, 0), (0, 2, np.nan, 1, 0), (1, 1, np.nan, 1, 1)]))
    assert (state.season.tolist(), state.step.tolist(), line.stock.tolist(), notes) == ([2], [1], [[2]], [])
    assert state.chances[0] == pytest.approx([*normalised(SELLS**3), *normalised(np.array([0.9 * 0.1, 0.3 * 0.7]))])


@pytest.mark.parametrize("with_departures", [False, True])
def test_an_unfinished_season_counts_refusals_while_an_item_must_have_been_there(with_departures):
    items = [{"count": 2, "horizon": {"family": "uniform", "low": 5, "high": 9}}]
    market = pe.Market(STALL.values, items, objective="revenue", seasons=2)
    state, _, notes = replay_history(market, history([(0, 1, 5, 1, 0), (1, 1, 5, 1, 0)], with_departures))
    assert state.chances[0] == pytest.approx(normalised(SELLS**2 * (1 - SELLS) ** 4))
    assert len(notes) == 1


def test_a_history_that_does_not_fit_the_seasons_names_its_row():
    for rows in ([(1, 1, 5, 0, 0), (0, 1, 5, 0, 0)], [(0, 1, 5, 0, 0), (6, 1, 5, 0, 0)]):
        with pytest.raises(pe.ImpossibleError, match="row 3"):
            replay_history(STALL, history(rows))


def test_impossible_evidence_in_a_history_may_be_skipped():
    """Only the second candidate pays 5, only the first can refuse 1, and neither pays 9."""
    tables = [{"family": "table", "values": each, "probabilities": [0.5, 0.5]} for each in ([0, 2], [2, 5])]
    market = pe.Market({"one_of": tables}, [{"count": 3, "horizon": {"family": "deterministic", "length": 9}}])
    record = history([(0, 1, 5, 1, 0), (0, 2, 1, 0, 0), (0, 3, 9, 1, 0)])
    with pytest.raises(pe.ImpossibleError, match="row 3"):
        replay_history(market, record)
    assert replay_history(market, record, skip_impossible=True).state.chances.tolist() == [[0, 1]]


def test_too_many_episodes_are_refused():
    with pytest.raises(pe.InputError, match="episodes is 1,000,000,000, past the limit"):
        pe.Posterior("launch", 10**9)
