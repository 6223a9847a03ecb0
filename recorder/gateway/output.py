"""Checks the folder that a new tape goes to, and keeps the tape out of the agent's reach until the end."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import sha256
from reverpi_tui.loaders.formats.tap import FILE, STATES
from reverpi_tui.recorder.gateway.site import Original, TrialSite
from reverpi_tui.recorder.workspace.places import Say
from reverpi_tui.store.config import user_folder

PRINTED = "printed"
"""The folder beside a tape with what each trial printed."""


def check_tap_output(output: Path, workspace: Path | None) -> None:
    if workspace and output.exists() and output.resolve().is_relative_to(workspace) and any(output.iterdir()):
        raise InputError(output, "lies in the workspace and is not empty; give another -o")
    _refuse_other_states(output)


def check_fork_output(output: Path, original: Original, *, may_hold_a_tape: bool = False) -> None:
    """Refuse a folder that a fork must not write to, after bringing back any tape that a kill left staged."""
    if original.has_own_folder and output.resolve().is_relative_to(original.source.path.resolve().parent):
        raise InputError(output, "is inside the original, which is never written to; give another -o")
    _bring_back(output)
    if (output / FILE).exists() and not may_hold_a_tape:
        raise InputError(output, "holds a tape already; give another -o")
    _refuse_other_states(output)


def _refuse_other_states(output: Path) -> None:
    if (output / STATES).exists() and not (output / FILE).exists():
        raise InputError(output, f"holds something called {STATES} already; give another -o")


@contextmanager
def out_of_reach(output: Path, site: TrialSite, say: Say) -> Iterator[Path]:
    """Yield the folder to write the tape in: `output`, or a staging folder if the agent could reach it.

    A staged tape moves to `output` at the end.
    """
    if not site.is_in_reach(output):
        yield output
        return
    output = output.absolute()
    staging = _staging_of(output)
    staging.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if (output / FILE).exists():
        staging.mkdir(mode=0o700)
        for name in (FILE, STATES, PRINTED):
            if (output / name).exists():
                shutil.move(output / name, staging)
        if [path.name for path in output.iterdir()] == [".gitignore"]:
            shutil.move(output / ".gitignore", staging)
            output.rmdir()
    say(f"Until the end the tape is in {staging}, where the agent does not see it.")
    try:
        yield staging
    finally:
        _bring_back(output)


def _staging_of(output: Path) -> Path:
    return user_folder("data") / "forks" / sha256(os.fsencode(output.resolve()))[:16]


def _bring_back(output: Path) -> None:
    """Move the tape that is staged for `output`, if there is one, into that folder."""
    staging = _staging_of(output)
    if (staging / FILE).exists():
        # The tape's .gitignore must not hide files of the user's.
        others = {path.name for path in output.glob("*")} - {path.name for path in staging.iterdir()}
        unwanted = shutil.ignore_patterns(".gitignore") if others else None
        shutil.copytree(staging, output, ignore=unwanted, copy_function=_replace_file, dirs_exist_ok=True)
    shutil.rmtree(staging, ignore_errors=True)


def _replace_file(old: str, new: str) -> None:
    Path(new).unlink(missing_ok=True)  # Git's objects are read-only.
    shutil.copy2(old, new)
