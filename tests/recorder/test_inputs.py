import json

import pytest

from reverpi_tui.fixtures.scenarios import write_pair
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.recorder.tasks import sources as snapshots
from reverpi_tui.recorder.tasks.taskfile import TaskReader, read_gold

ENTRIES = [
    {"task": "größe", "sources": "tariff", "question": "Größe?", "gold": {"n": 1.0}},
    {"task": "money", "sources": "tariff", "question": "Which?", "include": ["*/money.py"]},
]
LIST = json.dumps(ENTRIES, indent=1, ensure_ascii=False)
LINES = "\n\n".join(json.dumps(entry, ensure_ascii=False) for entry in ENTRIES)


def read_tasks(folder, data):
    (folder / "tasks.json").write_bytes(data)
    return TaskReader([], pytest.fail).from_file(folder / "tasks.json")


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\r"), ("utf-8-sig", "\r\n"), ("utf-16", "\n")])
@pytest.mark.parametrize(
    "text", [LIST, LINES, f'{{"version": 1, "tasks": {LIST}}}'], ids=["list", "lines", "object"]
)
def test_a_task_file_however_it_is_saved(sources, text, encoding, newline):
    first, second = read_tasks(sources.parent, text.replace("\n", newline).encode(encoding))
    assert (first.name, first.question, first.gold, first.source_group) == (
        "größe",
        "Größe?",
        {"n": 1.0},
        "tariff",
    )
    assert (len(first.files), list(second.files), second.gold) == (4, ["tariff/money.py"], None)
    assert first.prompt.endswith('exactly these keys: ["n"]')


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"[]", "lists no task"),
        (b"[1]", "task 1: not a JSON object"),
        (LIST.encode("cp1252"), "save it as UTF-8"),
        (LINES.encode() + b"\n{", "tasks.json:4"),
        (b'{"version": 2, "tasks": []}', "newer"),
        ({"task": "../up"}, "must be up to 60"),
        ({"task": "MONEY"}, "task 2: the name 'money' is taken"),
        ({"answer": {}}, 'unknown field "answer"'),
        ({"gold": "yes"}, "`gold` must be a JSON object"),
        ({"gold": {"n": float("nan")}}, "NaN"),
        ({"question": " "}, "`question` is missing"),
        ({"include": [1]}, "list of patterns"),
        ({"include": ["*.rs"]}, "no text file"),
        ({"sources": "nowhere"}, "no such folder"),
    ],
)
def test_a_bad_task_file_names_the_cause(sources, content, cause):
    data = content if isinstance(content, bytes) else json.dumps([ENTRIES[0] | content, ENTRIES[1]]).encode()
    with pytest.raises(InputError, match=cause):
        read_tasks(sources.parent, data)


def test_gold_may_be_a_reverpi_gold_file(scenario):
    [file] = scenario("incorrect").parent.rglob("*.gold.json")
    assert read_gold(str(file)) == {"currency": "EUR", "price": 412, "rounds_up": True}


def test_a_snapshot_takes_visible_text_inside_the_folder(tmp_path):
    folder = tmp_path / "src"
    files = {
        "a.py": b"a\r\n",
        "wide.txt": "é".encode("utf-16"),
        "logo.png": b"\x89PNG\0",
        "old.txt": b"caf\xe9",
    }
    for name, content in {**files, ".env": b"k", ".git/config": b"k", "out/run.json": b"k"}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    (tmp_path / "outside.txt").write_text("k")
    (folder / "link.txt").symlink_to(tmp_path / "outside.txt")
    (folder / "up").symlink_to(tmp_path)
    warnings = []
    taken = snapshots.snapshot(folder, (), [folder / "out"], warnings.append)
    assert taken == {"a.py": b"a\r\n", "wide.txt": "é".encode()}
    assert warnings[0].endswith("logo.png, old.txt")


def test_a_snapshot_has_a_limit(sources, monkeypatch):
    monkeypatch.setattr(snapshots, "MOST_FILES", 3)
    with pytest.raises(InputError, match="more than 3 files"):
        snapshots.snapshot(sources, (), [], pytest.fail)


def test_an_earlier_recording_among_the_sources_is_not_shown_to_the_model(sources):
    before = snapshots.snapshot(sources, (), (), pytest.fail)
    write_pair(sources / "runs" / "earlier", "earlier")
    assert list(sources.rglob("*.gold.json"))
    assert snapshots.snapshot(sources, (), (), pytest.fail) == before
