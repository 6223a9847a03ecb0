import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.text import Text

from reverpi_tui.forensics.mechanism.projection import Policy, omitted_span, replacement
from reverpi_tui.tui.viewport import Viewport
from reverpi_tui.views.kit.excerpt import Excerpt, Mark, preview
from reverpi_tui.views.kit.page import Beside, Line, Page
from reverpi_tui.views.kit.sanitise import one_line, visible
from reverpi_tui.views.kit.syntax import language_of

CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\ud800-\udfff]")
awkward = st.text(st.sampled_from("ab [/]\t\n\r\x1b\0\x9b漢🦄\u0301\u202e\u2028\ud83d"), max_size=80)


def rows_of(block, width):
    return [row for unit in range(len(block)) for row in block.rows(unit, width)]


@given(st.text(st.characters()) | awkward)
def test_no_control_gets_through_and_offsets_hold(text):
    assert not CONTROL.search(visible(text))
    assert len(visible(text)) == len(text)
    assert not re.search(r"[\n\t]", one_line(text))


@given(awkward, st.integers(12, 60), st.booleans(), st.sampled_from(["", "python"]))
def test_rows_are_safe_and_fit_the_width(text, width, prose, language):
    block = Excerpt(text, language=language, prose=prose, first_line=1, marks=[Mark(2, 9, "bold")])
    for row in rows_of(Beside(block, Line(Text("x"))), width * 2 + 3) + rows_of(block, width):
        assert not CONTROL.search(row.plain)
        assert "\t" not in row.plain
    assert all(row.cell_len <= width for row in rows_of(block, width))


@given(st.text("ab 漢\n", max_size=200), st.integers(4, 30))
def test_wrapping_code_loses_nothing(text, width):
    assert "".join(row.plain for row in rows_of(Excerpt(text), width)) == text.replace("\n", "")


def test_crlf_is_a_line_end_and_a_bare_cr_is_shown():
    assert [row.plain for row in rows_of(Excerpt("one\r\ntwo\rthree"), 40)] == ["one", "two␍three"]


def test_a_preview_never_cuts_a_crlf_in_two():
    assert [row.plain for row in rows_of(Page(preview("a\r\n" * 9, 1, margin="")), 40)] == [
        "a",
        "… 8 more lines",
    ]


def test_a_very_long_line_is_cut_into_units_that_copy_back_whole():
    text = "x" * 9_000 + "\nend"
    block = Excerpt(text)
    assert len(block) == 6
    assert "".join(map(block.plain, range(len(block)))) == text + "\n"


@pytest.mark.parametrize(
    ("text", "last"),
    [("line\n" * 50, "… 47 more lines"), ("x" * 1_000, "… 640 more characters"), ("a\nb\nc\nd\n", "d")],
)
def test_a_preview_says_what_it_leaves_out(text, last):
    assert rows_of(Page(preview(text, 3, margin="")), 200)[-1].plain == last


@pytest.mark.parametrize("lines", [10, 20_000])
def test_code_is_coloured_at_any_depth(lines):
    block = Excerpt("import os\n" * lines, language=language_of("pkg/util.py"))
    [row] = block.rows(lines - 1, 40)
    assert [row.plain[span.start : span.end] for span in row.spans if span.style == "blue"] == ["import"]


@given(
    st.lists(st.integers(1, 4), min_size=1, max_size=30),
    st.lists(st.tuples(st.booleans(), st.integers(-20, 20))),
)
def test_the_window_stays_full_and_holds_the_cursor(heights, moves):
    viewport = Viewport(Page(Line(Text("x" * 10 * rows)) for rows in heights), 10, 7)
    for scroll, rows in moves:
        viewport.scroll(rows) if scroll else viewport.move(rows)
        assert viewport.cursor in viewport.visible()
        assert len(viewport.visible()) == min(7, sum(heights))


@given(st.text(st.sampled_from("ab漢\n"), min_size=1, max_size=40))
def test_the_omitted_span_is_what_the_replacement_lacks(unit):
    original = (unit + "\n[middle omitted]\n") * 200
    sent = replacement(original, "read", Policy())
    start, end = omitted_span(original, sent)
    assert 0 < start < end < len(original)
    assert sent.endswith(f"[head]\n{original[:start]}\n[middle omitted]\n{original[end:]}\n[tail]")
