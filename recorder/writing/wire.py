"""Writes a phase's raw HTTP bodies, one pair for each attempt. Headers, and so the key, are never kept."""

from pathlib import Path

from reverpi_tui.forensics.hashing import sha256
from reverpi_tui.forensics.shapes import Json, dicts
from reverpi_tui.loaders.source import Source
from reverpi_tui.recorder.provider.link import HttpReply
from reverpi_tui.recorder.writing.disk import Disk, encode


class WireWriter:
    def __init__(self, folder: Path, disk: Disk) -> None:
        self._folder = folder
        self._disk = disk
        index = folder / "index.json"
        self._entries: list[Json] = dicts(Source(index, str(index)).document()) if index.exists() else []

    def request(self, index: int, path: str, model: str, body: bytes) -> None:
        # An entry already at this index was written just before a kill, and never booked or sent.
        self._entries[index:] = [{"index": index, "model": model, "path": path}]
        self._disk.stage(self._folder / _name(index, "request"), body)
        self._update(
            state="dispatch_intent",
            request_file=_name(index, "request"),
            request_sha256=sha256(body),
            response_file=_name(index, "response"),
        )

    def response(self, reply: HttpReply) -> None:
        self._disk.stage(self._folder / self._entries[-1]["response_file"], reply.body)
        self._update(
            state="body_complete",
            status=reply.status,
            body_complete=True,
            content_encoding="",
            response_bytes=len(reply.body),
            response_sha256=sha256(reply.body),
        )

    def broke_off(self, kind: str) -> None:
        self._update(state="transport_exception", exception_type=kind)

    def saved_response(self, index: int) -> HttpReply | None:
        """The whole response to an attempt, if it reached the disk before a kill."""
        entry = self._entries[index] if index < len(self._entries) else {}
        file = self._folder / _name(index, "response")
        if not entry.get("body_complete") or not file.is_file():
            return None
        body = file.read_bytes()
        return HttpReply(entry["status"], body) if sha256(body) == entry["response_sha256"] else None

    def _update(self, **facts: object) -> None:
        self._entries[-1].update(facts)
        self._disk.stage(self._folder / "index.json", lambda: encode(self._entries))
        self._disk.checkpoint()


def _name(index: int, side: str) -> str:
    return f"{index:03d}.{side}.bin"
