"""The generalist's training, from start to finish."""

import copy
import time
from functools import partial
from itertools import count, islice
from pathlib import Path

import numpy as np
import torch

from perishable_agents.agent_file import write_agent_file
from perishable_agents.generalist.policy import Generalist
from perishable_agents.run_folder import AGENT, claim_folder
from perishable_agents.training.generalist.demonstrations import demonstrations_from, join
from perishable_agents.training.generalist.fine_tuning import fine_tune
from perishable_agents.training.generalist.markets import (
    FINE_TUNING,
    VALIDATION,
    WARM_START,
    market_seed,
    solvable_markets,
    training_market,
)
from perishable_agents.training.generalist.network import Network
from perishable_agents.training.generalist.warm_start import warm_start
from perishable_agents.training.run import Progress, one_thread
from perishable_env.exact.optimal import Solution
from perishable_env.exact.payoff import exact_welfare
from perishable_env.support.errors import whole_number
from perishable_env.support.files import PathLike
from perishable_env.support.workers import Workers

DEFAULT_STEPS = 1_000_000
_SHARD = 100


def train_generalist(
    out: PathLike,
    steps: int | None = None,
    seed: int = 0,
    workers: Workers | None = None,
    progress: Progress | None = None,
) -> Path:
    """Train a generalist.

    Args:
        out: a folder for the file.
        steps: steps of PPO. The warm start and the validation grow in proportion.
        seed: chooses the markets and the first weights.
        workers: for solving the warm start's markets.
        progress: called with the work done, the work in all, and a line of news or None.

    Returns:
        The path of the agent file.

    Raises:
        InputError: the folder holds a run already, or cannot be made.
    """
    steps = DEFAULT_STEPS if steps is None else whole_number("steps", steps, 1)
    seed = whole_number("seed", seed, 0, 2**32 - 1)
    report = progress or (lambda *_: None)
    markets, updates, checks = (max(2, round(full * steps / DEFAULT_STEPS)) for full in (6000, 50_000, 200))
    claim_folder(Path(out))
    started = time.monotonic()
    shards = {}

    firsts = range(0, markets, _SHARD)
    tasks = [
        partial(demonstrations_from, market_seed(WARM_START, seed, 100 * n), min(_SHARD, markets - n)) for n in firsts
    ]
    for number, shard in (workers or Workers()).run(tasks):
        shards[number] = shard
        report(300 * len(shards) // len(tasks), 1000, None)
    demonstrations = join([shards.pop(number) for number in range(len(tasks))])
    report(300, 1000, f"solved {markets:,} markets for {len(demonstrations.offset):,} demonstrations")

    with one_thread():
        torch.manual_seed(seed)
        network = Network()
        for done in warm_start(network, demonstrations, updates):
            report(300 + 500 * done // updates, 1000, None)

        validation = list(islice(solvable_markets(market_seed(VALIDATION, seed, 0), 3e5), checks))
        optima = np.array([Solution(market).welfare for market in validation])
        history = []
        networks = []

        def validate(done: int) -> None:
            content = network.export({})
            shares = [exact_welfare(Generalist(content, market), market) for market in validation] / optima
            history.append({"ppo_steps": done, "mean": float(shares.mean()), "worst": float(shares.min())})
            networks.append(copy.deepcopy(network))
            news = f"{done:>9,} PPO steps: {shares.mean():.2%} of optimal in validation, {shares.min():.2%} at worst"
            report(800 + 200 * min(done, steps) // steps, 1000, news)

        validate(0)
        for done in fine_tune(network, map(training_market, count(market_seed(FINE_TUNING, seed, 0))), steps, seed):
            if 4 * done >= len(history) * steps:
                validate(done)

    best = int(np.argmax([entry["mean"] for entry in history]))
    training = {"algo": "ppo", "steps": steps, "seed": seed, "warm_start": {"markets": markets, "updates": updates}}
    training |= {"history": history, "kept": history[best], "seconds": round(time.monotonic() - started)}
    write_agent_file(Path(out) / AGENT, networks[best].export(training))
    return Path(out) / AGENT
