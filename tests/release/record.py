"""How to describe what a release offers: its names, signatures, flags and episodes.

`write_7e7d808.py` and `write_7c77674.py` wrote those descriptions, and some stored files, into `files/`. They are never
written again: the tests call the same functions on today's code, and compare.
"""

import dataclasses
import hashlib
import importlib
import inspect
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import perishable_env as pe

FILES = Path(__file__).parent / "files"


def parameters(function):
    """Each parameter as [name, kind, default]; the default is None where one must be given."""
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed]


def described(thing):
    """A function's parameters, or those of a class and of the members that this project gave it."""
    if not callable(thing):
        return {}
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing)}
    ours = [base for base in thing.__mro__ if base.__module__.startswith("perishable_")]
    names = sorted({name for base in ours for name in vars(base) if not name.startswith("_")})
    members = {name: getattr(thing, name) for name in names}
    fields = [each.name for each in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    return {
        "parameters": parameters(thing),
        "members": {name: parameters(each) if callable(each) else None for name, each in members.items()},
        "fields": fields,
        "tuple": list(getattr(thing, "_fields", ())),
    }


def public_names(package):
    module = importlib.import_module(package)
    return {name: described(getattr(module, name)) for name in module.__all__}


def flags():
    """For each command, whether each flag is a switch, may repeat, and is required."""
    import typer.main

    from perishable_cli.app import app

    root = typer.main.get_command(app)
    return {
        name: {
            flag: {"switch": bool(option.is_flag), "repeats": bool(option.multiple), "required": bool(option.required)}
            for option in command.params
            if hasattr(option, "is_flag")
            for flag in (*option.opts, *option.secondary_opts)
        }
        for name, command in {"": root, **root.commands}.items()
    }


def sums(numbers):
    """A digest that a last bit hardly moves, and that any other change does: the size, and two weighted sums."""
    flat = np.asarray(numbers, np.float64).ravel()
    return [len(flat), float(flat.sum()), float(flat @ (1 + np.arange(len(flat)) * 0.6180339887 % 1))]


def _actions(shape, step):
    return (0.7 * np.sin(1.7 * step + np.arange(np.prod(shape)) ** 2)).reshape(shape).astype(np.float32)


def _played(env, steps, single):
    observations = [env.reset(seed=7)[0]]
    rewards = []
    ends = []
    prophet = []
    for step in range(steps):
        observation, reward, terminated, _, info = env.step(_actions(env.action_space.shape, step))
        observations.append(observation)
        rewards.append(reward)
        ends.append(terminated)
        if np.any(terminated):
            figures = info.get("final_info", info)["prophet"]
            prophet += [np.sum(figures[key]) for key in ("welfare", "prophet_welfare", "regret")]
            if single:
                observations.append(env.reset()[0])
    _, stock, sold = pe.decode_observation(env.unwrapped.market, np.array(observations))
    whole = b"".join(np.asarray(each, "<i8").tobytes() for each in (stock, sold, ends))
    return {
        "stocks, sales and ends": hashlib.sha256(whole).hexdigest()[:16],
        "observations": sums(observations),
        "rewards": sums(rewards),
        "prophet": sums(prophet),
    }


def episodes(name):
    """A scenario's spaces, and digests of its seeded episodes by every route."""
    import perishable_baselines

    market = pe.load_market(name)
    steps = int(np.clip(12 * market.mean_horizon, 300, 6000))
    env = gym.make("PerishableSupply-v0", market=name)
    spaces = {"observation": env.observation_space, "action": env.action_space}
    record = {key: [space.low.tolist(), space.high.tolist(), str(space.dtype)] for key, space in spaces.items()}
    record["single"] = _played(pe.ProphetRegret(env), steps, single=True)
    for mode, reward in (("NextStep", "realized"), ("SameStep", "expected")):
        envs = gym.make_vec("PerishableSupply-v0", 5, market=name, reward=reward, autoreset_mode=mode)
        record[mode] = _played(pe.VectorProphetRegret(envs), steps, single=False)
    if getattr(market, "is_hidden", False):  # Which episodes a hidden market is scored on is no promise.
        return record
    result = pe.evaluate(perishable_baselines.Balance(market), market, episodes=20, seed=3)
    return record | {"evaluation": [result.welfare, result.prophet]}


def drawn(seed, **options):
    """What `random_market` draws."""

    def short(value):
        if isinstance(value, dict):
            return {key: short(each) for key, each in value.items()}
        if isinstance(value, list):
            return [short(each) for each in value] if any(isinstance(each, dict) for each in value) else sums(value)
        return value

    return short(pe.random_market(seed, **options).to_dict())


def command(*arguments):
    subprocess.run([sys.executable, "-m", "perishable_cli", *arguments], check=True, stdout=subprocess.DEVNULL)
