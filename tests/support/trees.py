"""Copies of scenarios to damage, and a hash to show that reading changed nothing."""

import hashlib
import json
import shutil


def copy_of(run, tmp_path):
    """The scenario's folder, gold included; gives the run inside it."""
    return shutil.copytree(run.parent, tmp_path / run.parent.name) / run.name


def tree_hash(folder):
    state = hashlib.sha256()
    for path in sorted(folder.rglob("*")):
        state.update(str(path.relative_to(folder)).encode())
        state.update(path.read_bytes() if path.is_file() else b"/")
    return state.hexdigest()


def summary(cli, *arguments):
    return json.loads(cli("summary", *arguments, "--json").stdout)
