"""How many items of a group leave in one step."""

import numpy as np

from perishable_env.support.arrays import Floats
from perishable_env.support.compiled import kernel

_NEGLIGIBLE = 1e-17


@kernel
def binomial_row(trials: int, chance: float, out: Floats) -> tuple[int, int]:
    """Write the binomial probabilities that matter into `out[first:end]`, and return `first` and `end`."""
    mode = min(int((trials + 1) * chance), trials)
    odds = chance / (1 - chance)
    out[mode] = total = 1.0
    first = last = mode
    while last < trials and out[last] > _NEGLIGIBLE:
        out[last + 1] = out[last] * (odds * (trials - last) / (last + 1))
        last += 1
        total += out[last]
    while first > 0 and out[first] > _NEGLIGIBLE and chance < 1:
        out[first - 1] = out[first] * (first / (odds * (trials - first + 1)))
        first -= 1
        total += out[first]
    for j in range(first, last + 1):
        out[j] *= 1 / total
    return first, last + 1


def row_length(trials: int, chance: Floats) -> Floats:
    """About how many probabilities `binomial_row` writes."""
    return np.minimum(trials + 1, 2 + 24 * np.sqrt(trials * chance * (1 - chance)) + 6 * (chance > 0))
