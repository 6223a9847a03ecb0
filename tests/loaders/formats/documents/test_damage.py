"""What holds for all four formats: odd text, damage, detection, scale and identity."""

import gc
import json
import re

import pytest

from reverpi_tui.forensics.errors import CancelledError, InputError
from reverpi_tui.forensics.history import shared_start
from reverpi_tui.loaders.source import LoadOptions, Source
from support import document_files as files
from support.document_files import (
    FORMATS,
    ODD_TEXTS,
    RESULTS,
    main_arm,
    read,
    result_texts,
    write,
    write_case,
)
from support.rounds import slow

each_format = pytest.mark.parametrize("name", FORMATS)


@each_format
def test_a_clean_file(name, loaded):
    recording = loaded(FORMATS[name]())
    run, arm = recording.runs[0], main_arm(recording)
    assert (recording.format, recording.warnings, recording.problems) == (name, [], [])
    assert (recording.totals.requests, recording.totals.tool_calls, recording.totals.usage.total) == (
        3,
        3,
        330,
    )
    assert (run.question.text, run.scripted) == (files.TASK, True)
    assert [call.arguments for _, call in arm.calls()] == [{"command": f"cat part{n}"} for n in (1, 2, 3)]
    assert files.sent_texts(arm.requests[2])[2:] == ["Step 1.", RESULTS[0], "Step 2.", RESULTS[1]]
    assert arm.requests[2].context.messages[3].answers is arm.requests[0].calls[0]
    assert arm.requests[2].context.recorded is (name != "atif")
    assert "Step 2." in arm.requests[1].raw[0].read()


@each_format
@pytest.mark.parametrize("case", [case for case in files.CASES if case not in files.WARNED_CASES])
def test_odd_text_and_other_savings_read_exactly(name, case, tmp_path):
    recording = read(write_case(tmp_path, name, case))
    arm = main_arm(recording)
    assert result_texts(arm) == ([ODD_TEXTS[case]] * 3 if case in ODD_TEXTS else list(RESULTS))
    assert (recording.warnings, recording.problems) == ([], [])
    answered = [message.answers for message in arm.requests[2].context.messages if message.answers]
    assert answered == [arm.requests[0].calls[0], arm.requests[1].calls[0]]
    assert json.loads(arm.requests[2].raw[0].read())


@each_format
@pytest.mark.parametrize(("case", "given"), [("null-arguments", None), ("string-arguments", "{not json")])
def test_arguments_stay_as_the_model_gave_them(name, case, given, tmp_path):
    assert main_arm(read(write_case(tmp_path, name, case))).requests[0].calls[0].arguments == given


@each_format
@pytest.mark.parametrize("case", ["cut-off", "cut-off-nul-tail"])
def test_a_cut_file_shows_its_start_and_names_the_line(name, case, tmp_path):
    path = write_case(tmp_path, name, case)
    recording = read(path)
    assert result_texts(main_arm(recording))[:2] == list(RESULTS[:2])
    (warning,) = recording.warnings
    lines = path.read_bytes().count(b"\n") + 1
    assert "cut off" in warning.detail
    assert lines - 20 < warning.line <= lines
    assert recording.problems == []
    assert "Step 2." in main_arm(recording).requests[1].raw[0].read()


@each_format
def test_reading_goes_on_after_a_bad_line(name, tmp_path):
    path = write_case(tmp_path, name, "bad-line")
    recording = read(path)
    texts = result_texts(main_arm(recording))
    assert (texts[0], texts[-1]) == (RESULTS[0], RESULTS[2])
    bad_line = path.read_text().partition("<<<")[0].count("\n") + 1
    (warning,) = recording.warnings
    assert bad_line - 20 < warning.line <= bad_line


@each_format
@pytest.mark.parametrize("case", ["two-documents", "half-rewritten"])
def test_text_after_the_document_is_skipped_with_a_warning(name, case, tmp_path):
    recording = read(write_case(tmp_path, name, case))
    assert result_texts(main_arm(recording)) == list(RESULTS)
    assert [warning.detail for warning in recording.warnings] == [
        "skipped what follows the end of the document"
    ]


@each_format
def test_unknown_records_are_kept_raw(name, tmp_path):
    arm = main_arm(read(write_case(tmp_path, name, "unknown-records")))
    events = [event for request in arm.requests for event in request.events] + arm.closing_events
    kept = [json.loads(event.raw.read()) for event in events if event.kind == "unknown"]
    assert len(kept) == 2
    assert 17 in kept


@each_format
def test_keys_that_tell_the_format_may_come_late_and_the_file_is_read_once(name, tmp_path, monkeypatch):
    reads = []
    original = Source.read
    monkeypatch.setattr(Source, "read", lambda source: reads.append(source) or original(source))
    for indent in (None, 2):
        text = json.dumps({"padding": "x" * 200_000, **FORMATS[name]()}, indent=indent)
        assert read(write(tmp_path / "late.json", text.encode())).format == name
    assert len(reads) == 2


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"not JSON",
        b"[1, 2]",
        b'{"messages": [{"role": "user", "content": "hi"}]}',
        b'{"history": ["ls"], "eval": true, "trajectory": [[0, 1]]}',
        b'{"type": "session", "id": "a"}\n' * 10_000,
        (b'{"type": "user", "text": "' + b"x" * 100_000 + b'"}\n') * 2,
        b'{"a":' * 5_000,
        files.zip_bytes({"notes.txt": b"hello"}, "deflate"),
    ],
    ids=range(9),
)
def test_other_files_are_declined_without_reading_them_whole(content, tmp_path, monkeypatch):
    monkeypatch.delattr(Source, "read")
    source = Source(write(tmp_path / "other", content), "other")
    assert not any(loader.sniff(source) for loader in files.LOADERS)
    assert not any(loader.sniff(Source(tmp_path, "folder")) for loader in files.LOADERS)


@each_format
def test_nesting_past_the_limit_is_refused(name, loaded):
    text = json.dumps(FORMATS[name]())[:-1] + ', "deep": ' + "[" * 5_000 + "]" * 5_000 + "}"
    with pytest.raises(InputError, match="nested more than"):
        loaded(text.encode())


@pytest.mark.parametrize(
    ("name", "newer"),
    [
        ("atif", {"schema_version": "ATIF-v2.0"}),
        ("mini-swe-agent", {"trajectory_format": "mini-swe-agent-2"}),
        ("inspect", {"version": 4}),
    ],
)
def test_a_newer_major_version_is_refused(name, newer, loaded):
    with pytest.raises(InputError, match="is newer than"):
        loaded(FORMATS[name]() | newer)


LINEAR = {
    "atif": files.atif_document,
    "mini-swe-agent": files.mini_document,
    "swe-agent": lambda results: files.swe_document(results, context=None),
    "inspect": lambda results: files.inspect_of(files.inspect_sample(results, pooled=True)),
}


@each_format
@pytest.mark.parametrize("steps", [300, slow(1_000)])
def test_long_runs_share_their_messages_and_can_be_cancelled(name, tmp_path, steps):
    path = write(tmp_path / "long.json", json.dumps(LINEAR[name](["same"] * steps)).encode())
    requests = main_arm(read(path)).requests
    assert shared_start(requests[steps // 2].context, requests[-1].context) == steps + 2
    assert requests[0].calls[0].result.body is requests[-1].calls[0].result.body

    def cancel(done, total):
        raise CancelledError

    with pytest.raises(CancelledError):
        read(path, options=LoadOptions(progress=cancel))


@each_format
def test_the_parsed_document_is_let_go(name, tmp_path):
    document = FORMATS[name]()
    files.records_of(document)[2]["marker"] = [name]
    path = write(tmp_path / "run.json", {"padding": "x" * 100_000, **document})
    del document
    recording = read(path)
    gc.collect()
    assert not [held for held in gc.get_objects() if type(held) is dict and held.get("marker") == [name]]
    assert recording.runs


@each_format
def test_identity_survives_growth_and_moving_but_not_another_run(name, loaded):
    identity = loaded(FORMATS[name](RESULTS[:1]), "a/early.json").runs[0].identity
    assert loaded(FORMATS[name](), "b/late.json").runs[0].identity == identity
    again = json.dumps(FORMATS[name]()).replace("call-1", "call-9").replace("run-1", "run-2")
    assert loaded(again.encode()).runs[0].identity != identity


def test_a_raw_record_that_has_gone_is_a_clear_error(tmp_path):
    path = write(tmp_path / "run.json", files.mini_document())
    request = main_arm(read(path)).requests[2]
    write(path, files.mini_document(RESULTS[:1]))
    with pytest.raises(InputError, match="has changed"):
        request.raw[0].read()


@each_format
def test_a_legacy_code_page_is_not_misread_silently(name, loaded):
    text = json.dumps(FORMATS[name](["café"]), indent=2, ensure_ascii=False)
    recording = loaded(text.encode("cp1252"))
    assert result_texts(main_arm(recording)) == ["caf\ufffd"]
    assert [warning.line for warning in recording.warnings] == [text.partition("é")[0].count("\n") + 1]


@pytest.mark.parametrize("name", FORMATS)
def test_token_counts_written_as_strings_are_read(loaded, name):
    text = json.dumps(FORMATS[name]())
    quoted = re.sub(r'(tokens\w*": )(\d+)', r'\1"\2"', text)
    assert quoted != text
    assert loaded(quoted.encode()).totals == loaded(text.encode()).totals
