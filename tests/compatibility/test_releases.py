"""Each folder here holds what one release stored and offered. None of it may be lost."""

import json
import tarfile
from pathlib import Path

import pytest
from compatibility import surface

from support.trees import tree_hash

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def offered(release):
    return json.loads((release / "surface.json").read_text())


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    with tarfile.open(release / "stored.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    return tmp_path


def test_every_flag_is_still_taken(offered):
    assert set(offered["flags"]) - set(surface.flags()) == set()


def test_every_python_name_keeps_its_parameters_and_attributes(offered):
    assert set(offered["python"]) - set(surface.python_names()) == set()


def test_every_json_field_is_still_printed(offered, stored):
    for command, fields in offered["fields"].items():
        assert set(fields) - surface.fields(surface.json_of(command)) == set(), command


def test_stored_runs_keep_their_ids_and_figures(offered, stored):
    before = tree_hash(stored)
    for command, runs in offered["runs"].items():
        assert surface.figures(surface.json_of(command)) == runs, command
    assert tree_hash(stored) == before


@pytest.mark.parametrize("path", ["run.db", "recorded", "completed"])
def test_stored_runs_verify(stored, path):
    report = surface.json_of(f"verify {path}")
    assert report["ok"] and report["problems"] == []


def test_a_stored_run_db_unpacks_with_its_notes(offered, stored):
    surface.run("unpack", "run.db", "-o", "unpacked", "--attachments", "gold")
    assert (
        surface.figures(surface.json_of("summary unpacked --gold gold")) == offered["runs"]["summary run.db"]
    )
    texts = [note["text"] for note in offered["notes"]["note list run.db"]]
    assert [note["text"] for note in surface.json_of("note list unpacked")["notes"]] == texts


def listed(command, like):
    """The notes as they are listed now, in the fields that a release had."""
    return [{key: note[key] for key in like[0]} for note in surface.json_of(command)["notes"]]


def test_stored_notes_are_whole(offered, stored):
    for command, notes in offered["notes"].items():
        assert listed(command, notes) == notes, command


@pytest.mark.parametrize("path", ["run.db", "recorded"])
def test_stored_notes_survive_a_new_one(offered, stored, path):
    notes = offered["notes"][f"note list {path}"]
    surface.run("note", "add", path, "--arm", "projected", "--request", 3, "Added later")
    *earlier, added = listed(f"note list {path}", notes)
    assert (earlier, added["text"]) == (notes, "Added later")
