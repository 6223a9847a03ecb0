"""Edits as diffs, commands once, and the kinds of work on the timeline."""

import json
import random

import pytest

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.model import ToolCall
from reverpi_tui.forensics.track import tracks_of
from reverpi_tui.views.diff.text import inline_diff
from reverpi_tui.views.kit.page import LineTarget
from reverpi_tui.views.run import timeline
from reverpi_tui.views.run.edits import without_commands
from reverpi_tui.views.run.step import step_page
from support.trials import call, messages_of, sh, trial

PATCH = (
    "*** Begin Patch\n*** Update File: a.py\n@@ def f\n-one\n+two\n@@ def g\n-three\n+four\n"
    "*** Delete File: b.py\n*** End Patch"
)


def rows(page):
    return [row for unit in range(len(page)) for row in page.rows(unit, 100)]


def lines(page):
    return [row.plain.strip() for row in rows(page)]


def page_of(step, **options):
    return step_page(tracks_of(trial(step))[0], 0, **options)


def test_an_edit_is_a_diff_with_its_words_marked_and_its_arguments_behind_it():
    page = page_of(call("Edit", file_path="a.py", old_string="x\nlimit = 10\x1b", new_string="x\nlimit = 20"))
    assert lines(page)[-5:-1] == ["x", "− limit = 10␛", "+ limit = 20", "│ ok"]
    added = rows(page)[-3]
    assert [added.plain[span.start : span.end] for span in added.spans if "underline" in span.style] == ["20"]
    assert "old_string:" in lines(page.target(len(page) - 3).detail())


@pytest.mark.parametrize(
    "step", [call("apply_patch", input=PATCH), sh(f"apply_patch <<'EOF'\n{PATCH}\nEOF\npytest")]
)
def test_a_patch_keeps_its_hunks_apart_and_the_command_around_it(step):
    shown = lines(page_of(step))
    start = shown.index("a.py")
    assert shown[start + 1 : start + 8] == [
        "@@ def f",
        "− one",
        "+ two",
        "@@ def g",
        "− three",
        "+ four",
        "b.py deleted",
    ]
    assert ("┆ pytest" in shown) == (step[0] == "bash")
    assert "Begin Patch" not in "".join(shown)


def test_a_long_edit_is_cut_and_says_so():
    edits = [{"old_string": f"a{n}", "new_string": f"b{n}"} for n in range(20)]
    step = call("MultiEdit", file_path="a.py", edits=edits)
    assert "… 54 more lines" in lines(page_of(step, lines=3))
    assert "+ b19" in lines(page_of(step, lines=None))


def test_an_inline_diff_holds_both_texts():
    chance = random.Random(1)
    for _ in range(100):
        old, new = ([chance.choice("abcd") for _ in range(chance.randrange(8))] for _ in range(2))
        for context in (None, 0, 1):
            page = inline_diff("\n".join(old), "\n".join(new), LineTarget(), context=context)
            shown = [row.plain for row in rows(page)]
            signs = [row[0] for row in shown]
            assert signs.count("+") - signs.count("−") == len(new) - len(old)
            if context is None:
                assert [[row[2:] for row in shown if row[0] != sign] for sign in "+−"] == [old, new]


@pytest.mark.parametrize(
    ("reply", "shown"),
    [
        ("Try ls -a.\n\n```bash\nls -a\n```", "Try ls -a. [command below]"),
        ("<command>\nls -a\n</command>\nThen ls -a again.", "[command below]\nThen ls -a again."),
        ("```bash\nls -a /tmp\n```", None),
        ("I ran `ls -a`:\n```\nfile\n```", None),
    ],
)
def test_only_the_block_that_is_the_call_is_left_out(reply, shown):
    assert without_commands(reply, [ToolCall("1", "bash", {"command": "ls -a"})]) == (shown or reply)


def test_the_whole_reply_stays_within_reach():
    [track] = tracks_of(trial(sh("make all")))
    track.steps[0].request.reply.text = Body("Build.\n```bash\nmake all\n```")
    page = step_page(track, 0)
    assert "".join(lines(page)).count("make all") == 1
    reply = next(page.target(unit) for unit in range(len(page)) if page.plain(unit).startswith("reply"))
    assert "3 make all" in lines(reply.detail())
    assert "".join(lines(step_page(track, 0, lines=None))).count("make all") == 2


def test_summary_draws_each_kind_of_work_with_a_legend(cli, tmp_path):
    rewrite = "cat > fix.py <<'EOF'\ntext = open('a.py').read()\nopen('a.py', 'w').write(text)\nEOF"
    steps = [sh("cat a"), sh("grep x a"), sh(rewrite), sh("python fix.py"), sh("pytest"), sh("frob")]
    (tmp_path / "m.json").write_text(json.dumps(messages_of([*steps, sh("cat b", error=True), "Done."])))
    output = cli("summary", tmp_path / "m.json").output
    assert ' ·/++c?e" ' in output
    assert '· read  / search  + effect  c check  " talk  ? unknown  e error' in output


def test_a_long_track_is_classified_only_where_it_is_drawn(monkeypatch):
    [track] = tracks_of(trial(sh("pytest")))
    track.arm.requests *= 100_000
    asked = []
    monkeypatch.setattr(timeline, "request_work", lambda request: asked.append(request) or "check")
    monkeypatch.setattr(timeline, "Changes", lambda _: pytest.fail("followed its scripts"))
    drawn = timeline.Timeline([track])
    assert "c[c]c" in drawn.rows(100, [50_000])[0].plain
    assert len(timeline.legend_entries([drawn])) == 1
    assert len(asked) < 300
