"""The true market's candidates, as an environment shows them and `reset` takes them: a column for each hidden part."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.simulation.batch import Batch
from perishable_env.simulation.supply import DRAW
from perishable_env.support.arrays import Ints
from perishable_env.support.errors import InputError, brief


def _hidden_parts(market: Market) -> list[int]:
    return [number for number, part in enumerate(market.true_market.parts) if part.is_hidden]


def shown_candidates(batch: Batch) -> Ints:
    """The candidates of the batch's episodes: shape (rows, hidden parts)."""
    if batch.world.candidates is None:
        return np.zeros((len(batch), 0), np.int64)
    return batch.world.candidates[:, _hidden_parts(batch.market)].astype(np.int64)


def asked_candidates(batch: Batch, options: Mapping[str, Any] | None) -> Ints | None:
    """The candidates that `reset`'s options ask for, as `Batch.begin` takes them, or None if they ask for none."""
    if (given := (options or {}).get("candidates")) is None:
        return None
    parts = batch.market.true_market.parts
    hidden = _hidden_parts(batch.market)
    sizes = [len(parts[number].weights) for number in hidden]
    try:
        asked = np.atleast_1d(given)
    except ValueError:
        asked = np.array([None])
    if asked.shape not in ((len(hidden),), (len(batch), len(hidden))) or (asked.size and asked.dtype.kind not in "iu"):
        raise InputError(
            f"candidates: must be a whole number for each of the true market's {len(hidden)} hidden parts, in the "
            f"shape ({len(hidden)},) or ({len(batch)}, {len(hidden)}), not {brief(given)}"
        )
    if ((asked < 0) | (asked >= sizes)).any():
        raise InputError(f"candidates: each counts from 0, and the hidden parts have {sizes} of them: {brief(given)}")
    candidates = np.full((len(batch), len(parts)), DRAW)
    candidates[:, hidden] = asked
    return candidates
