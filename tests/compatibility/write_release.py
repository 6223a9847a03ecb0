"""Stores what the installed version writes and offers: `python write_release.py FOLDER`.

Run it once for each release, with that release's Python and its `tests/` on PYTHONPATH.
"""

import json
import os
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

import surface
from surface import json_of, run

from reverpi_tui.fixtures import paper
from reverpi_tui.fixtures.scenarios import write_pair, write_scenario
from support import document_files, session_files
from support.model_server import model_server


def write_runs():
    write_pair(Path("recorded"), "tariff", projected="cap")
    with tempfile.TemporaryDirectory() as scratch, model_server() as server:
        suppressed = write_scenario("first-arm-cap", Path(scratch, "suppressed"))
        run("complete", suppressed, "-o", "completed", "--base-url", server.url, "--yes")
        run("pack", write_pair(Path(scratch, "packed"), "zones", projected="cap"), "-o", "run.db")
    shutil.copyfile(paper.TABLE, "table.csv")


def write_formats():
    for name in session_files.BUILDERS:
        session_files.rich_session(name).write(Path("formats", f"{name}.jsonl"))
    for name, build in document_files.FORMATS.items():
        document_files.write(Path("formats", f"{name}.json"), build())


def write_notes():
    request = ("--arm", "projected", "--request", 2)
    for path in ("run.db", "recorded"):
        run("note", "add", path, "On the run")
        run("note", "add", path, "--arm", "full", "On an arm")
        run("note", "add", path, *request, "--tag", "cap", "--quote", "zone 7", "On a *request*, 区")
        run("note", "add", path, *request, "--call", 1, "On a call")
        run("note", "add", path, *request, "--observation", 1, "On a result")
    run("note", "remove", "recorded", json_of("note list recorded")["notes"][0]["id"])
    arms = json_of("summary formats/pi.jsonl")["runs"][0]["arms"]
    run("note", "add", "formats/pi.jsonl", "--arm", list(arms)[-1], "--request", 1, "On a branch")


def without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def write_release(target):
    write_runs()
    write_formats()
    write_notes()
    outputs = {command: json_of(command) for command in surface.JSON_COMMANDS}
    offered = {
        "flags": sorted(surface.flags()),
        "python": sorted(surface.python_names()),
        "fields": {command: sorted(surface.fields(value)) for command, value in outputs.items()},
        "runs": {key: surface.figures(value) for key, value in outputs.items() if key.startswith("summary")},
        "notes": {key: value["notes"] for key, value in outputs.items() if key.startswith("note")},
    }
    target.mkdir(parents=True, exist_ok=True)
    (target / "surface.json").write_text(json.dumps(offered, indent=1) + "\n")
    with tarfile.open(target / "stored.tar.xz", "w:xz") as archive:
        for name in sorted(path.name for path in Path().iterdir()):
            archive.add(name, filter=without_owner)


if __name__ == "__main__":
    destination = Path(sys.argv[1]).absolute()
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as cache:
        os.chdir(folder)
        os.environ.update(XDG_DATA_HOME=str(Path(folder, "data")), XDG_CACHE_HOME=cache)
        write_release(destination)
