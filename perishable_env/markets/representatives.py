"""A few candidates that stand for many."""

import numpy as np

from perishable_env.support.arrays import Floats, Ints

_ALIKE = 1e-9
"""Candidates whose squared distance is below this are not told apart."""


def choose_representatives(features: Floats, weights: Floats, count: int, kept: int = 0) -> tuple[Ints, Ints]:
    """Choose candidates one by one, each time the one that those already chosen stand for worst.

    That is the farthest from all of them, with a likelier candidate counting as farther.

    Args:
        features: a row of numbers for each candidate, in which alike candidates are near: (candidates, features).
        weights: each candidate's chance, in the shape (candidates,).
        count: the most to choose. Fewer are chosen if the rest are copies.
        kept: so many of the first candidates are chosen in any case. With none, the likeliest comes first.

    Returns:
        The numbers of the chosen candidates, and for every candidate the place in that list of the nearest.
    """
    chosen: list[int] = []
    distances = np.full(len(features), np.inf)
    nearest = np.zeros(len(features), np.int64)
    while len(chosen) < max(count, kept):
        if len(chosen) < kept:
            best = len(chosen)
        elif not chosen:
            best = int(np.argmax(weights))
        elif distances.max() > _ALIKE:
            best = int(np.argmax(distances * np.sqrt(weights)))
        else:
            break
        own = np.square(features - features[best]).sum(axis=1)
        nearest[own < distances] = len(chosen)
        nearest[best] = len(chosen)
        distances = np.minimum(distances, own)
        chosen.append(best)
    return np.array(chosen), nearest
