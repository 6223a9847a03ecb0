"""The sessions of one file as a recording: the oldest first, each followed by its subagents."""

from collections import defaultdict
from collections.abc import Iterator

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import STARTED_BY, SUBAGENT_OF, Recording, Run
from reverpi_tui.forensics.shapes import as_str
from reverpi_tui.forensics.totals import count_totals
from reverpi_tui.loaders.containers.database import SQLITE_MAGIC
from reverpi_tui.loaders.containers.private import EXTRACT, is_extract
from reverpi_tui.loaders.formats.opencode.reader import OpenCodeReader, time_of
from reverpi_tui.loaders.formats.opencode.sources import from_database, from_exports
from reverpi_tui.loaders.formats.session_log.empty import NoSessionError
from reverpi_tui.loaders.formats.session_log.log import quote
from reverpi_tui.loaders.formats.session_log.runs import Session, runs_of
from reverpi_tui.loaders.source import Source


def read_recording(name: str, source: Source) -> Recording:
    stored = from_database(source) if source.magic.startswith(SQLITE_MAGIC) else from_exports(source)
    sessions = sorted((item for item in stored if item.messages), key=lambda item: time_of(item.info) or 0)
    if not sessions:
        error = InputError if source.warnings else NoSessionError
        raise error(source.label, "holds no OpenCode session with a message")
    owners: dict[str, str] = {}
    starting_calls: dict[str, str] = {}
    runs: dict[str, Run] = {}
    problems = []
    for done, session in enumerate(sessions):
        source.options.progress(done, len(sessions))
        key = as_str(session.info.get("id"))
        reader = OpenCodeReader(source, session, owners)
        log = reader.read()
        log.set("parent session", session.info.get("parentID"))
        log.set(STARTED_BY, starting_calls.get(key))
        log.set("database", EXTRACT if is_extract(source.magic) else None)
        starting_calls = reader.starting_calls | starting_calls
        # Show the end of the id, since its start is only a time.
        label = f"{quote(log.settings.get('name', 'session'))} ({key[-6:]})"
        runs[key] = run = runs_of(name, Session(log, [key], label))[0]
        if parent := run.settings.get("parent session"):
            run.settings[SUBAGENT_OF] = source.label if parent in runs else parent
        problems += log.problems
    ordered = list(_in_order(runs))
    return Recording(name, source.label, ordered, count_totals(ordered), problems=problems)


def _in_order(runs: dict[str, Run]) -> Iterator[Run]:
    """Yield each run followed by its subagents. Only an earlier session is a parent, so no cycles occur."""
    children: dict[str | None, list[str]] = defaultdict(list)
    seen = set()
    for key, run in runs.items():
        parent = run.settings.get("parent session")
        children[parent if parent in seen else None].append(key)
        seen.add(key)
    waiting = children[None][::-1]
    while waiting:
        key = waiting.pop()
        yield runs[key]
        waiting += children[key][::-1]
