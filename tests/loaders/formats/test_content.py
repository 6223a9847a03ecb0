import base64

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.loaders.formats.content import content_text, media_placeholder, reasoning_text

PNG = "[image: image/png, 3 bytes]"


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        ({"type": "image", "data": "AAAA", "mimeType": "image/png"}, PNG),
        ({"type": "image", "source": {"type": "base64", "media_type": "image/png", "data": "AAAA"}}, PNG),
        ({"type": "image_url", "image_url": {"url": "data:image/png;base64,AAAA"}}, PNG),
        ({"type": "input_image", "image_url": "data:image/png;base64,AAAA"}, PNG),
        ({"type": "image", "source": {"path": "shot"}}, "[image: type unknown, shot, size unknown]"),
        ({"type": "tool_result", "content": [{"type": "text", "text": "inner"}]}, "inner"),
        ({"type": "hologram", "x": 1}, '{"type": "hologram", "x": 1}'),
        ({"type": "thinking", "thinking": "hm"}, ""),
    ],
)
def test_blocks(block, expected):
    assert content_text([block]) == expected


def test_reasoning():
    blocks = [{"type": "thinking", "thinking": "hm"}, {"type": "redacted_thinking", "data": "AAAA"}]
    assert reasoning_text(blocks) == "hm\n[reasoning not readable]"


@given(st.binary(min_size=1))
def test_the_size_is_that_of_the_decoded_bytes(data):
    assert (
        media_placeholder("image", "x", base64.b64encode(data).decode()) == f"[image: x, {len(data):,} bytes]"
    )
