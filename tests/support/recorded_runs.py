"""Looks at what the recorder wrote."""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from reverpi_tui.loaders.opening import load, open_source
from reverpi_tui.loaders.verify import verify


def read_json(path):
    return json.loads(path.read_bytes())


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def problems(path):
    return [f"{problem.check}: {problem}" for problem in verify(open_source(path)).problems]


def the_run(path):
    """Whatever the recorder leaves must load without a warning, and verify."""
    assert problems(path) == []
    recording = load(path)
    assert recording.warnings == []
    [run] = recording.runs
    return run


def endpoints(path):
    return {part.name: str(part.ending.endpoint) for part in the_run(path).parts}


def rows(database, sql):
    """From a copy, since a connection would fold a pending log into the evidence."""
    with tempfile.TemporaryDirectory() as scratch:
        for file in database.parent.glob(f"{database.name}*"):
            shutil.copyfile(file, Path(scratch, file.name))
        with closing(sqlite3.connect(Path(scratch, database.name))) as connection:
            return connection.execute(sql).fetchall()


def attempts(run, op):
    sql = f"SELECT state, actual_tokens, status, error_kind FROM attempts WHERE op = '{op}' ORDER BY id"
    return rows(run / "accounting.sqlite", sql)
