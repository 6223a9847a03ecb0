import json
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.shapes import MAX_NESTING
from reverpi_tui.loaders.reading import limits
from reverpi_tui.loaders.reading.parsing import parse_json
from reverpi_tui.loaders.reading.texts import TextStore
from reverpi_tui.loaders.source import Source

any_text = st.text(st.characters(), max_size=20)
records = st.lists(
    st.dictionaries(st.text(max_size=5), st.text(max_size=20) | st.integers(-9, 9)), max_size=5
)


def source(tmp_path, data):
    (tmp_path / "file").write_bytes(data)
    return Source(tmp_path / "file", "file")


@given(
    records,
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_json_lines_read_the_same_however_they_were_saved(tmp_path, values, encoding, line_end):
    text = "".join(json.dumps(value, ensure_ascii=False) + line_end for value in values)
    file = source(tmp_path, text.encode(encoding))
    found = list(file.records())
    assert [record.value for record in found] == values
    assert [json.loads(record.raw.read()) for record in found] == values
    assert not file.warnings


@given(st.binary(max_size=40).filter(lambda junk: b"\n" not in junk))
def test_a_bad_line_costs_only_itself(tmp_path, junk):
    file = source(tmp_path, b'{"n": 1}\n!' + junk + b'\n{"n": 3}\n')
    assert [(record.line, record.value["n"]) for record in file.records()] == [(1, 1), (3, 3)]
    assert [warning.line for warning in file.warnings] == [2]


@pytest.mark.parametrize("inside", [b"", b"NaN"])
def test_nesting_is_refused_just_past_the_limit(inside):
    depth = MAX_NESTING
    assert parse_json(b"[" * depth + inside + b"]" * depth)
    for deeper in (depth + 1, 100_000):
        with pytest.raises(ValueError, match="nested more than 254"):
            parse_json(b"[" * deeper + inside + b"]" * deeper)


def test_exact_parsing_keeps_a_huge_integer():
    assert parse_json(b"[123456789012345678901234567890]", exact=True) == [123456789012345678901234567890]


def test_size_limits_name_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_DOCUMENT_BYTES", 10)
    monkeypatch.setattr(limits, "MAX_RECORD_BYTES", 10)
    file = source(tmp_path, b'{"text": "longer than ten bytes"}\n')
    with pytest.raises(InputError, match=r"^file: larger than"):
        file.document()
    with pytest.raises(InputError, match=r"^file: line 1 is longer than"):
        list(file.records())


@pytest.mark.parametrize("name", ["../secret", "{outside}", "link", "a\0b"])
def test_a_path_named_by_the_evidence_stays_inside(tmp_path, name):
    (tmp_path / "secret").write_text("private")
    (tmp_path / "run").mkdir()
    (tmp_path / "run/link").symlink_to(tmp_path / "secret")
    with pytest.raises(InputError, match="leads outside"):
        Source(tmp_path / "run", "run").inside(name.format(outside=tmp_path / "secret"))


def test_a_device_is_refused_and_a_pipe_in_a_folder_is_not_waited_on(tmp_path, cli):
    os.mkfifo(tmp_path / "pipe.jsonl")
    assert "not a regular file" in cli("summary", "/dev/zero", code=2).stderr
    assert str(tmp_path) in cli("summary", tmp_path, code=2).stderr


@given(st.lists(any_text, max_size=6))
def test_spilled_texts_come_back_whole_and_are_stored_once(texts):
    store = TextStore(budget=0)
    texts = [text * 300 for text in texts]
    bodies = [store.put(text) for text in texts]
    assert [body.text for body in bodies] == texts
    assert all(store.put(text) is body for text, body in zip(texts, bodies, strict=True))


def test_bytes_that_are_not_text_are_reported_with_their_line(tmp_path):
    (tmp_path / "log").write_bytes(b'{"a": "x"}\n\n{"a": "caf\xe9"}\n')
    source = Source(tmp_path / "log", "log")
    assert [record.value["a"] for record in source.records()] == ["x", "caf\ufffd"]
    assert [str(warning) for warning in source.warnings] == [
        "log:3: bytes that are not UTF-8 are shown as U+FFFD"
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [('{"a": fals', "cut off"), ('{"a": "b', "cut off"), ('{"a": [1', "cut off"), ('{"a": 1,}', "not valid")],
)
def test_a_cut_is_told_from_a_mistake(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_json(text)


def test_whole_values_after_the_first_are_not_called_cut_off():
    with pytest.raises(ValueError, match="extra data"):
        parse_json(b'{"a": 1}\n42\n')
