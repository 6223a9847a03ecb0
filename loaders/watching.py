"""Notices that an input has changed, without locking it.

It polls, which also works on network file systems and sees a file that was replaced by rename.
"""

import os
from dataclasses import replace
from pathlib import Path

from reverpi_tui.forensics.model import LIVE, PARTIAL, Endpoint, Recording
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.loaders.formats.reverpi.locate import enclosing_run
from reverpi_tui.loaders.opening import load_source, open_source
from reverpi_tui.loaders.reading.tails import Tails, file_state
from reverpi_tui.loaders.source import Source

_UNREAD_FOLDERS = {"workspace", "home", "agent-config", ".git"}


def fingerprint(source: Source) -> int:
    """A value that changes when any file of the input does."""
    from reverpi_tui.loaders.formats.openhands.files import files_beside

    path = source.origin or enclosing_run(source.path, source.root) or source.path
    files = [path, path.with_name(f"{path.name}-wal")] if path.name else []
    if not source.origin:
        files += files_beside(source)
    for parent, folders, names in os.walk(path):
        folders[:] = set(folders) - _UNREAD_FOLDERS
        files += [Path(parent, name) for name in names if not name.endswith("-shm")]
    return hash(frozenset(map(file_state, files)))


def reread(source: Source, progress: Progress, tails: Tails | None = None) -> tuple[Source, Recording]:
    """Read the input again as it stands now.

    `tails` means that it is followed: a session log is read from where it left off, and an archive is opened
    anew.
    """
    fresh = source.afresh(progress)
    if tails is not None and source.origin is not None:
        fresh = open_source(source.origin, fresh.options)
    # In a folder, setting copies aside changes requests, which readings would share.
    if tails is None or source.origin is not None or source.path.is_dir():
        return fresh, load_source(fresh)
    with tails.lock:
        try:
            return fresh, load_source(replace(fresh, tails=tails))
        except BaseException:
            tails.kept.clear()  # It may have been stopped anywhere.
            raise


def mark_live(recording: Recording) -> None:
    """Mark missing endings as live: while a run is followed, they are no sign that it was interrupted."""
    for run in recording.runs:
        capturing = run.prefix.ending.endpoint is Endpoint.INTERRUPTED
        for part in run.parts:
            ending = part.ending
            waiting = not part.executed and (capturing or ending.reason == "not_reached")
            if ending.reason != PARTIAL and (waiting or ending.endpoint is Endpoint.INTERRUPTED):
                ending.reason, ending.detail = LIVE, ""
