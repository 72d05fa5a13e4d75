"""Run with the source of commit 7c77674 and `tests/` on PYTHONPATH, this wrote `files/7c77674`."""

import json
import os
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np

import perishable_env as pe
from release import record, write_7e7d808
from release.record import command, drawn, episodes, flags, public_names, sums

FILES = record.FILES / "7c77674"
PACKAGES = (*write_7e7d808.PACKAGES, "perishable_experiments")
SHOP = {
    "name": "shop",
    "objective": "revenue",
    "salvage": -0.1,
    "prices": [1, 2, 3],
    "step_length": "10min",
    "traffic": {"pattern": [0.4, 0.9], "hold": 3},
    "values": {"family": "lognormal", "median": 2, "sigma": 0.5},
    "items": [
        {"name": "baked", "count": 3, "horizon": {"family": "uniform", "low": 2, "high": 9}, "arrival": 3},
        {"count": 2, "horizon": {"family": "geometric", "mean": 2}, "arrival": {"family": "poisson", "mean": 4}},
    ],
}
HIDDEN = {
    "name": "hidden",
    "objective": "revenue",
    "prices": [5, 10, 14, 20],
    "values": {"family": "lognormal", "median": {"one_of": [7, 16], "weights": [2, 1]}, "sigma": 0.5},
    "items": [{"count": 5, "horizon": {"family": "uniform", "low": 8, "high": 20}}],
}
AGENTS = {"belief": {"algo": "ppo", "belief": True}, "recurrent": {"algo": "recurrent-ppo"}}
KINDS = ("shop", "hidden")
STUDY = ("study", "--learner", "ppo", "--market", "shop.toml", "--steps", "2048", "--seeds", "2", "--jobs", "1")
RESULTS = {
    "solve-shop.json": ("solve", "--market", "shop.toml"),
    "solve-hidden.json": ("solve", "--market", "hidden.toml"),
    "price-shop.json": ("price", "--market", "shop.toml", "--after", "40min", "--stock", "2,1", "--coming", "0,1"),
    "leaderboard-shop.json": (
        *("leaderboard", "--market", "shop.toml", "--episodes", "300", "--jobs", "1"),
        *("--policy", "optimal", "--policy", "fixed-price"),
    ),
}
"""Commands whose JSON keeps its keys and its figures."""
LAYOUTS = {
    "price-history.json": ("price", "--market", "hidden.toml", "--history", "history.csv"),
    "leaderboard-hidden.json": (
        *("leaderboard", "--market", "hidden.toml", "--episodes", "100", "--jobs", "1"),
        *("--policy", "bayes", "--policy", "belief.safetensors"),
    ),
    "fit-sales.json": ("fit", "--sales", "sales.csv", "--life", "1d", "--count", "20", "--out", "sales.toml"),
}
"""Commands whose JSON keeps its keys. Their figures are estimates, which a better method may move."""


def agent_actions(name):
    """A digest of a stored agent's actions in one seeded episode."""
    from perishable_agents import load

    agent = load(FILES / f"{name}.safetensors", HIDDEN)
    env = gym.make("PerishableSupply-v0", market=HIDDEN)
    observation, _ = env.reset(seed=3)
    actions, state, terminated = [], None, False
    while not terminated:
        action, state = agent.predict(observation[None], state, np.array([not actions]), deterministic=True)
        observation, _, terminated, _, _ = env.step(action[0])
        actions.append(action)
    return sums(actions)


def returned_attributes():
    """The public attributes of what some functions return. Run it beside the stored files."""
    import perishable_baselines
    import perishable_experiments as experiments

    fit = pe.fit_market(sales="sales.csv", life="1d", count=20)
    things = {
        "load_market": pe.load_market(HIDDEN),
        "evaluate": pe.evaluate(perishable_baselines.make("balance", SHOP), SHOP, 20),
        "fit_market": fit,
        "quote": experiments.quote(SHOP),
        "price_table": experiments.price_table(HIDDEN),
        "leaderboard": experiments.leaderboard(["balance"], [SHOP], episodes=20, jobs=1),
        "study": experiments.study(include="study.json"),
    }
    return {name: [each for each in dir(thing) if not each.startswith("_")] for name, thing in things.items()}


def _write_files():
    from perishable_agents.training import train

    FILES.mkdir(exist_ok=True)
    os.chdir(FILES)
    for content in (SHOP, HIDDEN):
        for suffix in ("toml", "json"):
            pe.save_market(pe.load_market(content), f"{content['name']}.{suffix}")
    Path("history.csv").write_text("step,price,sold\n1,20,0\n3,14,1\n5,14,1\n")
    rng = np.random.default_rng(0)
    prices = rng.choice([2.0, 2.5, 3.0], 60)
    rows = zip(np.datetime64("2025-01-06") + np.arange(60), prices, rng.poisson(90 / prices**2), strict=True)
    Path("sales.csv").write_text("date,price,units\n" + "".join(f"{d},{p},{u}\n" for d, p, u in rows))
    small = {"envs": 16, "net_arch": [8], "batch_size": 128}
    for name, options in AGENTS.items():
        memory = {"lstm_hidden_size": 4} if name == "recurrent" else {}
        train(HIDDEN, "run", steps=4096, seed=0, overrides=small | memory, **options)
        shutil.move("run/agent.safetensors", f"{name}.safetensors")
        shutil.move("run/checkpoint.safetensors", f"{name}-checkpoint.safetensors")
        shutil.rmtree("run")
    for name, arguments in (RESULTS | LAYOUTS | {"study.json": STUDY}).items():
        command(*arguments, "--json", name)
    Path("sales-fit.png").unlink()
    records = {
        "interface": {"names": {package: public_names(package) for package in PACKAGES}, "flags": flags()},
        "attributes": returned_attributes(),
        "suites": pe.SUITES,
        "episodes": {name: episodes(name) for kind in KINDS for name in pe.SUITES[kind]},
        "random-markets": {kind: [drawn(seed, kind=kind) for seed in range(12)] for kind in KINDS},
        "figures": {
            "optimal": {name: pe.solve(f"{name}.toml").payoff for name in ("shop", "hidden", "sales")},
            "agents": {name: agent_actions(name) for name in AGENTS},
        },
    }
    for name, content in records.items():
        Path(f"{name}.json").write_text(json.dumps(content) + "\n")


if __name__ == "__main__":
    _write_files()
