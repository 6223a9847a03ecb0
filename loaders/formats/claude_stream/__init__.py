"""What Claude Code prints with `--output-format stream-json`, or with `--output-format json --verbose`."""

from reverpi_tui.forensics.model import Recording
from reverpi_tui.forensics.shapes import Json, as_dict
from reverpi_tui.loaders.formats.claude_stream.reader import read_sessions
from reverpi_tui.loaders.formats.session_log.runs import read_together
from reverpi_tui.loaders.formats.session_log.streams import events_in, is_stream
from reverpi_tui.loaders.source import Source

NAME = "claude-stream-json"


def sniff(source: Source) -> bool:
    return is_stream(source, _is_event)


def load(source: Source) -> Recording:
    return read_together(NAME, source, read_sessions(source, events_in(source, _is_event)))


def _is_event(value: Json) -> bool:
    kind = value.get("type")
    if "session_id" not in value or "parentUuid" in value:
        return False
    if kind in ("user", "assistant"):
        return "parent_tool_use_id" in value and "content" in as_dict(value.get("message"))
    return (kind, value.get("subtype")) == ("system", "init") or (kind == "stream_event" and "event" in value)
