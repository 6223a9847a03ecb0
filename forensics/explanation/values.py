"""Traces a value or a tool through a run: who first spoke of it, its source, and whether it was in view."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from reverpi_tui.forensics.actions.action import arguments_text
from reverpi_tui.forensics.actions.effects import named_by
from reverpi_tui.forensics.actions.verbs import verb_in, words_in
from reverpi_tui.forensics.actions.work import work_of
from reverpi_tui.forensics.explanation.arguments import leaves
from reverpi_tui.forensics.explanation.suspect import TrackPosition
from reverpi_tui.forensics.model import Request, ToolCall
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.words import brief

_SHORTEST, _LONGEST = 3, 80
_TOO_COMMON = frozenset(("yes", "true", "false", "none", "null"))
_ALTERING = ("update", "modify", "change", "edit", "set", "adjust")
_VAGUE = ("send", "create", "add", "make", "put", "post", "submit")
_SENTENCE_END = regex(r"\n|(?<=[a-z][.!?]) ")
_REFUSAL = regex(r"(?i)\b(?:cannot|can't|unable|unfortunately|not (?:be |possible|allowed|eligible))")


class TracedValue(NamedTuple):
    text: str
    pattern: re.Pattern[str]

    def within(self, text: str) -> bool:
        return bool(self.pattern.search(text))


def traceable(value: object) -> list[TracedValue]:
    """The values within an argument that are distinctive enough to search for."""
    found = []
    for leaf in leaves(value):
        text = str(int(leaf) if isinstance(leaf, float) and leaf.is_integer() else leaf).strip()
        if _SHORTEST <= len(text) <= _LONGEST and text.lower() not in _TOO_COMMON:
            spelled = ",?".join(text) if text.isdigit() else re.escape(text).replace("_", "[_ ]")
            found.append(TracedValue(text, re.compile(rf"(?<![\w-]){spelled}(?![\w-])", re.IGNORECASE)))
    return found


def told(request: Request) -> str:
    """What the model says in a request, to the user or to itself."""
    said = [arguments_text(call) for call in request.calls if work_of(call) == "talk"]
    return "\n".join([request.reply.text.text if request.reply else "", *said])


def first_stated(spot: TrackPosition, value: TracedValue, rivals: list[TracedValue]) -> TrackPosition | None:
    """The first request before `spot` whose reply states the value, and none of its rivals beside it."""
    for at, (_, request) in enumerate(spot.track.steps[: spot.at]):
        if value.within(text := told(request)) and not any(rival.within(text) for rival in rivals):
            return TrackPosition(spot.track, at)
    return None


def source_of(spot: TrackPosition, value: TracedValue) -> str:
    """The name of the first result or prompt before `spot` that holds the value; empty when none does."""
    return next((name for name, text in _inputs(spot.track, spot.at) if value.within(text)), "")


def whereabouts(spot: TrackPosition, value: TracedValue, twin: TrackPosition) -> str:
    """A clause that says whether this run had the twin's value in its context at `spot`, and from where."""
    context = spot.step.request.context
    source, theirs = source_of(spot, value), source_of(twin, value)
    if not source:
        if theirs.startswith("the result"):
            return f"was never fetched in this run; the twin had it from {theirs}"
        if theirs:
            return f"was never given to this run; the twin had it from {theirs}"
        return "is in no result or prompt of either run"
    if context is None:
        return f"was in {source}; whether that was still sent is not on record"
    reconstructed = "" if context.recorded else ", as reconstructed"
    if not any(value.within(message.body.text) for message in context.messages):
        replaced = any(item.original and value.within(item.original.text) for item in context.messages)
        if replaced or any(value.within(message.body.text) for message in context.dropped):
            how = "replaced" if replaced else "dropped"
            return f"was in {source}, which had been {how} by then{reconstructed}"
        return f"was in {source}, but not in what this request sent{reconstructed}"
    return f"was in this run's context{reconstructed}, from {source}"


def call_label(call: ToolCall) -> str:
    return f"{brief(call.name)} {brief(named_by(call), 40)}".strip()


def _inputs(track: Track, end: int) -> Iterator[tuple[str, str]]:
    """Yield the name and text of each prompt and result that the model got before step `end`.

    The system prompt comes last: it lists every possible value, and so says least.
    """
    for at, (_, request) in enumerate(track.steps[: end + 1]):
        name = TrackPosition(track, at).name
        for event in request.events:
            if event.kind == "user":
                yield f"the user's message before {name}", event.body.text
        for call in request.calls if at < end else ():
            if call.result and work_of(call) != "talk":
                yield f"the result of {call_label(call)} at {name}", call.result.body.text
    context = track.steps[0].request.context
    for message in reversed(context.messages) if context else ():
        yield "the system prompt" if message.role == "system" else "the prompt", message.body.text


class Mention(NamedTuple):
    """A reply that speaks of a value or a tool, and the pattern that finds the words."""

    spot: TrackPosition
    pattern: re.Pattern[str]

    @property
    def refuses(self) -> bool:
        return bool(_REFUSAL.search(self.quote))

    @property
    def quote(self) -> str:
        """One sentence of the reply that matches the pattern, in quotes. A refusal is preferred."""
        sentences = _SENTENCE_END.split(told(self.spot.step.request))
        parts = list(filter(self.pattern.search, sentences))
        long_enough = max(parts, key=lambda part: min(len(part), 60), default="")
        part = next(filter(_REFUSAL.search, parts), long_enough)
        found = self.pattern.search(part)
        start = part.rfind(" ", 0, max(found.start() - 120, 0)) + 1 if found else 0
        cut = "…" if start else ""
        return f"“{cut}{brief(part[start:].replace('**', '').lstrip(' -*'), 200)}”"


def last_mention(tool: str, track: Track, end: int, *, refusals_first: bool = False) -> Mention | None:
    """The last reply before step `end` with the tool's verb and, where that is vague, its object."""
    verb = verb_in(tool)
    if not verb:
        return None
    noun = _stems(words_in(tool)[-1])
    if verb in _ALTERING:
        wanted = [_stems(*_ALTERING, "upgrade", "downgrade"), noun]
    else:
        wanted = [noun if verb in _VAGUE else _stems(verb)]
    texts = ((at, told(track.steps[at].request)) for at in range(end - 1, -1, -1))
    found = [(at, text) for at, text in texts if all(pattern.search(text) for pattern in wanted)]
    refusals = [item for item in found if refusals_first and _REFUSAL.search(item[1])]
    return Mention(TrackPosition(track, (refusals or found)[0][0]), wanted[0]) if found else None


def _stems(*words: str) -> re.Pattern[str]:
    stems = (re.sub(r"(?<=\w{4})(?:es|e|s|y)$", "", word) for word in words)
    return re.compile(rf"\b(?:{'|'.join(stems)})", re.IGNORECASE)
