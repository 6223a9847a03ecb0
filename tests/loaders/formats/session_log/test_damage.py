import re
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.formats.session_log import conversation
from reverpi_tui.loaders.reading.texts import TextStore
from reverpi_tui.loaders.source import Source
from support.rounds import short_and_long, slow, slow_except
from support.session_files import (
    BUILDERS,
    ODD_TEXTS,
    PiSession,
    damaged_files,
    ending_of,
    mutate,
    read,
    requests_of,
    rich_session,
    small_session,
    texts,
    to_lines,
)

DAMAGED = {(format, name): data for format in BUILDERS for name, data in damaged_files(format).items()}
PROBLEMS = {"duplicate id": "duplicate_id", "parent cycle": "parent_cycle", "missing parent": "parent_link"}
WARNED = {"truncated last line", "bad line", "not an object", "NUL tail", "first line lost", *PROBLEMS}

every_format = pytest.mark.parametrize("format", BUILDERS)


@pytest.mark.parametrize(("format", "name"), DAMAGED)
def test_everything_readable_is_shown(tmp_path, format, name):
    path = tmp_path / "damaged.jsonl"
    path.write_bytes(DAMAGED[format, name])
    recording = read(BUILDERS[format].loader, path)
    requests = requests_of(recording)
    assert (len(requests), recording.totals.usage.total) == (3, 345)
    assert requests[0].calls[0].result.body.text == ODD_TEXTS.get(name, "first output")
    assert ending_of(recording).answer.text == "done"
    assert [problem.check for problem in recording.problems] == ([PROBLEMS[name]] if name in PROBLEMS else [])
    assert [bool(warning.line) for warning in recording.warnings] == [True] * (name in WARNED)
    assert any(e.kind == "unknown" for r in requests for e in r.events) is (name == "unknown record")


@every_format
@pytest.mark.parametrize("arguments", [None, "{not json", {"text": "\ud800" + "long " * 999, "n": 2**70}])
def test_arguments_stay_as_given(tmp_path, format, arguments):
    assert (
        requests_of(small_session(format, arguments=arguments).load(tmp_path))[0].calls[0].arguments
        == arguments
    )


@every_format
def test_a_result_without_a_call_is_kept_and_reported(tmp_path, format):
    session = small_session(format)
    index = next(i for i, line in enumerate(to_lines(session.records)) if b"first output" in line)
    path = session.write(tmp_path / "orphan.jsonl")
    lines = to_lines(session.records)
    lines[index] = lines[index].replace(b'"call', b'"lost')
    path.write_bytes(b"".join(lines))
    recording = read(session.loader, path)
    assert [(p.check, p.line) for p in recording.problems] == [("result_without_call", index + 1)]
    assert "first output" in texts(requests_of(recording)[1].context.messages)


@every_format
def test_a_record_of_the_wrong_shape_is_kept_raw(tmp_path, format):
    session = small_session(format)
    session.records[-1] |= {"message": 7, "payload": 7}
    recording = session.load(tmp_path)
    assert [(w.check, w.line) for w in recording.warnings] == [("shape", len(session.records))]
    assert '"message": 7' in recording.runs[0].arms["main"].closing_events[-1].raw.read()


@every_format
@pytest.mark.parametrize("count", [b"NaN", b'"five"', b"null", b"-5"])
def test_unreadable_token_counts_are_unknown_not_zero(tmp_path, format, count):
    session = small_session(format)
    path = session.write(tmp_path / "counts.jsonl")
    path.write_bytes(re.sub(rb'("output(?:_tokens)?": )5\b', rb"\g<1>" + count, path.read_bytes()))
    recording = read(session.loader, path)
    assert [request.usage for request in requests_of(recording)] == [None] * 3
    assert [warning.check for warning in recording.warnings] == ["usage"] * 3


def test_different_records_with_one_id_are_both_kept(tmp_path):
    session = small_session("pi")
    session.records[-1]["id"] = "e1"
    recording = session.load(tmp_path)
    assert (len(requests_of(recording)), recording.problems[0].check) == (3, "duplicate_id")


@every_format
@pytest.mark.parametrize("steps", [600, slow(5000)])
def test_a_chain_deeper_than_the_recursion_limit(tmp_path, format, steps):
    last = requests_of(small_session(format, steps=steps).load(tmp_path))[-1]
    assert (last.number, last.context.messages[-1].body.text) == (steps + 1, f"output {steps - 1}")


@every_format
def test_any_preview_loads_cleanly_with_the_same_identity(tmp_path, format):
    session = rich_session(format)
    whole = session.load(tmp_path)
    assert (whole.problems, whole.warnings) == ([], [])
    for size in range(1, (tmp_path / "session.jsonl").stat().st_size - 600, 200):
        preview = session.load(tmp_path, preview_bytes=size)
        assert (preview.partial, preview.problems, preview.warnings) == (True, [], [])
        assert (preview.runs[0].identity, ending_of(preview).reason) == (whole.runs[0].identity, "partial")


@pytest.mark.parametrize("format", slow_except(BUILDERS, "pi"))
def test_texts_and_arguments_are_not_held_in_memory(tmp_path, format):
    session = BUILDERS[format]()
    for number in range(100):
        session.step(f"{number} " * 20_000, {"content": f"{number}," * 20_000})
    path = session.write(tmp_path / "large.jsonl")
    tracemalloc.start()
    recording = session.loader.load(Source(path, path.name, texts=TextStore(budget=0)))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < path.stat().st_size / 10
    assert requests_of(recording)[7].calls[0].arguments == {"content": "7," * 20_000}


def check_context(context):
    messages = list(context.messages)
    assert (len(messages), len(list(context.dropped))) == (len(context.messages), len(context.dropped))
    assert context.size == sum(message.body.size for message in messages)
    assert context.original_size == sum((m.body if m.original is None else m.original).size for m in messages)
    assert context.replaced == sum(message.original is not None for message in messages)


@pytest.mark.parametrize("deferred", [False, True])
@given(st.lists(st.tuples(st.integers(0, 20), st.sampled_from([None, "", "short"])), max_size=12))
def test_edits_match_a_plain_replay(tmp_path, monkeypatch, deferred, edits):
    monkeypatch.setattr(conversation, "_FREE_COPIES", -(10**9) if deferred else 10**9)
    session, sent, expected = PiSession(), {}, []
    for number, (pick, text) in enumerate(edits):
        sent[session.user(f"prompt {number}")] = f"prompt {number}"
        target = list(sent)[pick % len(sent)]
        session.add("context_edit", targetId=target, replacement=None if text is None else {"content": text})
        sent[target] = text
        expected.append([text for text in sent.values() if text is not None])
        sent[session.answer()] = "done"
    contexts = [request.context for request in requests_of(session.load(tmp_path))]
    assert [texts(context.messages) for context in contexts] == expected
    for number, context in enumerate(contexts):
        check_context(context)
        assert len(context.messages) + len(context.dropped) == 2 * number + 1


@every_format
@short_and_long(20, 300)
def test_fuzz_ends_in_a_result_or_a_clean_error(tmp_path, format, rounds):
    session = rich_session(format)
    path, loaded = tmp_path / "fuzz.jsonl", 0
    for seed in range(rounds):
        path.write_bytes(b"".join(to_lines(mutate(session.records, seed))))
        source = Source(path, path.name)
        try:
            recording = session.loader.load(source) if session.loader.sniff(source) else None
        except InputError:
            continue
        loaded += recording is not None
        for part in (part for run in (recording.runs if recording else []) for part in run.parts):
            assert [request.number for request in part.requests] == list(range(1, len(part.requests) + 1))
            for request in part.requests:
                check_context(request.context)
    assert loaded > rounds / 2


@every_format
def test_token_counts_written_as_strings_are_read(tmp_path, format):
    session = small_session(format)
    path = session.write(tmp_path / "counts.jsonl")
    expected = read(session.loader, path).totals
    path.write_bytes(re.sub(rb'((?:tokens|input|output|cacheRead)": )(\d+)', rb'\1"\2"', path.read_bytes()))
    recording = read(session.loader, path)
    assert (recording.totals, recording.warnings, recording.problems) == (expected, [], [])
