import json

import pytest

from support import document_files, session_files

SESSIONS = [(name, case) for name in session_files.BUILDERS for case in session_files.damaged_files(name)]
SKIPPED_LINES = ("truncated last line", "bad line", "not an object", "NUL tail")


@pytest.mark.parametrize(("name", "case"), SESSIONS)
async def test_a_damaged_session(everywhere, tmp_path, name, case):
    (tmp_path / "session.jsonl").write_bytes(session_files.damaged_files(name)[case])
    found = await everywhere(tmp_path / "session.jsonl")
    assert (found["format"], found["totals"]["requests"]) == (name, 3)
    if case in SKIPPED_LINES:
        assert found["warnings"][0].removeprefix(f"{tmp_path}/session.jsonl:").partition(":")[0].isdigit()


@pytest.mark.parametrize("case", document_files.CASES)
@pytest.mark.parametrize("name", document_files.FORMATS)
async def test_a_damaged_document(everywhere, tmp_path, name, case):
    found = await everywhere(document_files.write_case(tmp_path, name, case))
    assert found["runs"][0]["arms"]["main"]["requests"] >= 1
    assert bool(found["warnings"]) == (case in document_files.WARNED_CASES)


@pytest.mark.parametrize("name", ["pi", "claude-code"])
@pytest.mark.parametrize("steps", [600, pytest.param(5_000, marks=pytest.mark.slow)])
async def test_a_parent_chain_deeper_than_the_stack(everywhere, tmp_path, name, steps):
    file = session_files.write_long_session(tmp_path / "deep.jsonl", name, steps=steps, result_bytes=10)
    assert (await everywhere(file))["totals"]["requests"] == steps + 1


@pytest.mark.parametrize("everywhere", ["pages", "app"], indirect=True)
async def test_markup_and_escapes_in_every_label(everywhere, tmp_path):
    odd = "[/bold] [red \x1b]0;title\x07 \ud83d \u202e"
    session = session_files.PiSession()
    session.user(odd)
    session.reply(
        [{"type": "toolCall", "id": odd, "name": odd, "arguments": {odd: odd}}], "toolUse", model=odd
    )
    session.message("toolResult", odd, toolCallId=odd, isError=True)
    session.add(odd)
    session.reply([], "error", errorMessage=odd, model=odd)
    found = await everywhere(session.write(tmp_path / "[red]\x1b.jsonl"))
    assert found["runs"][0]["arms"]["main"]["calls"] == {odd: 1}


@pytest.mark.parametrize("number", range(40))
async def test_a_public_file_can_be_stepped_to_its_end_and_exported(everywhere, samples, number):
    expected = json.loads((samples / "public/expected.json").read_text())
    name = sorted(expected.get("files", expected))[number]
    assert (await everywhere(samples / "public" / name, every_step=True))["totals"]["requests"]
