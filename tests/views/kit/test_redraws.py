import json
import random

import pytest

from reverpi_tui.views.kit.redraws import FOLDED, fold
from support.screens import SMALL, run_app, using
from support.session_files import small_session

BAR = "start\n" + "".join(f"\r\x1b[Kat {done}%" for done in (17, 58, 100)) + "\nend"


@pytest.mark.parametrize(
    ("text", "folded"),
    [
        (BAR, "start\nat 100%\nend"),
        ("1%\r99%\r   \r\r\nnext", "99%\nnext"),
        ("a\x1b[2K\x1b[1Gb", "b"),
        ("got 10%\b\b\b99%", "got 99%"),
        ("got 100\b\b\b\x1b[Kok", "got ok"),
        pytest.param("wait |" + "\b/\b-" * 50_000 + "\bdone", "wait done", id="long"),
    ],
)
def test_the_last_state_stands(text, folded):
    assert fold(text) == folded


@pytest.mark.parametrize("text", ["a\r\nb\r\n", "a\r\r\nb", "cut\r", ""])
def test_line_ends_are_no_progress(text):
    assert fold(text) is text


def test_folding_keeps_every_line_and_leaves_nothing_to_fold():
    chance = random.Random(1)
    for _ in range(500):
        text = "".join(chance.choices(["a", " ", "\r", "\n", "\b", "\x1b[K", "\x1b[G"], k=12))
        assert fold(text).count("\n") == text.count("\n")
        assert fold(fold(text)) == fold(text)


async def test_every_view_folds_and_the_raw_text_stays_at_hand(cli, tmp_path):
    small_session("pi", BAR).write(path := tmp_path / "in.jsonl")
    for suffix in ("md", "json"):
        cli("export", path, "-o", tmp_path / f"out/study.{suffix}")
    shown = [cli("show", path, "--request", *how).output for how in ([1], [2, "--full"])]
    for text in [*shown, (tmp_path / "out/study.md").read_text()]:
        assert (FOLDED in text, "at 100%" in text, "at 58%" in text) == (True, True, False)
    assert json.dumps(BAR) in cli("show", path, "--request", 1, "--json").output
    assert json.dumps(BAR) in (tmp_path / "out/study.json").read_text()
    async with using(run_app(path), SMALL) as user:
        for text in (user.text, await user.press("G", "enter")):
            assert (FOLDED in text, "at 58%" in text) == (True, False)
        assert "at 58%" in await user.press("w")
