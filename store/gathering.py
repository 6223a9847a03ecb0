"""Decides which files a run.db holds: the evidence and its scores, and nothing that has credentials."""

import mmap
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import IO

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Problem, Recording
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.loaders.containers import MAX_LAYERS, is_run_db, unwrap
from reverpi_tui.loaders.containers.database import SQLITE_MAGIC, read_only, table_names
from reverpi_tui.loaders.containers.extraction import MAX_DEPTH
from reverpi_tui.loaders.containers.private import (
    EXTRACT,
    EXTRACT_ID,
    HOME,
    SETTINGS,
    in_workspace,
    is_credential_file,
    is_extract,
    is_private,
    session_tables,
)
from reverpi_tui.loaders.containers.run_db import ATTACHMENTS, EVIDENCE
from reverpi_tui.loaders.formats.reverpi import run_folders
from reverpi_tui.loaders.outcomes import harbor
from reverpi_tui.loaders.outcomes.results import TASK_FILES
from reverpi_tui.loaders.outcomes.trial_files import attachment_name
from reverpi_tui.loaders.reading import limits
from reverpi_tui.loaders.reading.scratch import SIDE_FILES
from reverpi_tui.loaders.run_tables import read_runs
from reverpi_tui.loaders.source import Source

_NOT_EVIDENCE = {".env", ".git", ".venv"}
_DATABASE_NAME = regex(r"opencode[\w.-]*\.db(?![a-z])", re.IGNORECASE)
_DATABASE_ENDINGS = (".db", ".sqlite", ".sqlite3")
_CREDENTIAL_TABLES = ("credential", "control_account", "account_state", "session_share")
_CREDENTIAL_SCHEMA = regex(rf"CREATE TABLE \W?(?:{'|'.join(_CREDENTIAL_TABLES)})\W".encode())


@dataclass
class Gathered:
    folder: Path
    entry: str
    """The file in `folder` that stands for the whole; empty when the folder does."""
    paths: dict[str, Path] = field(default_factory=dict)
    """Files and folders by their names in the run.db."""
    snapshot: set[str] = field(default_factory=set)
    """The names of the files in a run's workspace, which its task has the hashes of."""
    extracts: dict[str, Path] = field(default_factory=dict)
    """What is packed in place of a file, by its name."""
    warnings: list[Problem] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.folder.name or "root"

    @property
    def originals(self) -> list[Path]:
        """What is packed, less the folder that a lone file only happens to lie in."""
        return [path for path in self.paths.values() if not (self.entry and path == self.folder)]

    def add(self, path: Path, *, snapshot: bool = False) -> None:
        name = Path(EVIDENCE, self.name, path.relative_to(self.folder)).as_posix()
        self.paths[name] = path
        if snapshot:
            self.snapshot.add(name)
        if len(self.paths) > limits.MAX_MEMBERS:
            raise InputError(self.folder, f"has more than {limits.MAX_MEMBERS:,} files, the limit")

    def leave_out(self, path: Path, why: str) -> None:
        self.note(path, f"left out: {why}")

    def note(self, path: Path, detail: str) -> None:
        self.warnings.append(Problem(str(path), "pack", detail))


@dataclass
class _Watched(Source):
    """A source that notes the files a loader reads, such as a session's continuations and subagents."""

    opened: set[Path] = field(default_factory=set)

    def open(self) -> IO[bytes]:
        file = super().open()
        self.opened.add(Path(os.path.normpath(self.path)))
        return file


def gather(source: Source, output: Path) -> tuple[Gathered, Recording]:
    """Load a source, and list the files to pack for it. Raises `InputError` unless it loads."""
    watched = _Watched(**{item.name: getattr(source, item.name) for item in fields(Source) if item.init})
    recording = read_runs(watched)
    path = Path(os.path.normpath(source.path))
    runs = [Path(os.path.normpath(run)) for run in run_folders(source)]
    if len(runs) == 1 and not runs[0].is_relative_to(path):
        path = runs[0]
    if path.name == harbor.RESULT and harbor.read_trial(source):  # It stands for the trial's folder.
        path = path.parent
    if path.is_dir():
        gathered = Gathered(path, "")
        _add_tree(gathered, runs, output.resolve())
    else:
        gathered = Gathered(path.parent, path.name)
        _add_files(gathered, path, watched.opened)
    _attach(gathered, recording, everything=source.options.gold is not None)
    if results := source.options.results:
        gathered.paths[f"{ATTACHMENTS}/named.{results.name}"] = results
    return gathered, recording


def _add_files(gathered: Gathered, entry: Path, opened: set[Path]) -> None:
    beside = [entry.with_name(entry.name + suffix) for suffix in SIDE_FILES]
    gathered.add(gathered.folder)
    gathered.add(entry)
    for path in sorted(opened.union(beside) - {entry}):
        confined = path.is_relative_to(gathered.folder) and _is_confined_file(path, gathered.folder)
        if confined and not _can_hold_credentials(path):
            gathered.add(path)


def _can_hold_credentials(path: Path) -> bool:
    places = (path, Path(os.path.realpath(path))) if path.is_symlink() else (path,)
    return any(place.name in _NOT_EVIDENCE or is_credential_file(place.parts) for place in places)


def _is_confined_file(path: Path, folder: Path) -> bool:
    if not os.path.isfile(path):  # noqa: PTH113 - it never raises
        return False
    real = path.resolve()
    return real.is_relative_to(folder.resolve()) and not _is_private(real, folder.resolve())


def _is_private(path: Path, top: Path) -> bool:
    """Whether a path lies in Pi's settings or home folder, or in any `home` beside such settings."""
    parts = path.parts[len(top.parts) - 1 :]
    above_homes = (top.joinpath(*parts[1:at]) for at, name in enumerate(parts) if at and name == HOME)
    has_settings = ((folder / SETTINGS).is_dir() for folder in above_homes)
    return is_private(parts) or (any(has_settings) and not in_workspace(parts))


def _add_tree(gathered: Gathered, runs: list[Path], output: Path) -> None:
    top = gathered.folder
    pending = [top]
    while pending:
        folder = pending.pop()
        gathered.add(folder)
        run = next((run for run in runs if folder.is_relative_to(run)), None)
        snapshot = run is not None and folder.is_relative_to(run / "workspace")
        folders = []
        for path in _children(folder):
            if _is_private(path, top) or (path.name == output.name and path.resolve() == output):
                continue
            if not snapshot and _can_hold_credentials(path):
                gathered.leave_out(path, "it is not evidence, and can hold credentials")
            elif len(path.parts) - len(top.parts) > MAX_DEPTH - 2:
                gathered.leave_out(path, f"it is about {MAX_DEPTH} folders deep, which is the limit")
            elif path.is_symlink() and not _may_follow(path, run or top, runs):
                gathered.leave_out(path, "it is a link to a folder, or to a file that is not evidence")
            elif path.is_dir():
                folders.append(path)
            elif path.is_file():
                gathered.add(path, snapshot=snapshot)
            else:
                gathered.leave_out(path, "it is not a regular file")
        pending.extend(reversed(folders))


def _children(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise InputError(folder, error.strerror or str(error)) from None


def _may_follow(link: Path, within: Path, runs: list[Path]) -> bool:
    """Whether a link is packed. A campaign may be made of links to runs; one in a run must stay inside it."""
    return any(run.is_relative_to(link) for run in runs) or _is_confined_file(link, within)


def _attach(gathered: Gathered, recording: Recording, *, everything: bool) -> None:
    """Add the gold, task and score files that would not be found again from the evidence alone."""
    packed = set(gathered.paths.values())
    paths = [Path(os.path.normpath(Path(name).absolute())) for name in recording.attachments]
    # A trial's files are sought beside its result.
    trial_is_apart = any(path.name == harbor.RESULT and path not in packed for path in paths)
    for path in paths:
        if everything or path not in packed or (trial_is_apart and attachment_name(path)):
            # A task's report and logs are known by their folder, which does not come along.
            task = f"{path.parent.name}." if path.name in TASK_FILES else ""
            name, copies = f"{ATTACHMENTS}/{attachment_name(path) or task + path.name}", 1
            while name in gathered.paths:
                copies += 1
                name = f"{ATTACHMENTS}/{path.stem}-{copies}{path.suffix}"
            gathered.paths[name] = path


def withhold_credentials(gathered: Gathered, folder: Path) -> None:
    """Replace each database that can hold credentials by an extract, written in `folder`.

    An extract has OpenCode's session tables alone. What cannot be cleaned is left out.
    """
    files = {name: path for name, path in gathered.paths.items() if path.is_file()}
    # No source is kept, since each caches its file's start: too much for all of a large folder.
    databases = {path.resolve() for path in files.values() if _is_private_database(_source_of(path))}
    logs = {Path(f"{path}{suffix}") for path in databases for suffix in SIDE_FILES}
    for name, path in files.items():
        source = _source_of(path)
        why = ""
        if source.path in logs or (source.path in databases and source.path.name.endswith(SIDE_FILES)):
            why = "it is a side file of a database that can hold credentials"
        elif source.path in databases:
            try:
                gathered.extracts[name] = _extract(source, folder / str(len(gathered.extracts)))
                gathered.note(path, f"packed as {EXTRACT}")
            except InputError as error:
                why = f"it can hold credentials, and its sessions cannot be taken out ({error.cause})"
        elif name not in gathered.snapshot and _wraps_credentials(source):
            why = "it is an archive with credentials in it; pack it by itself"
        if why:
            if gathered.entry and path == gathered.folder / gathered.entry:
                raise InputError(source.label, f"not packed: {why}")
            gathered.leave_out(gathered.paths.pop(name), why)


def _source_of(path: Path) -> Source:
    return Source(path.resolve(), str(path))


def _is_private_database(source: Source) -> bool:
    """Whether a file is a database that can hold credentials.

    Its tables tell; where those cannot be listed, its name or what is left of its schema.
    """
    named = bool(_DATABASE_NAME.match(source.path.name))
    if is_run_db(source.magic):
        return False
    if source.magic.startswith(SQLITE_MAGIC):
        with suppress(InputError), read_only(source) as database:
            tables = table_names(database)
            return named or bool(session_tables(tables)) or len(tables & set(_CREDENTIAL_TABLES)) > 1
    elif not source.path.name.endswith((*_DATABASE_ENDINGS, *SIDE_FILES)):
        return named and b"\0" in source.magic
    return named or any(_mentions_credentials(Path(f"{source.path}{end}")) for end in ("", *SIDE_FILES))


def _mentions_credentials(path: Path) -> bool:
    if not path.is_file() or not path.stat().st_size:
        return False
    with Source(path, str(path)).open() as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return _CREDENTIAL_SCHEMA.search(data) is not None


def _wraps_credentials(source: Source, depth: int = 0) -> bool:
    try:
        inner = unwrap(source)
    except InputError:
        return False
    if inner.root is None or inner.root == source.root:
        return False
    for path in (path for path in inner.root.rglob("*") if path.is_file()):
        member = Source(path, str(path), root=inner.root)
        if is_credential_file(path.parts) or (not is_extract(member.magic) and _is_private_database(member)):
            return True
        if depth < MAX_LAYERS and _wraps_credentials(member, depth + 1):
            return True
    return False


def _extract(source: Source, path: Path) -> Path:
    """Copy the session tables to a new file. Deleting from a copy would leave credentials in free pages."""
    path.unlink(missing_ok=True)
    with read_only(source) as database:
        if not (tables := session_tables(table_names(database))):
            raise InputError(source.label, "it lacks the tables of sessions")
        database.execute("ATTACH ? AS extract", [path.as_uri()])
        database.execute(f"PRAGMA extract.application_id = {int.from_bytes(EXTRACT_ID)}")
        for table in tables:
            database.execute(f"CREATE TABLE extract.{table} AS SELECT * FROM main.{table}")
    return path
