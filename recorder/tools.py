"""The tools that the model is offered, and the bounded read."""

from typing import NamedTuple

from reverpi_tui.forensics.mechanism.archive import (
    HANDLE_PATTERN,
    LONGEST_QUERY,
    RECOVER,
    SEARCH,
    ArchiveSettings,
)
from reverpi_tui.forensics.shapes import Json

READ = "read"
MOST_LINES = 2_000
MOST_BYTES = 50 * 1024


class ToolOutput(NamedTuple):
    text: str
    is_error: bool = False


def tool_schemas(settings: ArchiveSettings) -> list[Json]:
    handle = {"type": "string", "pattern": f"^{HANDLE_PATTERN}$"}
    start = {"type": "integer", "minimum": 0}
    chars = {"type": "integer", "minimum": 1, "maximum": settings.recovery_chars}
    query = {"type": "string", "minLength": 1, "maxLength": LONGEST_QUERY}
    read = _schema(
        READ,
        f"Show a listed source file, at most {MOST_LINES} lines or 50KB at a time. "
        "offset is the first line, counted from 1; limit is the number of lines.",
        {"path": {"type": "string"}, "offset": {"type": "number"}, "limit": {"type": "number"}},
        "path",
    )
    recover = "Get part of an earlier message from the archive. start and chars are in Unicode code points."
    if settings.recovery_interface == "legacy":
        both = {"handle": handle, "query": query, "start": start, "chars": chars}
        return [read, _schema(RECOVER, f"{recover} Give its handle, or else a query to search for.", both)]
    search = "Find exact text in earlier messages, ignoring ASCII case. Gives handles, offsets and excerpts."
    return [
        read,
        _schema(RECOVER, recover, {"handle": handle, "start": start, "chars": chars}, "handle"),
        _schema(SEARCH, search, {"query": query, "chars": chars}, "query"),
    ]


def _schema(name: str, description: str, properties: Json, *required: str) -> Json:
    parameters = {"type": "object", "properties": properties, "required": list(required)}
    return {"name": name, "description": description, "parameters": parameters}


def read_file(content: bytes, arguments: Json) -> ToolOutput:
    """What Pi's `read` returns. Its notices are part of the protocol, so they match to the byte."""
    try:
        offset, limit = (_whole(arguments.get(name)) for name in ("offset", "limit"))
    except (TypeError, ValueError, OverflowError):
        return ToolOutput("offset and limit must be numbers", is_error=True)
    lines = content.decode("utf-8", "replace").split("\n")
    first = max(1, offset or 1)
    if first > len(lines):
        return ToolOutput(f"Offset {offset} is beyond end of file ({len(lines)} lines total)", is_error=True)
    end = len(lines) if limit is None else min(first - 1 + limit, len(lines))
    wanted = lines[first - 1 : end]
    text = "\n".join(wanted)
    line_count = len(wanted) - 1 if text.endswith("\n") else len(wanted)
    if line_count > MOST_LINES or len(text.encode()) > MOST_BYTES:
        return ToolOutput(_truncated(wanted, first, len(lines), arguments["path"]))
    if end < len(lines):
        text += f"\n\n[{len(lines) - end} more lines in file. Use offset={end + 1} to continue.]"
    return ToolOutput(text)


def _whole(number: float | str | None) -> int | None:
    """An argument as an integer. It may be a string, since models often quote their numbers."""
    return None if number is None else int(float(number))


def _truncated(lines: list[str], first: int, total: int, path: str) -> str:
    count = 0
    size = -1  # No newline comes before the first line.
    for line in lines[:MOST_LINES]:
        size += len(line.encode()) + 1
        if size > MOST_BYTES:
            break
        count += 1
    limit = _size(MOST_BYTES)
    if count == 0:
        advice = f"Use bash: sed -n '{first}p' {path} | head -c {MOST_BYTES}"
        return f"[Line {first} is {_size(size)}, exceeds {limit} limit. {advice}]"
    cause = "" if count == MOST_LINES else f" ({limit} limit)"
    shown = f"Showing lines {first}-{first + count - 1} of {total}{cause}"
    return "\n".join(lines[:count]) + f"\n\n[{shown}. Use offset={first + count} to continue.]"


def _size(size: int) -> str:
    return f"{size / 1024:.1f}KB" if size < 1024**2 else f"{size / 1024**2:.1f}MB"
