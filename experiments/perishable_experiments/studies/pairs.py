"""Which market a learner is trained in, and which its policy is then scored in."""

from collections.abc import Mapping
from typing import NamedTuple

from perishable_env import InputError, Market


class MarketPair(NamedTuple):
    """A training market, and the test market that its policies are scored in.

    Attributes:
        training: the market that the learner's environments play.
        test: the market of the score. Without a test market, it is the training market.
        test_name: the test market's name, or None if there is none.
    """

    training: Market
    test: Market
    test_name: str | None = None


def pair_markets(training: Mapping[str, Market], tests: Mapping[str, Market]) -> dict[str, MarketPair]:
    """Pair each training market with the test market that has the same told side, if there are test markets.

    The told side fixes the spaces and what an action means, so only then can a policy for one play the other.
    """
    if not tests:
        return {name: MarketPair(market, market) for name, market in training.items()}
    told = {name: market.told.to_dict(names=False) for name, market in tests.items()}
    pairs = {}
    for name, market in training.items():
        own = market.told.to_dict(names=False)
        matches = [test for test in tests if told[test] == own]
        if not matches:
            nearest = min(tests, key=lambda test: len(_differing_keys(own, told[test])))
            raise InputError(
                f"test-market: none has the same told side as {name!r}. {nearest!r} differs in its "
                f"{' and '.join(_differing_keys(own, told[nearest]))}, and only [truth] may differ"
            )
        if len(matches) > 1:
            raise InputError(
                f"test-market: {matches[0]!r} and {matches[1]!r} both have the told side of {name!r}; "
                "run a study for each"
            )
        pairs[name] = MarketPair(market, tests[matches[0]], matches[0])
    for test in tests:
        if all(pair.test_name != test for pair in pairs.values()):
            raise InputError(f"test-market: no training market has the same told side as {test!r}")
    return pairs


def _differing_keys(first: Mapping[str, object], second: Mapping[str, object]) -> list[str]:
    return [key for key in {**first, **second} if key != "format" and first.get(key) != second.get(key)]
