"""Writes a phase's transcript in the format of a Pi session."""

import json
import uuid
from datetime import UTC, datetime
from pathlib import Path

from reverpi_tui.forensics.hashing import canonical, digest, utf8
from reverpi_tui.forensics.mechanism.archive import halted, serialise
from reverpi_tui.forensics.shapes import Json, as_number, as_str, dicts, dig
from reverpi_tui.forensics.usage import Usage, openai_usage
from reverpi_tui.loaders.source import Source
from reverpi_tui.recorder.provider.link import Clock
from reverpi_tui.recorder.tools import ToolOutput
from reverpi_tui.recorder.writing.disk import Disk

_PROVIDER = "rever-gateway"


def iso_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def stable_uuid(*parts: object) -> str:
    """A UUID derived from `parts`, so that a rerun gets the same one."""
    return str(uuid.UUID(digest(parts)[:32], version=4))


class TranscriptWriter:
    def __init__(self, path: Path, disk: Disk, clock: Clock, nonce: str, model: str) -> None:
        self._path = path
        self._disk = disk
        self._clock = clock
        self._nonce = nonce
        self._model = model
        self._parent: str | None = None
        self._lines: list[bytes] = []
        earlier = [record.value for record in Source(path, str(path)).records()] if path.exists() else []
        # What a rerun rebuilds keeps the time at which it happened.
        self._times = {entry.get("id"): as_number(dig(entry, "message", "timestamp")) for entry in earlier}
        began = as_str(earlier[0].get("timestamp")) if earlier else iso_time(clock.now())
        self._write(
            {"type": "session", "version": 3, "id": stable_uuid(nonce), "timestamp": began, "cwd": "."}
        )

    def user(self, text: str) -> None:
        self._add({"role": "user", "content": [{"type": "text", "text": text}]})

    def assistant(self, reply: Json) -> None:
        content: list[Json] = []
        if reasoning := _reasoning(reply):
            content.append({"type": "thinking", "thinking": reasoning})
        if reply["text"]:
            content.append({"type": "text", "text": reply["text"]})
        # In the ledger's key order, so that a rerun writes the same line.
        content += [{"type": "toolCall", **call} for call in json.loads(canonical(reply["calls"]))]
        fields = {
            "content": content,
            "stopReason": "toolUse" if reply["calls"] else "stop",
            "responseId": reply.get("response_id"),
            "responseModel": reply.get("model"),
        }
        if usage := openai_usage(reply.get("usage")):
            fields["usage"] = _pi_usage(usage)
        self._add_assistant(**fields)

    def result(self, call: Json, result: ToolOutput) -> None:
        content = [{"type": "text", "text": result.text}]
        answers = {"toolCallId": call["id"], "toolName": call["name"]}
        self._add({"role": "toolResult", **answers, "content": content, "isError": result.is_error})

    def stop(self, kind: str) -> None:
        """Add a stop as a failed reply, as Pi does even for the pause at the boundary."""
        self._add_assistant(content=[], stopReason="error", errorMessage=halted(kind))

    def _add_assistant(self, **fields: object) -> None:
        origin = {"api": f"{_PROVIDER}-v1", "provider": _PROVIDER, "model": self._model}
        self._add({"role": "assistant", **origin, **fields})

    def _add(self, message: Json) -> None:
        entry_id = digest([self._nonce, len(self._lines), message.get("errorMessage")])[:8]
        milliseconds = round(self._times.get(entry_id) or self._clock.now() * 1000)
        place = {"id": entry_id, "parentId": self._parent, "timestamp": iso_time(milliseconds / 1000)}
        self._write({"type": "message", **place, "message": {**message, "timestamp": milliseconds}})
        self._parent = entry_id

    def _write(self, entry: Json) -> None:
        self._lines.append(utf8(serialise(entry) + "\n"))
        self._disk.stage(self._path, lambda: b"".join(self._lines))


def _reasoning(reply: Json) -> str:
    items = [item for item in dicts(reply.get("response_items")) if item.get("type") == "reasoning"]
    parts = [part for item in items for part in dicts(item.get("content")) or dicts(item.get("summary"))]
    return as_str(reply.get("reasoning")) or "\n".join(as_str(part.get("text")) for part in parts)


def _pi_usage(usage: Usage) -> Json:
    counts = {"input": usage.uncached, "output": usage.output, "cacheRead": usage.cached}
    return {**counts, "cacheWrite": usage.cache_write, "totalTokens": usage.total}
