import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.recorder.tools import read_file

NOTICE = re.compile(r"\n\n\[[^\n]*Use offset=(\d+) to continue\.\]\Z")


def read(text, **arguments):
    return read_file(text.encode(), {"path": "a.py", **arguments})


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({}, ("a\r\nb\nc\n", False)),
        ({"offset": 0}, ("a\r\nb\nc\n", False)),
        ({"offset": "2", "limit": 1.0}, ("b\n\n[2 more lines in file. Use offset=3 to continue.]", False)),
        ({"offset": 4}, ("", False)),
        ({"offset": 5}, ("Offset 5 is beyond end of file (4 lines total)", True)),
        ({"limit": [1]}, ("offset and limit must be numbers", True)),
    ],
)
def test_offset_and_limit(arguments, expected):
    assert read("a\r\nb\nc\n", **arguments) == expected


def test_the_line_limit():
    assert read("x\n" * 2_000).text == "x\n" * 2_000
    assert (
        read("x\n" * 2_001).text
        == "x\n" * 2_000 + "\n[Showing lines 1-2000 of 2002. Use offset=2001 to continue.]"
    )


def test_the_byte_limit_keeps_whole_lines():
    notice = "\n\n[Showing lines 2-51 of 61 (50.0KB limit). Use offset=52 to continue.]"
    assert read(("中" * 341 + "\n") * 60, offset=2).text.endswith("中" + notice)
    assert read("x" * 61_440).text.startswith("[Line 1 is 60.0KB, exceeds 50.0KB limit.")


@given(st.lists(st.integers(0, 30_000), min_size=1, max_size=8), st.none() | st.integers(1, 4))
def test_following_the_notices_gives_the_whole_file(lengths, limit):
    text = "\n".join("x" * length for length in lengths)
    parts, offset = [], 1
    while notice := NOTICE.search(part := read(text, offset=offset, limit=limit).text):
        parts.append(part[: notice.start()])
        offset = int(notice[1])
    assert "\n".join([*parts, part]) == text
