"""The archive calls of a track as they were recorded: what was asked, what came back, what it cost."""

import json
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from reverpi_tui.forensics.actions.action import action_of
from reverpi_tui.forensics.actions.names import call_target
from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.mechanism import archive
from reverpi_tui.forensics.mechanism.archive import ARCHIVE_TOOLS
from reverpi_tui.forensics.model import Arm, Request, Run, ToolCall
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_str, dicts


def refusal_kind(call: ToolCall) -> str | None:
    """Why the archive refused, read from the text: historical runs record a refusal as no error."""
    if call.name not in ARCHIVE_TOOLS or call.result is None:
        return None
    return archive.refusal_kind(call.result.body.text)


class ArchivedText(NamedTuple):
    """The text behind a handle."""

    name: str
    body: Body
    call: ToolCall | None


class TextRange(NamedTuple):
    """A range of code points in an archived text; the ends are None where the result does not give them."""

    handle: str
    start: int | None
    end: int | None
    text: str = ""
    match_start: int | None = None
    match_end: int | None = None


@dataclass(frozen=True)
class ArchiveCall:
    part: Arm
    request: Request
    call: ToolCall
    query: str | None
    """The text that was searched for; None for an exact read."""
    asked: TextRange | None
    """The interval of an exact read."""
    returned: tuple[TextRange, ...]
    refusal: str | None
    quota_used: int | None
    """Successful calls so far, this one included. None once a result is missing from the record."""


class ArchiveUse:
    def __init__(self, run: Run, arm: Arm) -> None:
        self._path = run.path(arm)
        self.calls: dict[ToolCall, ArchiveCall] = {}
        used: int | None = 0
        for part, request in self._path:
            for call in request.calls:
                if call.name in ARCHIVE_TOOLS:
                    if call.result is None:
                        used = None
                    elif used is not None and refusal_kind(call) is None and not call.result.is_error:
                        used += 1
                    self.calls[call] = _read_call(part, request, call, used)

    def origin(self, handle: str) -> ArchivedText | None:
        return self._origins.get(handle)

    def name(self, handle: str) -> str:
        """The file that a handle stands for, or else the start of the handle."""
        origin = self.origin(handle)
        return origin.name if origin else f"handle {handle[:12]}…"

    def target(self, call: ToolCall) -> str:
        """What a call acts on, as text. A handle shows as the file that it stands for."""
        asked = self.calls[call].asked if call in self.calls else None
        return f"{self.name(asked.handle)} {asked.start}..{asked.end}" if asked else call_target(call)

    @cached_property
    def _origins(self) -> dict[str, ArchivedText]:
        found = []
        context = self._path[0][1].context if self._path else None
        for message in context.messages if context else ():
            found.append(ArchivedText(f"the {message.role} prompt", message.body, None))
        for part, request in self._path:
            where = f"{part.name} request {request.number}"
            if request.reply:
                found.append(ArchivedText(f"the reply to {where}", request.reply.text, None))
            for call in request.calls:
                action = action_of(call)
                name = action.target if action.kind == "read" else f"the {call.name} result of {where}"
                if action.first_line:
                    name += f" from line {action.first_line}"
                if call.result:
                    found.append(ArchivedText(name, call.result.body, call))
        return {origin.body.digest: origin for origin in reversed(found)}


@lru_cache(maxsize=8)
def archive_use(run: Run, arm: Arm) -> ArchiveUse:
    """The archive calls of the prefix and one arm; those of the prefix count against the arm's quota."""
    return ArchiveUse(run, arm)


def _read_call(part: Arm, request: Request, call: ToolCall, used: int | None) -> ArchiveCall:
    arguments = as_dict(call.arguments)
    query = asked = None
    if action_of(call).kind == "archive_search":
        query = as_str(arguments.get("query"))
    else:
        start = as_count(arguments.get("start")) or 0
        chars = as_count(arguments.get("chars")) or archive.DEFAULT_CHARS
        asked = TextRange(as_str(arguments.get("handle")), start, start + chars)
    try:
        result = as_dict(json.loads(call.result.body.text)) if call.result else {}
    except (ValueError, RecursionError):
        result = {}
    items = [result] if "handle" in result else []
    returned = tuple(map(_text_range, dicts(result.get("matches")) or items))
    return ArchiveCall(part, request, call, query, asked, returned, refusal_kind(call), used)


def _text_range(item: Json) -> TextRange:
    return TextRange(
        handle=as_str(item.get("handle")),
        start=as_count(item.get("start")),
        end=as_count(item.get("end")),
        text=as_str(item.get("text", item.get("excerpt"))),
        match_start=as_count(item.get("match_start")),
        match_end=as_count(item.get("match_end")),
    )
