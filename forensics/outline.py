"""The outline of a run: just enough of it to recognise a copy, and small enough for the index to keep."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple
from zlib import crc32

from reverpi_tui.forensics.hashing import utf8
from reverpi_tui.forensics.model import Event, Request, Run
from reverpi_tui.forensics.totals import events_of, requests_of


class RequestOutline(NamedTuple):
    keys: tuple[str, ...]
    likeness: str
    """A key that is equal for requests with the same usage, reply and call ids."""
    replayed: bool
    tokens: int
    results: int


@dataclass(slots=True, eq=False)
class Outline:
    identity: str
    format: str
    session: str | None
    trial: str | None
    step: str
    subagent: bool
    prompted: bool
    verdicts: int
    started: float | None
    requests: list[RequestOutline]
    event_keys: list[tuple[str, ...]]
    contents: frozenset[int]
    """Checksums of its calls, usages and replies, which survive a conversion to another format."""


def payers_of(run: Run) -> list[Request | Event]:
    """The requests of a run and then its events. A *position* is an index into this list."""
    return [*requests_of(run), *events_of(run.parts)]


def outline_of(run: Run) -> Outline:
    # A tape alone is a replay too: it has the prefix of a run, and nothing of its arms.
    all_replayed = not any(arm.on_record for arm in run.arms.values())
    requests = requests_of(run)
    outlines: list[RequestOutline] = []
    contents: set[int] = set()
    for request in requests:
        reply = _checksum(request.reply.text.text) if request.reply else 0
        outlines.append(_request_outline(request, reply, replayed=request.replayed or all_replayed))
        contents.update(_contents(request, reply))
    return Outline(
        identity=run.identity,
        format=run.format,
        session=run.settings.get("session"),
        trial=run.trial_name,
        step=run.settings.get("step", ""),
        subagent=run.is_subagent,
        prompted=run.question is not None,
        verdicts=sum(part.ending.verdict is not None for part in run.parts),
        started=next((request.started for request in requests if request.started), None),
        requests=outlines,
        event_keys=[event.keys for event in events_of(run.parts)],
        contents=frozenset(contents),
    )


def _request_outline(request: Request, reply: int, *, replayed: bool) -> RequestOutline:
    usage, calls = request.usage, request.calls
    counts = usage and (usage.uncached, usage.cached, usage.cache_write, usage.output)
    likeness = f"{counts} {reply} {[call.id for call in calls]}"
    results = sum(call.result is not None for call in calls)
    return RequestOutline(request.keys, likeness, replayed, usage.total if usage else 0, results)


def _contents(request: Request, reply: int) -> Iterator[int]:
    for call in request.calls:
        if call.id:
            yield _checksum(f"{call.id} {call.name}")
    if request.usage:
        yield _checksum(f"{request.usage.input} {request.usage.output}")
    if reply:
        yield reply


def _checksum(text: str) -> int:
    """The CRC-32 of a text; 0 for an empty one."""
    return crc32(utf8(text))
