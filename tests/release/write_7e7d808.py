"""Run with the source of commit 7e7d808 and `tests/` on PYTHONPATH, this wrote `files/7e7d808`."""

import json
import os
import shutil
from pathlib import Path

import numpy as np

import perishable_env as pe
from release import record
from release.record import command, drawn, episodes, flags, public_names

FILES = record.FILES / "7e7d808"
PACKAGES = ("perishable_env", "perishable_baselines", "perishable_agents", "perishable_agents.training")
SMALL = {
    "name": "small",
    "values": {"family": "lognormal", "median": 2, "sigma": 0.7},
    "items": [
        {"name": "soft", "count": 3, "horizon": {"family": "uniform", "low": 2, "high": 12}},
        {"name": "hard", "count": 2, "horizon": {"family": "weibull", "shape": 2, "scale": 15}},
    ],
}
FIT = ("fit", "--values", "offers.csv", "--lifetimes", "lifetimes.csv", "--out", "fitted.toml", "--json", "fit.json")
BOARD_POLICIES = ("optimal", "balance", "paper-odd", "agent.safetensors")
RESULTS = {
    "solve.json": ("solve", "--market", "market.toml"),
    "price.json": ("price", "--market", "market.toml"),
    "leaderboard.json": (
        *("leaderboard", "--market", "market.toml", "--episodes", "300", "--jobs", "1"),
        *(word for policy in BOARD_POLICIES for word in ("--policy", policy)),
    ),
}


def _write_files():
    from perishable_agents import load
    from perishable_agents.training import train

    os.chdir(FILES)
    market = pe.load_market(SMALL)
    pe.save_market(market, "market.toml")
    pe.save_market(market, "market.json")
    rng = np.random.default_rng(0)
    Path("offers.csv").write_text("value\n" + "".join(f"{v:.2f}\n" for v in rng.lognormal(1, 0.5, 40)))
    lives = zip(rng.weibull(2, 40) * 12 + 1, rng.random(40) < 0.8, strict=True)
    Path("lifetimes.csv").write_text("duration,event\n" + "".join(f"{d:.0f},{e:d}\n" for d, e in lives))
    command(*FIT)
    Path("fitted-fit.png").unlink()
    train(market, "run", "ppo", 4096, 0, {"envs": 16, "net_arch": [8], "batch_size": 128})
    for name in ("agent.safetensors", "checkpoint.safetensors"):
        shutil.move(f"run/{name}", name)
    shutil.rmtree("run")
    for name, arguments in RESULTS.items():
        command(*arguments, "--json", name)
    optimal = {name: pe.solve(name).welfare for name in ("market.toml", "market.json", "fitted.toml")}
    records = {
        "interface": {"names": {package: public_names(package) for package in PACKAGES}, "flags": flags()},
        "episodes": {name: episodes(name) for name in pe.SCENARIOS},
        "random-markets": [drawn(seed) for seed in range(24)],
        "figures": {"optimal": optimal, "agent": pe.exact_welfare(load("agent.safetensors", market), market)},
    }
    for name, content in records.items():
        Path(f"{name}.json").write_text(json.dumps(content) + "\n")


if __name__ == "__main__":
    _write_files()
