"""Sessions of the Pi coding agent, versions 1 to 4, also as OpenClaw writes them."""

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Recording
from reverpi_tui.forensics.shapes import Json, as_dict, as_str
from reverpi_tui.loaders.formats.pi.reader import is_header, read_session
from reverpi_tui.loaders.formats.session_log.runs import read_with_subagents
from reverpi_tui.loaders.source import Source

NAME = "pi"

_STREAM_EVENTS = frozenset({"agent_start", "turn_start", "message_start", "message_update", "message_end"})


def sniff(source: Source) -> bool:
    """Whether the file is a Pi session, judged by its header or, if that is damaged, by a message entry."""
    return any(map(_is_telling, source.first_records[:20]))


def _is_telling(record: Json) -> bool:
    if is_header(record) and "id" in record and record.keys() & {"cwd", "timestamp", "createdAt"}:
        return True
    return record.get("type") == "message" and "stopReason" in as_dict(record.get("message"))


def load(source: Source) -> Recording:
    kinds = {as_str(record.get("type")) for record in source.first_records}
    if kinds & _STREAM_EVENTS and "message" not in kinds:
        raise InputError(source.label, "is Pi's event stream (--mode json); open the session file instead")
    return read_with_subagents(NAME, source, read_session)
