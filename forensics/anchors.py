"""Ties a note to what was recorded at its place, and finds that place again in any reading of the run.

Arm names and request numbers shift as a session branches, and twins can share a run id. Anchors hold hashes
only. They are stored, so a change to what is hashed needs a new `ANCHOR_FORMAT`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import (
    OWN_COMMAND,
    PARTIAL,
    PREFIX,
    Arm,
    Endpoint,
    Reply,
    Request,
    Run,
    ToolCall,
)
from reverpi_tui.forensics.notes import Note, Target, call_of, in_reading_order, request_of
from reverpi_tui.forensics.shapes import Json, as_count, as_list
from reverpi_tui.forensics.track import final_arm

ANCHOR_FORMAT = 2
"""The version of stored anchors. Notes of format 1 have a request number and no anchor."""

_OWN_ID = ("reverpi", "pi", "claude-code", "codex", "inspect", "harbor", "gemini-cli", "opencode")
"""The formats known to record an id for a run. In the others, twins that began alike may share one."""
_FINISHED = (Endpoint.CORRECT, Endpoint.INCORRECT, Endpoint.ANSWERED, Endpoint.CAP)


class _PathStep(NamedTuple):
    """A request on the way to the end of an arm."""

    part: Arm
    request: Request
    trails: list[str]
    """Hashes of all calls so far: one before the request, and one after each of its calls.

    Unlike a count of requests, they stay the same when a loader groups the calls differently.
    """


def placed(run: Run, notes: Iterable[Note]) -> list[Note]:
    """This run's notes at their current places, in reading order. Notes on its twins are left out."""
    places = Places(run)
    return in_reading_order(run, filter(None, map(places.place, notes)))


def may_be_a_twins(note: Note) -> bool:
    """Whether the note may belong to a twin. If not, `placed` keeps it for every run with its id."""
    return bool(note.anchor and note.anchor.get("twins"))


class Places:
    """Makes anchors for places in one run, and finds the places of stored notes again."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._paths: dict[Arm, list[_PathStep]] = {}
        # A planned arm is what its name says, and its requests' keys are made up by the loader.
        self._planned = run.kind != "trajectory"

    def anchor(self, target: Target) -> Json:
        """Build the anchor for a target. A note on an arm or the run is anchored to its last request."""
        part = final_arm(self._run) if target.arm is None else self._run.part(target.arm)
        anchor: Json = {"home": self._home, "first": self._first, "twins": self._run.format not in _OWN_ID}
        if part is None or not part.requests:
            return anchor | {"prompt": part and _prompt(part)}
        request = request_of(self._run, target) or part.requests[0 if target.arm == PREFIX else -1]
        path = self._path(part)
        depth = next(depth for depth, step in enumerate(path) if step.request is request)
        reply, calls = request.reply or Reply(), _calls(request)
        text = (reply.text.text or ("" if calls else reply.reasoning.text)).strip()
        anchor |= {
            "keys": self._keys(request),
            "depth": depth,
            "trail": path[depth].trails[0],
            "calls": [_call_hash(call) for call in calls],
            "chars": len(text),
            "text": _hash(text),
            "open": request is part.requests[-1] and not any(call.result for call in calls),
            "call": next((at for at, call in enumerate(calls) if call.id == target.call), None),
        }
        return anchor | {"repeat": sum(_follows(anchor, step) for step in path[:depth])}

    def place(self, note: Note) -> Note | None:
        """The note with its current target. None for a twin's note, or if its place may not be loaded yet."""
        anchor = note.anchor
        target = self._by_number(note) if anchor is None else self._by_anchor(anchor, note.target)
        if target is not None:
            return replace(note, target=target)
        if any(part.ending.reason == PARTIAL for part in self._run.parts) or self._is_twin(anchor or {}):
            return None
        return note if note.target.arm is None else replace(note, target=Target(), was=note.target)

    def pinned(self, note: Note) -> Note:
        """A stored note with its target brought up to date, and with an anchor if it had none."""
        found = self.place(note)
        if found is None or found.was:
            return note
        # Which of two twins an old note was written on is unknown, so it gets no home and neither hides it.
        return replace(found, anchor=note.anchor or self.anchor(found.target) | {"home": None})

    @cached_property
    def _home(self) -> str:
        return _hash(self._run.location)

    @cached_property
    def _first(self) -> list[str]:
        return next((self._keys(part.requests[0]) for part in self._run.parts if part.requests), [])

    def _keys(self, request: Request) -> list[str]:
        return [] if self._planned else [_hash(key) for key in request.keys]

    def _path(self, part: Arm) -> list[_PathStep]:
        if part not in self._paths:
            path = self._paths[part] = [] if part is self._run.prefix else [*self._path(self._run.prefix)]
            for request in part.requests:
                trails = [path[-1].trails[-1] if path else ""]
                for call in _calls(request):
                    trails.append(_hash([trails[-1], _call_hash(call)]))
                path.append(_PathStep(part, request, trails))
        return self._paths[part]

    def _is_twin(self, anchor: Json) -> bool:
        """Whether this is another file, in which the run went another way rather than stopping short."""
        if not anchor.get("twins") or anchor.get("home") in (None, self._home):
            return False
        depth = as_count(anchor.get("depth")) or 0
        return any(
            len(self._path(arm)) > depth or arm.ending.endpoint in _FINISHED for arm in self._run.parts
        )

    def _by_anchor(self, anchor: Json, target: Target) -> Target | None:
        run = self._run
        if "trail" not in anchor:
            if target.arm is None or self._planned or not (prompt := anchor.get("prompt")):
                return target if target.arm is None or run.part(target.arm) else None
            return next((Target(arm.name) for arm in run.parts if _prompt(arm) == prompt), None)
        named = run.part(target.arm or "")
        parts = [part for part in run.parts if not (self._planned and target.arm) or part is named]
        found = self._find(anchor, sorted(parts, key=lambda part: part is not named))
        if not found:
            return None
        if target.request is not None:
            return self._within(anchor, target, found[0][1])
        if target.arm is None or target.arm == PREFIX:
            return target
        arms = [(arm, step) for arm, step in found if arm is not run.prefix] or found
        # Of the branches that pass through the arm's end: one that ends there, or else the earliest.
        ended = (arm for arm, step in arms if self._path(arm)[-1] is step)
        return Target(next(ended, min((arm for arm, _ in arms), key=run.parts.index)).name)

    def _find(self, anchor: Json, parts: list[Arm]) -> list[tuple[Arm, _PathStep]]:
        """The anchored request on the path to each of `parts` that passes through it."""
        by_key = [
            (part, step)
            for part in parts
            for step in self._path(part)
            if _shares_key(self._keys(step.request), anchor, "keys") and _offsets(anchor, step.request)
        ]
        if len({step.request for _, step in by_key}) == 1:
            return by_key
        # Other ids mean another request, unless ids are now spelt otherwise or this one was not complete.
        ids_hold = anchor.get("keys") and not anchor.get("open") and _shares_key(self._first, anchor, "first")
        if ids_hold and not by_key:
            return []
        may_grow = anchor.get("open") or anchor.get("home") == self._home
        repeat = as_count(anchor.get("repeat")) or 0
        return [
            (part, step)
            for part in parts
            for step in [step for step in self._path(part) if _follows(anchor, step)][repeat : repeat + 1]
            if may_grow or _has_not_grown(anchor, step.request)
        ]

    def _within(self, anchor: Json, target: Target, step: _PathStep) -> Target | None:
        """Point the target at the request that was found, and at the anchored call in it if there is one."""
        target = replace(target, arm=step.part.name, request=step.request.number)
        if (position := as_count(anchor.get("call"))) is not None:
            calls = _calls(step.request)[_offsets(anchor, step.request)[0] + position :]
            return replace(target, call=calls[0].id) if calls else None
        return target if target.call is None or call_of(self._run, target) else None

    def _by_number(self, note: Note) -> Target | None:
        """Place a format 1 note by its request number, unless its call id or quote points elsewhere."""
        run, target = self._run, note.target
        part = run.part(target.arm or "")
        if target.request is None:
            return target if target.arm is None or part else None
        here = None
        if part or not self._planned:
            # An arm that no longer exists has been split into the prefix and the branches.
            counted_in = part or run.prefix
            counted = list(_as_first_counted(run, counted_in))
            if 0 < target.request <= len(counted) and (request := counted[target.request - 1]):
                here = replace(target, arm=counted_in.name, request=request.number)
                if call_of(run, here) if target.call else _quotes(note, request, sent=True):
                    return here
        if target.call is None and not note.quote:
            return here
        holders = {
            other: replace(target, arm=arm.name, request=other.number)
            for arm in run.parts
            if arm is part or not self._planned
            for other in arm.requests
            if _has_subject_of(note, other)
        }
        if len(holders) == 1:
            return next(iter(holders.values()))
        return None if target.call else here


def _as_first_counted(run: Run, part: Arm) -> Iterator[Request | None]:
    """A part's requests as format 1 numbered them.

    It also counted each ATIF step that only calls tools, and the request for a Codex summary.
    """
    for request in part.requests:
        if run.format == "codex":
            yield from (None for event in request.events if event.kind == "compaction" and event.usage)
        yield from [request] * (len(request.raw) if run.format == "atif" else 1)


def _has_subject_of(note: Note, request: Request) -> bool:
    """Whether a request has the call that a note is on or, for a note on no call, the text that it quotes."""
    if note.target.call:
        return any(call.id == note.target.call for call in request.calls)
    return _quotes(note, request)


def _quotes(note: Note, request: Request, *, sent: bool = False) -> bool:
    reply = request.reply or Reply()
    bodies = [reply.text, reply.reasoning, *(call.result.body for call in reply.calls if call.result)]
    bodies += [event.body for event in request.events]
    bodies += [message.body for message in request.context.messages] if sent and request.context else []
    return any(note.quote.strip() in body.text for body in bodies)


def _hash(value: object) -> str:
    return digest(value)[:16]


def _call_hash(call: ToolCall) -> str:
    return _hash([call.name, call.arguments])


def _calls(request: Request) -> list[ToolCall]:
    return [call for call in request.reply.calls if not call.hosted] if request.reply else []


def _prompt(part: Arm) -> str | None:
    events = part.requests[0].events if part.requests else part.closing_events
    prompts = (event for event in events if event.kind == "user" and not event.title.startswith(OWN_COMMAND))
    return next((_hash(event.body.text) for event in prompts), None)


def _shares_key(keys: list[str], anchor: Json, field: str) -> bool:
    """Whether any of `keys` is among those that the anchor stores under `field`."""
    return any(key in as_list(anchor.get(field)) for key in keys)


def _offsets(anchor: Json, request: Request) -> list[int]:
    """The indices at which the anchored calls start in the request. Empty if its text starts differently."""
    reply, chars = request.reply or Reply(), as_count(anchor.get("chars")) or 0
    if all(_hash(body.text.strip()[:chars]) != anchor.get("text") for body in (reply.text, reply.reasoning)):
        return []
    wanted, calls = as_list(anchor.get("calls")), [_call_hash(call) for call in _calls(request)]
    return [at for at in range(len(calls)) if calls[at : at + len(wanted)] == wanted] if wanted else [0]


def _follows(anchor: Json, step: _PathStep) -> bool:
    """Whether the request has the anchored content, after the same calls."""
    trail = anchor.get("trail")
    return trail in step.trails and any(step.trails[at] == trail for at in _offsets(anchor, step.request))


def _has_not_grown(anchor: Json, request: Request) -> bool:
    """Whether the request has as many calls as when it was anchored, and no more text."""
    text = request.reply.text.text.strip() if request.reply else ""
    same_calls = len(_calls(request)) == len(as_list(anchor.get("calls")))
    return same_calls and len(text) <= (as_count(anchor.get("chars")) or 0)
