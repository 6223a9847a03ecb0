"""Recognises the empty sessions that a harness leaves behind when it is opened and closed again."""

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Recording
from reverpi_tui.forensics.totals import events_of
from reverpi_tui.loaders.source import Source

_SESSION_FORMATS = ("claude-code", "codex", "pi", "gemini-cli", "opencode")


class NoSessionError(InputError):
    """Raised for a valid file in which no session was ever held."""


def is_empty_session(recording: Recording) -> bool:
    """Whether nothing was typed or requested. A benchmark's trial counts however little it did."""
    if recording.format not in _SESSION_FORMATS or any(run.trial_name for run in recording.runs):
        return False
    parts = [part for run in recording.runs for part in run.parts]
    if recording.partial or any(part.requests for part in parts):
        return False
    return not any(event.kind in ("user", "unknown") for event in events_of(parts))


def is_unused_log(source: Source) -> bool:
    """Whether a log that no format claims is blank, or holds sound records and no message."""
    if not source.path.name.endswith(".jsonl"):
        return False
    lines = [line for line in source.head.split("\n") if line.strip()]
    records = source.first_records
    return len(lines) == len(records) and not any("message" in record for record in records)
