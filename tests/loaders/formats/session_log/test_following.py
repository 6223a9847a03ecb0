import random
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass

import pytest

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Raw, Request
from reverpi_tui.forensics.progress import no_progress
from reverpi_tui.loaders.formats.session_log import branches
from reverpi_tui.loaders.opening import load, open_source
from reverpi_tui.loaders.reading.parsing import parse_or_none
from reverpi_tui.loaders.reading.tails import Tails
from reverpi_tui.loaders.source import Source
from reverpi_tui.loaders.watching import reread
from support.examples import gemini_cli as gemini
from support.rounds import slow
from support.session_files import BUILDERS, ClaudeSession, mutate, rich_session, small_session, to_lines


def plain(value, seen=None):
    """Everything in a model by value, and which requests its arms share."""
    seen = {} if seen is None else seen
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Body):
        return value.text
    if isinstance(value, Raw):
        return value.label, value.read().rstrip()
    if isinstance(value, Request):
        if value in seen:
            return seen[value]
        seen[value] = len(seen)
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name), seen) for field in fields(value)}
    if isinstance(value, Mapping):
        return [(key, plain(item, seen)) for key, item in value.items()]
    return [plain(item, seen) for item in value] if isinstance(value, Sequence) else value


def follower(path):
    tails = Tails()
    return lambda: reread(open_source(path), no_progress, tails)[1]


def gemini_records():
    copy = {"id": "c2", "type": "gemini", "content": [{"functionCall": {"id": "c", "name": "read_file"}}]}
    masked = gemini.user("u2", gemini.response("a", "<tool_output_masked>"))
    return [
        *gemini.log(),
        *(
            gemini.user("u3", "More." * 90),
            {"$patch": {"updates": [masked]}},
            gemini.reply("g3", "Wait." * 90),
        ),
        gemini.reply("g3", "", gemini.call("c", "kept" * 90)),
        *(
            gemini.user("s", f"<state_snapshot>{'S' * 700}</state_snapshot>"),
            gemini.user("c1", "More." * 90),
            copy,
        ),
        {"$patch": {"removeIds": ["u1", "g1", "u2", "g2", "u3", "g3"]}},
        *(
            gemini.user("u4", gemini.response("c", "kept" * 90)),
            gemini.reply("g4", "Done." * 90),
            {"$rewindTo": "g4"},
        ),
        *(gemini.user("u5", "Again." * 90), gemini.reply("g5", "Done.")),
    ]


def files_of(format, folder, forked):
    if format == "gemini":
        return {folder / "s.jsonl": gemini_records()}
    session = rich_session(format)
    if format == "pi":
        reply = session.reply("Booked apart.", usage=None)
        for tokens in (3, 4):
            session.records.append({"kind": "usage", "entryId": reply, "usage": {"input": tokens}})
        session.step()
        return {folder / "s.jsonl": session.records}
    if format == "codex":
        session.say("assistant", "A summary.")
        session.add("compacted", message="A summary.")
        child = small_session(format).records
        return {folder / "s.jsonl": session.records, folder / "rollout-child.jsonl": child}
    for part in ("one", "two", "three"):
        session.reply({"type": "text", "text": part}, id="long")
        session.call(part, id="long")
    for part in ("three", "one", "two"):
        session.result(part)
    child = ClaudeSession(isSidechain=True, agentId="a1")
    if forked:
        child.records.append({"type": "fork-context-ref", "parentSessionId": "s", "parentLastUuid": "u4"})
    child.user("Look.")
    child.step()
    child.answer()
    return {folder / "s.jsonl": session.records, folder / "agent-a1.jsonl": child.records}


@pytest.mark.parametrize("seed", [0, 1, 2, *map(slow, range(3, 30))])
@pytest.mark.parametrize("format", [*BUILDERS, "gemini"])
def test_following_equals_a_fresh_load_wherever_the_file_is_cut(format, seed, tmp_path, monkeypatch):
    chance = random.Random(seed)
    monkeypatch.setattr(branches, "UNSETTLED_ENTRIES", chance.choice([1, 2, 5]))
    kept = format == "gemini"  # Without its header it is of no format.
    contents = {
        path: b"".join(to_lines([*records[:kept], *mutate(records[kept:], seed)] if seed % 2 else records))
        for path, records in files_of(format, tmp_path, forked=seed % 3 == 2).items()
    }
    ends, main = dict.fromkeys(contents, 0), tmp_path / "s.jsonl"
    main.touch()
    follow, earlier, compared = follower(main), None, 0
    while growing := [path for path in contents if ends[path] < len(contents[path])]:
        path = chance.choice(growing)
        data, end = contents[path], ends[path] + chance.randint(1, 700)
        end = max(end, data.find(b"\n", end)) if chance.random() < 0.2 else end
        with path.open("ab") as file:
            file.write(data[ends[path] : end])
        ends[path] = end
        try:
            followed = follow()
        except InputError:
            continue
        now = plain(followed)
        assert earlier is None or plain(earlier[0]) == earlier[1], "what is on show stays as it is"
        earlier = followed, now
        with monkeypatch.context() as patch:
            patch.setattr(Source, "_objects", only_whole_lines)
            assert now == plain(load(main))
        compared += 1
    assert compared > 5


def only_whole_lines(source, line, *rest, objects=Source._objects):
    return (
        objects(source, line, *rest) if line.endswith(b"\n") or isinstance(parse_or_none(line), dict) else []
    )


@pytest.mark.parametrize("format", [*BUILDERS, "gemini"])
def test_only_what_was_appended_is_parsed(format, tmp_path, monkeypatch):
    *start, last = to_lines(gemini_records() if format == "gemini" else small_session(format).records)
    path = tmp_path / "s.jsonl"
    path.write_bytes(b"".join(start))
    follow, parsed = follower(path), []
    follow()
    monkeypatch.setattr(Source, "_objects", lambda _, line, *rest: parsed.append(line) or [])
    with path.open("ab") as file:
        file.write(last)
    follow()
    assert parsed == [last]


@pytest.mark.parametrize("how", ["truncated", "renamed", "edited", "edited and grown", "utf-16"])
def test_a_file_that_did_more_than_grow_is_read_again(how, tmp_path):
    path = small_session("pi").write(tmp_path / "s.jsonl")
    follow = follower(path)
    before, data = plain(follow()), path.read_bytes().replace(b"first output", b"other output")
    if how == "renamed":
        (tmp_path / "new").write_bytes(data)
        (tmp_path / "new").replace(path)
    else:
        shorter = b"".join(data.splitlines(keepends=True)[:-1])
        others = {"truncated": shorter, "edited": data, "edited and grown": data + b"\n"}
        path.write_bytes(others.get(how) or data.decode().encode("utf-16"))
    assert before != plain(follow()) == plain(load(path))
