"""Steps a second, beside CartPole's."""

import os
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any
from unittest import mock

import gymnasium as gym

import perishable_env
from benchmarks.timers import ENVS, ID, Result, Timer, race, single_timer, vector_timer


def speed(rounds: int) -> Iterator[Result]:
    """Vector and single environments."""
    cartpole = vector_timer(gym.make_vec("CartPole-v1", ENVS))
    ours = vector_timer(gym.make_vec(ID, ENVS))
    yield race("grocery: 4,096 environments over Gymnasium's vector CartPole", "at least 2", ours, cartpole, rounds)
    with mock.patch.dict(os.environ, PERISHABLE_THREADS="1"):
        wrapped = vector_timer(perishable_env.VectorProphetRegret(gym.make_vec(ID, ENVS)))
        yield race("the same under VectorProphetRegret, one thread", "1.5", wrapped, cartpole, rounds)
        for market in ("bakery", "drivers", "new-product"):
            timer = vector_timer(gym.make_vec(ID, ENVS, market=market))
            yield race(f"{market}, one thread", "at least 1", timer, cartpole, rounds)
    wrapped = vector_timer(perishable_env.VectorProphetRegret(gym.make_vec(ID, ENVS)))
    yield race("grocery under VectorProphetRegret, given a second core", "at least 1.3", wrapped, cartpole, rounds)
    yield from _format_3(rounds)
    single = single_timer(gym.make(ID)), single_timer(gym.make("CartPole-v1"))
    yield race("one environment over CartPole-v1", "at least 1", *single, rounds)
    if find_spec("stable_baselines3"):
        yield _unasked_rendering(rounds)
    if find_spec("envpool"):
        import envpool

        pool = vector_timer(envpool.make_gymnasium("CartPole-v1", num_envs=ENVS), steps=50)
        yield race("4,096 environments over EnvPool's CartPole", "", ours, pool, rounds)


def _format_3(rounds: int) -> Iterator[Result]:
    """A truth beside a hidden market with the same candidates, and several seasons beside one."""

    def timer(market: perishable_env.Market) -> Timer:
        return vector_timer(gym.make_vec(ID, ENVS, market=market))

    for name in ("grocery-shifted", "bakery-shifted", "new-product-shifted"):
        shifted = perishable_env.load_market(name)
        measure = f"{name} over its true market, played as a hidden one"
        yield race(measure, "at least 0.9", timer(shifted), timer(shifted.true_market), rounds)
    for name in ("grocery", "stall-16"):
        market = perishable_env.load_market(name)
        measure = f"{name} with 16 seasons over one"
        yield race(measure, "at least 0.9", timer(market.with_seasons(16)), timer(market.one_season), rounds)


def _unasked_rendering(rounds: int) -> Result:
    """`make_vec_env` turns on `rgb_array`. This times the environment that it makes, without its own wrappers."""
    from stable_baselines3.common.env_util import make_vec_env

    made: Any = make_vec_env(ID)
    watched = made.envs[0].env
    assert watched.render_mode == "rgb_array"
    name = "time for a step of make_vec_env's environment, over a plain step"
    return race(name, "at most 1.3", single_timer(gym.make(ID)), single_timer(watched), rounds)
