"""A learner in one file: a linear actor-critic in NumPy.

    perishable study --learner examples/learner.py:learn --market grocery

Each round plays the policy with noise, fits its value by least-squares temporal differences, and moves it towards
the noise that did better than the value foretold.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import perishable_env as pe

ENVS = 16
ROUNDS = 16
NOISE = 0.25
FIRST_STEP = 0.15
"""How far the first round moves an action, as a root mean square. Later rounds move it less and less."""


def features(observations: np.ndarray) -> np.ndarray:
    """An observation, or a batch of them, with a constant."""
    return np.concatenate([observations, np.ones_like(observations[..., :1])], axis=-1)


def learn(make_env: Callable[..., Any], steps: int, seed: int) -> pe.Policy:
    """Take at most `steps` steps, and return a policy. It keeps no memory, so it may be given batches."""
    envs = make_env(num_envs=ENVS, autoreset_mode="SameStep")
    rng = np.random.default_rng(seed)
    now = features(envs.reset(seed=seed)[0])
    size = now.shape[1]
    weights = np.zeros((size, envs.single_action_space.shape[0]))
    flows = 1e-3 * np.eye(size)
    takings = np.zeros(size)
    ridge = 0.01 * np.eye(size)
    length = steps // (ENVS * ROUNDS)

    for number in range(ROUNDS if length else 0):
        rows = []
        for _ in range(length):
            noise = rng.normal(0, NOISE, envs.action_space.shape)
            observations, rewards, terminated, _, _ = envs.step(now @ weights + noise)
            following = features(observations)
            rows.append((now, noise, rewards, following * ~terminated[:, None]))
            now = following
        before, noise, rewards, after = map(np.concatenate, zip(*rows, strict=True))

        flows = 0.8 * flows + before.T @ (before - after)
        takings = 0.8 * takings + before.T @ rewards
        surprises = rewards + (after - before) @ np.linalg.lstsq(flows, takings, rcond=1e-6)[0]
        direction = np.linalg.solve(before.T @ before + len(before) * ridge, before.T @ (noise * surprises[:, None]))
        spread = np.sqrt(np.mean((before @ direction) ** 2)) or 1.0
        weights += FIRST_STEP * (1 - number / ROUNDS) * direction / spread

    return pe.as_policy(lambda observations: features(observations) @ weights, batched=True)
