import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.actions.action import Action, call_key
from reverpi_tui.forensics.actions.files import overlap, same_file
from reverpi_tui.forensics.actions.shell import actions_of, file_actions
from support.analysis_runs import bash, call

READ, EDIT = "read", "edit"


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("cat a.py", [(READ, "a.py")]),
        ("cd /repo && sed -n '5,9p' src/a.py", [(READ, "src/a.py", 5, 9)]),
        ("nl -ba a.py | sed -n '10,$p'", [(READ, "a.py", 10, None)]),
        ("head -n 30 a.py; cat 'b c.py' 2>/dev/null", [(READ, "a.py", 1, 30), (READ, "b c.py")]),
        ("bash -lc 'cat a.py | head -5'", [(READ, "a.py", 1, 5)]),
        ("cat > a.py <<'EOF'\ncat b.py\nEOF\ncat c.py", [(EDIT, "a.py"), (READ, "c.py")]),
        ("sed -i 's/a;b/c/' a.py", [(EDIT, "a.py")]),
        ("echo hi >> notes.txt", [(EDIT, "notes.txt")]),
        ("str_replace_editor view a.py --view_range 3 8", [(READ, "a.py", 3, 8)]),
        ("open a.py 300", [(READ, "a.py", 250, 350)]),
        ("apply_patch <<E\n*** Begin Patch\n*** Update File: a.py\n*** End Patch\nE", [(EDIT, "a.py")]),
        ("cat a.py | grep x", []),
        ("cat a.py | wc -l", []),
        ("pytest 2>&1 | tail -5", []),
        ("python -c 'x = 1; cat a.py'", []),
    ],
)
def test_files_are_seen_through_the_shell(command, expected):
    assert file_actions(bash(command)) == [Action(*action) for action in expected]


FRAGMENTS = "cat sed -n -i head open 5p 1,2p > >> 2>&1 | && ; <<E ' \" a \n"


@given(st.lists(st.sampled_from(FRAGMENTS.split(" "))))
def test_any_command_is_at_least_one_action(words):
    assert actions_of(bash(" ".join(words)))


def test_paths_match_by_whole_folders():
    assert same_file("./src/a.py", "/repo/src/a.py")
    assert not same_file("c/a.py", "src/a.py")


def test_overlap_is_a_share_of_the_shorter_read():
    assert overlap(Action(READ, "a", 1, 10), Action(READ, "a", 6, 105)) == 0.5
    assert overlap(Action(READ, "a", 1, 10), Action(READ, "a", 11, 20)) == 0
    assert overlap(Action(READ, "a"), Action(READ, "a", 11, 20)) == 1


def test_comments_and_key_order_do_not_make_another_call():
    assert call_key(call("Bash", command="ls", description="List")) == call_key(call("Bash", command="ls"))
    assert call_key(call("f", a={"x": 1, "y": 2})) == call_key(call("f", a={"y": 2, "x": 1}))
    assert call_key(call("f", a=1)) != call_key(call("f", a="1"))
