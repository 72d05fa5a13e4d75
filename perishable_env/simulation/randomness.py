"""Counter-based randomness: every draw is a hash of an episode's key, a stream and a counter.

The hash is SplitMix64's finaliser (Steele, Lea and Flood, 2014). A draw depends on nothing that was
drawn before it, so actions, batch sizes and workers cannot change an episode.
"""

import hashlib
import math

import numpy as np

from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel
from perishable_env.support.vectors import log

TRAINING = "training"
EVALUATION = "evaluation"
TUNING = "tuning"
RANK_BITS = 52

_RANK_UNIT = 2.0**-RANK_BITS
_COINS = 1000
_CANDIDATES = 1001
_SEASONS = 1002
_ARRIVALS = 1024
"""Streams. The buyers have stream 0, and each group two of the next 512 and one from `_ARRIVALS` on."""
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def series_key(purpose: str, seed: int) -> np.uint64:
    """The key of a series of episodes. Series with other purposes or seeds share none of them."""
    digest = hashlib.blake2b(f"{purpose}:{seed}".encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


@inline
def _scramble(x: np.uint64) -> np.uint64:
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inline
def episode_key(series: np.uint64, index: int) -> np.uint64:
    """The key of a series' episode; the same hash turns an episode's key into its draws."""
    return _scramble(series + _GOLDEN * np.uint64(index))


@kernel
def _episode_keys(series: np.uint64, indices: Ints) -> None:
    for i in range(len(indices)):
        indices[i] = episode_key(series, indices[i])


def episode_keys(series: np.uint64, indices: Ints) -> Ints:
    """The keys of these episodes of a series."""
    keys = np.array(indices, np.uint64)
    _episode_keys(np.uint64(series), keys)
    return keys


@inline
def season_key(key: np.uint64, season: int) -> np.uint64:
    """The key of an episode's season, counted from 0. The first season has the episode's own."""
    return key if season == 0 else episode_key(key, (_SEASONS << 32) + season)


@kernel
def _season_keys(keys: Ints, season: int) -> None:
    for i in range(len(keys)):
        keys[i] = season_key(keys[i], season)


def season_keys(keys: Ints, season: int) -> Ints:
    """The keys of this season, counted from 0, in the episodes with these keys."""
    keys = np.array(keys, np.uint64)
    _season_keys(keys, season)
    return keys


@inline
def _bits(key: np.uint64, stream: int, counter: int) -> np.uint64:
    return episode_key(key, (stream << 32) + counter) >> np.uint64(64 - RANK_BITS)


@inline
def _uniform(key: np.uint64, stream: int, counter: int) -> float:
    """A draw strictly between 0 and 1, so that rate 0 never sells and rate 1 always does."""
    return (np.int64(_bits(key, stream, counter)) + 0.5) * _RANK_UNIT


@inline
def next_buyer(state: np.uint64) -> tuple[np.uint64, np.uint64]:
    """The buyers of steps 1, 2 and so on, from a state that starts as the season's key.

    Returns the next state, and the buyer's `buyer_rank` as a whole number of `RANK_BITS` bits, which sorts alike.
    """
    state += _GOLDEN
    return state, _scramble(state) >> np.uint64(64 - RANK_BITS)


@inline
def buyer_rank(key: np.uint64, step: int) -> float:
    """The upper rank of the buyer at `step`. Where traffic is below 1, it is this draw over the traffic.

    A rank that is then 1 or more means that nobody comes, and one below 1 is uniform again.
    """
    return _uniform(key, 0, step)


@inline
def departure_gap(key: np.uint64, group: int, draw: int, alive: int) -> float:
    """The cumulative hazard that passes until the next of `alive` items reaches its horizon.

    An item leaves when its cumulative hazard passes a unit exponential, and the gaps between sorted
    exponentials are independent. So a group's horizons come in order, with no array of them.
    """
    return -math.log(_uniform(key, 2 * group + 1, draw)) / alive


def departure_counters(counts: Ints) -> tuple[Ints, Floats]:
    """For `departure_gaps`: every item's draw, a group at a time in the order of leaving, and the items then alive."""
    alive = np.concatenate([np.arange(count, 0, -1) for count in counts])
    streams = np.repeat(2 * np.arange(len(counts)) + 1, counts)
    return ((streams << 32) + alive).astype(np.uint64), alive.astype(np.float64)


@inline
def departure_gaps(keys: Ints, counters: Ints, alive: Floats, out: Floats) -> None:
    """Many of `departure_gap` at once, as vector code. Its logarithm may differ from the library's in the last bit."""
    for j in range(len(keys)):
        bits = episode_key(keys[j], counters[j]) >> np.uint64(64 - RANK_BITS)
        out[j] = -log((np.int64(bits) + 0.5) * _RANK_UNIT) / alive[j]


@inline
def leaver_place(key: np.uint64, group: int, draw: int, alive: int) -> float:
    """The leaving item's place, from 0 to `alive`, in a random order whose first items are unsold."""
    return _uniform(key, 2 * group + 2, draw) * alive


@inline
def arrival_gap(key: np.uint64, group: int, coming: int) -> float:
    """As `departure_gap`, until the next of `coming` items arrives."""
    return -math.log(_uniform(key, _ARRIVALS + group, coming)) / coming


@inline
def price_coin(key: np.uint64, step: int) -> float:
    """The draw that decides a lottery between two prices."""
    return _uniform(key, _COINS, step)


@inline
def candidate_draw(key: np.uint64, part: int) -> float:
    """The draw that chooses a candidate for a hidden part of the market."""
    return _uniform(key, _CANDIDATES, part)
