import json
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.mechanism.projection import (
    MARKER,
    Observation,
    Policy,
    Projector,
    excerpts,
    replacement,
)

LARGE = Observation("large", "read", "x" * 10_240)
SMALL = Observation("small", "read", "x" * 10_239)


def reasons(policy, history, requests):
    """Why the first observation was or was not replaced, request after request."""
    projector = Projector(policy)
    found = []
    for _ in range(requests):
        outcomes = projector.decide(history)
        projector.complete(outcomes)
        found.append(outcomes[0].decision.reason)
    return found


def test_a_large_result_is_replaced_after_two_full_exposures():
    waiting = ["first_full_exposures"] * 2
    assert reasons(Policy(), [LARGE, SMALL], 4) == [*waiting, "aged_observation", "already_projected"]
    assert reasons(Policy(mode="observe"), [LARGE, SMALL], 4) == [*waiting, *["aged_observation"] * 2]


def test_a_request_that_never_completes_exposes_nothing():
    projector = Projector(Policy())
    assert {projector.decide([LARGE, SMALL])[0].decision.full_sends_before for _ in range(3)} == {0}


@pytest.mark.parametrize(
    ("history", "reason"),
    [
        ([LARGE._replace(is_error=True, tool="search_evidence"), SMALL], "error_or_unknown_status"),
        ([LARGE._replace(is_error=None), SMALL], "error_or_unknown_status"),
        ([LARGE._replace(tool="revalidate_evidence"), SMALL], "recovery_or_current_verification"),
        ([LARGE._replace(text=MARKER), SMALL], "already_a_receipt"),
        ([SMALL, LARGE], "small_observation"),
        ([LARGE._replace(text="中" * 3_414), SMALL], "aged_observation"),
        ([LARGE], "recent_result"),
    ],
)
def test_the_first_reason_that_fits_wins(history, reason):
    assert reasons(Policy(), history, 3)[-1] == reason


def test_a_replacement_must_be_smaller_and_no_result_need_be_kept():
    assert reasons(Policy(excerpt_bytes=10_000), [LARGE, SMALL], 3)[-1] == "nonpositive_byte_saving"
    assert reasons(Policy(keep_recent_results=0, full_exposures=0), [LARGE], 1) == ["aged_observation"]


def test_the_replacement_text():
    text = "中文" + "-" * 20 + "结尾"
    lines = replacement(text, "read", Policy(excerpt_bytes=9)).split("\n")
    header = json.loads(lines[0].removeprefix(MARKER).removesuffix("]"))
    assert (header["handle"], header["original_bytes"], header["total_chars"]) == (digest(text), 32, 24)
    assert lines[3:] == ["[head]", "中", "[middle omitted]", "尾", "[tail]"]
    legacy = replacement(text, "read", Policy(recovery_interface="legacy")).split("\n")
    assert "search_evidence" in lines[2] and "search_evidence" not in legacy[2]


@given(st.text(), st.integers(0, 40))
def test_excerpts_are_the_ends_of_the_text_within_the_budget(text, budget):
    head, tail = excerpts(text, budget)
    assert text.startswith(head) and text.endswith(tail)
    assert len(head.encode()) + len(tail.encode()) <= budget
    assert len(head.encode()) >= min(len(text.encode()), budget // 2 - 3)


@given(st.lists(st.integers(0, 1_500), max_size=8), st.integers(0, 3), st.integers(0, 3))
def test_a_replacement_only_shrinks_and_is_never_taken_back(sizes, exposures, recent):
    projector = Projector(Policy(300, exposures, recent, 50))
    history = [Observation(str(index), "read", "é" * size) for index, size in enumerate(sizes)]
    replaced = set()
    for count in range(len(history) + 1):
        outcomes = projector.decide(history[:count])
        projector.complete(outcomes)
        applied = [outcome for outcome in outcomes if outcome.decision.applied]
        assert replaced <= {outcome.call_id for outcome in applied}
        assert all(len(outcome.sent.encode()) < outcome.decision.original_bytes for outcome in applied)
        assert all(outcome.decision.full_sends_before >= exposures for outcome in applied)
        replaced = {outcome.call_id for outcome in applied}


def test_settings_are_read_by_name_and_checked():
    assert Policy.from_settings({"full_exposures": 3.0, "other": 1}) == replace(Policy(), full_exposures=3)
    for bad in ({"excerpt_bytes": -1}, {"full_exposures": "2"}, {"mode": "on"}, {"recovery_interface": []}):
        with pytest.raises(ValueError, match=next(iter(bad))):
            Policy.from_settings(bad)
