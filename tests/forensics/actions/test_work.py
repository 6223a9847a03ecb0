import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.actions.commands import pipelines
from reverpi_tui.forensics.actions.effects import effects_of
from reverpi_tui.forensics.actions.work import work_of
from reverpi_tui.forensics.model import ToolCall


def shell(command):
    return ToolCall("1", "bash", {"command": command})


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("get_invoice", "read"),
        ("order_lookup", "search"),
        ("mcp__mail__sendDraft", "effect"),
        ("place_order", "effect"),
        ("transfer_funds", "effect"),
        ("transfer_to_human", "talk"),
        ("submit", "talk"),
        ("submit_claim", "effect"),
        ("update_plan", "talk"),
        ("TodoWrite", "talk"),
        ("run_tests", "check"),
        ("check_balance", "check"),
        ("frobnicate", "unknown"),
    ],
)
def test_a_tool_is_known_by_its_verb(name, kind):
    assert work_of(ToolCall("1", name, {"id": 1})) == kind


@pytest.mark.parametrize(
    ("command", "kind"),
    [
        ("cd x && sed -n 1,5p a.py", "read"),
        ("grep '>' a.py 2>/dev/null | head", "search"),
        ("FOO=1 timeout 60 python -m pytest -q", "check"),
        ("uv run pytest", "check"),
        ("python repro.py", "check"),
        ("# don't forget\necho hi > a.txt", "effect"),
        ("pip install x", "effect"),
        ("python -c \"open('a.py', 'w').write('x')\"", "effect"),
        ("terraform apply", "unknown"),
        ("git checkout main", "unknown"),
    ],
)
def test_a_command_is_known_by_its_programs(command, kind):
    assert work_of(shell(command)) == kind


def test_files_are_named_from_the_folder_that_the_command_went_to():
    effects = effects_of(
        shell("cd src && sed -i -e s/a/b/ -e s/c/d/ a.py b.py; rm -f old.py; git checkout -- c.py")
    )
    assert [(effect.verb, effect.target) for effect in effects] == [
        ("edit", "src/a.py"),
        ("edit", "src/b.py"),
        ("delete", "src/old.py"),
        ("revert", "src/c.py"),
    ]


@given(st.lists(st.text("ab '\";|&>#$\\", max_size=12), min_size=1, max_size=5))
def test_a_here_document_comes_through_whatever_it_holds(lines):
    text = "\n".join(lines)
    written, after = pipelines(f"cat <<'END' > f.py\n{text}\nEND\nls")
    assert (written[0].given, written[0].written, after[0].words) == (text, "f.py", ["ls"])


@given(
    st.lists(
        st.sampled_from(
            [*"'\"<>|&;\\\n (#", "<<E", "sed", "-i", "git", "clone", "cp", "python", "a.py", "cd"]
        )
    )
)
def test_any_command_line_has_a_kind(parts):
    assert work_of(shell(" ".join(parts))) in ("read", "search", "effect", "check", "talk", "unknown")
