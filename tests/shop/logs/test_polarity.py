"""The one rule for names that say the opposite of their flag."""

import pytest

from perishable_shop.logs.polarity import PERISHED, RAN_OUT, TAKEN


@pytest.mark.parametrize(
    ("meaning", "same", "opposite", "neither"),
    [
        (TAKEN, "Bought is_sold not_declined", "unsold NotSold no_sale declined not_keen", "answer won_or_lost"),
        (PERISHED, "expired unsold not_yet_sold", "issold unexpired not_spoiled InStock", "status unit"),
        (RAN_OUT, "soldOut out_of_stock no_stock unavailable", "in_stock not_sold_out left", "outlet stock_gone"),
    ],
)
def test_a_name_says_a_thing_or_its_opposite_or_neither(meaning, same, opposite, neither):
    for names, expected in ((same, True), (opposite, False), (neither, None)):
        assert {name: meaning.of(name) for name in names.split()} == dict.fromkeys(names.split(), expected)


def test_no_may_stand_for_number_in_a_column_of_counts():
    assert TAKEN.of("no_sold", holds_counts=True) is True
    assert TAKEN.of("no_sold") is False
