"""The texts that a request adds to a run, as an agent reads them and may quote them."""

from collections.abc import Iterator
from typing import NamedTuple

from reverpi_tui.forensics.hashing import canonical
from reverpi_tui.forensics.model import ToolCall
from reverpi_tui.forensics.track import Step, Track
from reverpi_tui.store.library.texts import as_printed, without_terminal_codes
from reverpi_tui.views.export.redaction import Redactor
from reverpi_tui.views.kit.sanitise import visible

_ROLES = {"system": "system prompt", "user": "prompt", "assistant": "earlier reply", "tool": "earlier result"}


class RequestText(NamedTuple):
    kind: str
    """What the text is, such as "reply". It holds no recorded text, so it may stand outside the fence."""
    text: str


def parts_of(track: Track, index: int) -> list[RequestText]:
    """The request's new messages, its reply, and each call with its result."""
    found = (RequestText(kind, without_terminal_codes(text)) for kind, text in _texts(track, index) if text)
    return list(dict.fromkeys(found))


def _texts(track: Track, index: int) -> Iterator[tuple[str, str]]:
    request = track.steps[index].request
    if index == 0 and request.context:
        yield from ((_ROLES.get(item.role, "message"), item.body.text) for item in request.context.messages)
    elif index == 0 and track.run.question:
        yield "prompt", track.run.question.text
    for event in request.events:
        yield _ROLES.get(event.kind, f"event ({event.kind})"), event.body.text
    if request.reply:
        yield "reasoning", request.reply.reasoning.text
        yield "reply", request.reply.text.text
    yield "error", request.error
    for number, call in enumerate(request.calls, 1):
        yield f"call {number}", _call_text(call)
        if call.result:
            flag = ", flagged as an error" if call.result.is_error else ""
            yield f"result of call {number}{flag}", as_printed(call.result.body.text) or "(empty)"


def _call_text(call: ToolCall) -> str:
    """A call's name and arguments. Text stands as the tool got it, and not as JSON escapes it."""
    named = call.arguments if isinstance(call.arguments, dict) else {"arguments": call.arguments}
    lines = [
        f"{name}: {value if isinstance(value, str) else canonical(value)}" for name, value in named.items()
    ]
    return "\n".join([call.name, *lines])


def holds(parts: list[RequestText], quote: str) -> bool:
    """Whether a quote is in one of the parts as they are shown. A masked secret cannot be guessed by it."""
    redactor, wanted = Redactor(), _squeezed(quote)
    return any(wanted in _squeezed(redactor.mask(part.text)) for part in parts)


def steps_holding(tracks: list[Track], quote: str) -> list[Step]:
    """The steps of these tracks whose parts hold a quote. A step that they share comes once."""
    wanted = _squeezed(quote)
    found = []
    places = {step: (track, index) for track in tracks for index, step in enumerate(track.steps)}
    for step, place in places.items():
        # Masking is slow, so it is kept for the texts that may match.
        likely = [part for part in parts_of(*place) if "[masked" in wanted or wanted in _squeezed(part.text)]
        if holds(likely, quote):
            found.append(step)
    return found


def _squeezed(text: str) -> str:
    return " ".join(visible(" ".join(text.split())).split())
