import json
import shutil
import tempfile
from contextlib import closing

import pytest

from reverpi_tui import load
from support.document_files import write
from support.examples.opencode import SECRET, database, session


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def home(tmp_path):
    """As it is while OpenCode runs: the rows are still in the write-ahead log."""
    with closing(database(tmp_path / "live/opencode.db")):
        shutil.copytree(tmp_path / "live", tmp_path / "me/data")
    for name in ("data/auth.json", ".gemini/oauth_creds.json", ".config/opencode/opencode.json"):
        write(tmp_path / "me" / name, json.dumps({"key": SECRET}).encode())
    return tmp_path / "me"


@pytest.fixture
def round_trip(cli, tmp_path):
    def restored_names(path):
        said = cli("pack", path, "-o", tmp_path / "run.db").stderr
        unpacked = cli("unpack", tmp_path / "run.db", "-o", tmp_path / "out").stdout
        files = contents(tmp_path / "out")
        assert all(
            SECRET.encode() not in data for data in [*files.values(), (tmp_path / "run.db").read_bytes()]
        )
        return sorted(path.name for path in files), said, unpacked

    return restored_names


@pytest.mark.parametrize("way", ["file", "folder", "gztar", "zip"])
def test_only_the_session_tables_are_packed(way, home, round_trip, cli, tmp_path):
    before = contents(home)
    paths = {"file": home / "data/opencode.db", "folder": home}
    names, said, unpacked = round_trip(paths.get(way) or shutil.make_archive(tmp_path / "a", way, home))
    assert names == ["opencode.db"]
    verified = " ".join(cli("verify", tmp_path / "run.db").stdout.split())
    assert all("an extract" in text for text in (said, unpacked, verified))
    assert load(tmp_path / "run.db").totals == load(tmp_path / "out").totals == load(home).totals
    assert contents(home) == before


def test_no_copy_stays_behind(home, cli, tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    cli("pack", home, "-o", tmp_path / "run.db")
    assert all(SECRET.encode() not in data for data in contents(tmp_path / "temporary").values())


@pytest.mark.parametrize("name", ["opencode.db", "renamed.db"])
@pytest.mark.parametrize("damage", [lambda data: data[:-5000], lambda data: b"x" * 200 + data[200:]])
def test_a_database_that_cannot_be_read_is_left_out(name, damage, round_trip, tmp_path):
    path = tmp_path / "in" / name
    database(path).close()
    path.write_bytes(damage(path.read_bytes()))
    write(tmp_path / "in/export.json", json.dumps(session()).encode())
    names, said, _ = round_trip(tmp_path / "in")
    assert (names, "can hold credentials" in said) == (["export.json"], True)


def test_an_archive_with_credentials_inside_a_folder_is_left_out(home, round_trip, tmp_path):
    shutil.move(shutil.make_archive(tmp_path / "backup", "gztar", home / "data", "opencode.db-wal"), home)
    names, said, _ = round_trip(home)
    assert (names, "pack it by itself" in said) == (["opencode.db"], True)
