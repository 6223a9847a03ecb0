"""How an amount of dollars is marked in a table."""

import pytest

from reverpi_tui.forensics.cost.spending import marked_dollars


@pytest.mark.parametrize(
    ("cost", "basis", "at_least", "expected"),
    [
        (1.5, "recorded", False, "$1.50"),
        (1.5, "estimated", False, "~$1.50"),
        (1.5, "recorded", True, "$1.50+"),
        (0.08, "estimated", True, "~$0.0800+"),
        (None, None, True, "?"),
    ],
)
def test_an_estimate_and_a_lower_bound_are_marked_at_different_ends(cost, basis, at_least, expected):
    assert marked_dollars(cost, basis, at_least=at_least) == expected
