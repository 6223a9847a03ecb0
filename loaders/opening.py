"""Turns a path that the user gave into a recording."""

import os
from dataclasses import replace
from pathlib import Path

from reverpi_tui.forensics.cost.account import count_once, reconcile
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.mechanism.scoring import apply_scoring
from reverpi_tui.forensics.model import Recording
from reverpi_tui.forensics.words import brief, counted, listed
from reverpi_tui.loaders.containers import unwrap
from reverpi_tui.loaders.containers.database import SQLITE_MAGIC
from reverpi_tui.loaders.containers.pipes import is_drained, is_pipe, piped_source
from reverpi_tui.loaders.folders import load_folder, with_other_logs
from reverpi_tui.loaders.formats import reverpi
from reverpi_tui.loaders.formats.neighbours import attached
from reverpi_tui.loaders.formats.reverpi.locate import enclosing_run
from reverpi_tui.loaders.outcomes import harbor
from reverpi_tui.loaders.outcomes.beside import NearbyResults
from reverpi_tui.loaders.outcomes.detect import is_table
from reverpi_tui.loaders.outcomes.verdicts import apply_named
from reverpi_tui.loaders.registry import detect
from reverpi_tui.loaders.source import LoadOptions, Source

_NO_FORMAT = "not a format that reverpi-tui reads"
_ADVICE = (
    'The smallest JSON that is read is [{"role": "user", "content": "…"}, {"role": "assistant", "content": '
    '"…"}]; docs/formats/messages.md adds calls, usage and the outcome'
)


def open_source(path: str | Path, options: LoadOptions | None = None) -> Source:
    """The readable form of a path: itself or, for an archive, a run.db or a pipe, an unpacked copy."""
    source = unwrap(given_source(path, options))
    source.unpacking_warnings = tuple(source.warnings)
    return source


def given_source(path: str | Path, options: LoadOptions | None = None) -> Source:
    """A source for what the user named, still packed. Pipes, also in the options, are replaced by copies."""
    options = options or LoadOptions()
    if options.gold and is_pipe(options.gold):
        options = replace(options, gold=open_source(options.gold).path)
    if options.results and is_pipe(options.results):
        options = replace(options, results=piped_source(options.results).path)
    if is_drained(path) or is_pipe(path):
        return piped_source(path, options)
    try:
        os.stat(path)  # noqa: PTH116 - Path would take an empty name for the current folder
    except PermissionError as error:
        raise InputError(path, error.strerror or str(error)) from None
    except (OSError, ValueError):
        raise InputError(path, "no such file or folder") from None
    return Source(_absolute(Path(path)), str(path), options)


def _absolute(path: Path) -> Path:
    """The absolute path. Links are resolved only before `..`, which leads to the parent of their target."""
    parts = path.absolute().parts
    last = max((at + 1 for at, name in enumerate(parts) if name == ".."), default=1)
    return Path(os.path.realpath(Path(*parts[:last])), *parts[last:])


def load_source(source: Source) -> Recording:
    recording = _read(source)
    for run in recording.runs:
        apply_scoring(run, source.options.scoring)
    named = [open_source(source.options.results)] if source.options.results else attached(source, "named.*")
    for file in named:
        apply_named(source, unwrap(file), recording.runs)
    recording.warnings = list(dict.fromkeys([*source.warnings, *recording.warnings]))
    recording.partial |= source.partial
    return recording


def _read(source: Source) -> Recording:
    if loader := detect(source):
        recording = loader.load(source)
        reconcile(recording)
        recording = NearbyResults(source).judged(source, recording)
        is_tree = loader.NAME == reverpi.NAME and source.path.is_dir()
        may_hold_logs = is_tree and not enclosing_run(source.path, source.root)
        if may_hold_logs and (mixed := with_other_logs(source, recording)):
            return mixed
        count_once(recording)
        return recording
    if source.path.is_dir():
        return load_folder(source)
    if source.path.name == harbor.RESULT and harbor.read_trial(source):
        return load_folder(source.at(source.path.parent))
    causes = [_why_unread(source), *(warning.detail for warning in source.warnings)]
    raise InputError(source.label, "; ".join(causes))


def load(path: str | Path, options: LoadOptions | None = None) -> Recording:
    """Read anything that the product reads. Raises `InputError`, naming the file and the cause."""
    return load_source(open_source(path, options))


def _why_unread(source: Source) -> str:
    if not source.head.strip("\0 \t\r\n"):
        return "the file starts with NUL bytes only" if "\0" in source.head else "the file is empty"
    if source.magic.startswith(SQLITE_MAGIC):
        return "a SQLite database, but neither a ReVerPi ledger nor a run.db, and not OpenCode's"
    if is_table(source):
        return "an outcome table, which holds no requests; `campaign`, `open` and `export` read it"
    if source.head.lstrip().startswith(("{", "[")) and len(source.first_records) < 2:
        try:
            value = source.document()
        except InputError as error:
            return error.cause
        return f"valid JSON, but {_NO_FORMAT}: it holds {_described(value)}. {_ADVICE}"
    if records := source.first_records:
        return f"JSON Lines, but {_NO_FORMAT}: the first line holds {_described(records[0])}. {_ADVICE}"
    start = brief(source.head.strip().partition("\n")[0], 40)
    found = "binary data" if "\0" in source.head or "\ufffd" in start else f"text that starts “{start}”"
    return f"{_NO_FORMAT}: it holds {found}, and no JSON. {_ADVICE}"


def _described(value: object) -> str:
    if value == {}:
        return "an empty object"
    if isinstance(value, dict):
        keys = [brief(key, 30) for key in value]
        return f"an object with the {'keys' if len(keys) > 1 else 'key'} {listed(keys, 6)}"
    if isinstance(value, list):
        first = f", the first {_described(value[0])}" if value and not isinstance(value[0], list) else ""
        return f"a list of {counted(len(value), 'item')}{first}"
    return "a text" if isinstance(value, str) else "a single value"
