import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from perishable_env.support.compiled import kernel
from perishable_env.support.lookup import PADDING, count_below, count_below_padded, make_guide
from perishable_env.support.vectors import HIGHEST_ENTRY, LOWEST_ENTRY, below_of_16, least_of_16, log


@kernel
def logs(numbers):
    for i in range(len(numbers)):
        numbers[i] = log(numbers[i])


@kernel
def least(entries, first, count):
    return least_of_16(entries, first, count)


@kernel
def counts_below(entries, guide, key):
    return count_below(entries, guide, key, 1), count_below_padded(entries, guide, key), below_of_16(entries, 0, key)


def test_the_logarithm_is_numpys_to_within_rounding():
    draws = np.random.default_rng(0).random(100_000)
    numbers = np.concatenate([draws, 1 - draws**9, draws**9, [2.0**-53, 0.5**0.5, 1 - 2.0**-53]])
    expected = np.log(numbers)
    logs(numbers)
    assert (np.abs(numbers - expected) <= 3 * np.spacing(np.abs(expected))).all()


@given(st.integers(-2, 20), st.integers(0, 8), st.sampled_from([3, 2**62]))
def test_the_least_of_some_entries(count, first, spread):
    entries = LOWEST_ENTRY + np.random.default_rng(first).integers(spread + 1, size=24, dtype=np.uint64)
    expected = entries[first : first + np.clip(count, 0, 16)].min(initial=HIGHEST_ENTRY)
    assert least(entries, first, count) == expected
    assert least_of_16(entries, first, count) == expected


@given(st.integers(0, 5000), st.sampled_from([1e-25, 1e-3, 1.0, 1e12]))
def test_both_searches_are_numpys(size, scale):
    rng = np.random.default_rng(size)
    entries = np.append(np.sort(rng.exponential(scale, size)).repeat(rng.integers(1, 3, size)), np.inf)
    guide = make_guide(entries)
    padded = np.append(entries, [np.inf] * PADDING)
    for key in [0.0, 1e300, *rng.choice(entries, 10), *rng.exponential(scale, 10)]:
        below = np.searchsorted(entries, key)
        assert counts_below(padded, guide, key) == (below, below, min(below, 16))
        assert below_of_16(padded, 0, key) == min(below, 16)
