import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.alignment import context_diff
from reverpi_tui.forensics.alignment.context_diff import changed_words, diff_lines, diff_messages, split_lines
from reverpi_tui.views.diff.page import context_diff_page
from reverpi_tui.views.diff.text import text_diff
from support.analysis_runs import bash, compact, elide, printed, read, targets, track

LINES = st.lists(st.sampled_from(["a", "b", "c", ""]), max_size=30)


@given(LINES, LINES, st.booleans())
def test_hunks_cover_both_texts_and_equal_ones_are_equal(left, right, too_long):
    with pytest.MonkeyPatch.context() as patch:
        if too_long:
            patch.setattr(context_diff, "_MOST_LINES_MATCHED", 0)
            patch.setattr(context_diff, "_BLOCK", 2)
        hunks = diff_lines(left, right)
    assert [left[line] for hunk in hunks for line in hunk.left] == left
    assert [right[line] for hunk in hunks for line in hunk.right] == right
    for hunk in hunks:
        assert not hunk.equal or [left[line] for line in hunk.left] == [right[line] for line in hunk.right]
    assert all(hunk.equal for hunk in hunks) == (left == right)


@given(st.text(max_size=80), st.text(max_size=80), st.integers(24, 90))
def test_any_two_texts_fit_the_width_and_send_no_controls(left, right, width):
    page = text_diff(left, right, title=None)
    rows = [row for index in range(len(page)) for row in page.rows(index, width)]
    assert all(row.cell_len <= width and "\x1b" not in row.plain for row in rows)


def test_only_the_changed_words_are_marked():
    assert changed_words("return a + one", "return a - one") == ([range(9, 10)], [range(9, 10)])
    assert changed_words("import os", "x = 1") == ([], [])


def test_an_endless_line_is_cut_into_pieces():
    lines = split_lines("x" * 2_500 + "\ny")
    assert (list(map(len, lines.pieces)), lines.numbers) == ([1_000, 1_000, 500, 1], [1, None, None, 2])


def changes(line, one, other):
    contexts = (line.steps[index].request.context for index in (one, other))
    return [pair.change for pair in diff_messages(*contexts)]


def test_adjacent_requests_show_the_replacement_and_what_is_new():
    first = read("a.py", "old text")
    line = track(first, bash("ls"), elide(first), "Done.")
    assert changes(line, 1, 2) == ["same", "same", "changed", "right_only", "right_only"]
    text = printed(context_diff_page(line, 1, line, 2))
    assert "− old text" in text
    assert "+ (omitted)" in text


def test_a_compaction_shows_what_left():
    assert changes(track(read("a"), bash("ls"), compact, "Done."), 1, 2) == [
        "changed",
        "left_only",
        "left_only",
    ]


def test_call_ids_of_two_runs_do_not_count():
    left, right = track(read("a"), "Done."), track(read("a"), "Done.")
    assert "the same messages" in printed(context_diff_page(left, 1, right, 1))


def test_a_long_result_is_folded_and_opens_whole():
    text = "".join(f"line {number}\n" for number in range(20_000))
    left, right = (
        track(read("a", text), "Done."),
        track(read("a", text.replace("line 9000\n", "new\n")), "Done."),
    )
    page = context_diff_page(left, 1, right, 1)
    assert len(page) < 20
    whole = targets(page)[-1].detail()
    assert len(whole) == 20_001
    assert whole.plain(whole.start).startswith("line 9003")


def test_an_unrecorded_context_is_said_to_be_so():
    line = track(read("a"), "Done.")
    line.steps[0].request.context = None
    assert "What request 1 sent is not on record" in printed(context_diff_page(line, 0, line, 1))
