"""Rollouts of the Codex CLI, with or without the envelope that it has written since September 2025."""

from reverpi_tui.forensics.model import Recording
from reverpi_tui.loaders.formats.codex.reader import is_bare_header, read_session
from reverpi_tui.loaders.formats.session_log.runs import read_with_subagents
from reverpi_tui.loaders.source import Source

NAME = "codex"
_MARKS = ("session_meta", "response_item", "turn_context", "event_msg")


def sniff(source: Source) -> bool:
    records = source.first_records[:20]
    if any(record.get("type") in _MARKS and isinstance(record.get("payload"), dict) for record in records):
        return True
    bare_items = any("record_type" in record or record.get("type") == "message" for record in records)
    return bare_items and is_bare_header(records[0])


def load(source: Source) -> Recording:
    return read_with_subagents(NAME, source, read_session)
