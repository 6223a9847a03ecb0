"""The texts of a run that a search looks through, each as a person would have seen it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from reverpi_tui.forensics.model import Arm, Request, Run
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import as_dict
from reverpi_tui.forensics.track import final_arm
from reverpi_tui.loaders.reading.parsing import parse_or_none
from reverpi_tui.loaders.reading.zstandard import zstd
from reverpi_tui.store.library.values import to_bytes

SEPARATOR = b"\0"
MOST_CHARACTERS = 24_000_000
"""The most characters that are indexed of one run, so that a worker's memory has a bound."""
_TERMINAL_CODE = regex(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b]*(?:\x07|\x1b\\)|\([0-B])")


class Texts(NamedTuple):
    packed: bytes
    places: bytes
    """The arm, the request and the kind of each text."""
    whole: bool


def texts_of(run: Run, parts: Mapping[Request, Arm]) -> Texts:
    texts, places = [], []
    room = MOST_CHARACTERS
    for part, number, kind, text in _said(run, parts):
        if text and room > 0:
            encoded = without_terminal_codes(text[:room]).encode("utf-8", "replace")
            texts.append(encoded.replace(SEPARATOR, b" "))
            places.append((part.name, number, kind))
        room -= len(text)
        if room < 0:
            break
    return Texts(zstd.compress(SEPARATOR.join(texts), 1), to_bytes(places), room >= 0)


def without_terminal_codes(text: str) -> str:
    return _TERMINAL_CODE.sub("", text) if "\x1b" in text else text


def _said(run: Run, parts: Mapping[Request, Arm]) -> Iterator[tuple[Arm, int | None, str, str]]:
    prompts = set()
    for request, part in parts.items():
        for event in request.events:
            if event.kind in ("user", "compaction"):
                prompts.add(event.body)
                yield part, request.number, "prompt" if event.kind == "user" else "summary", event.body.text
        if request.reply:
            yield part, request.number, "reasoning", request.reply.reasoning.text
            yield part, request.number, "reply", request.reply.text.text
        yield part, request.number, "error", request.error
        for call in request.calls:
            yield part, request.number, "call", "\n".join([call.name, *_strings(call.arguments)])
            yield part, request.number, "result", as_printed(call.result.body.text) if call.result else ""
    for part in run.parts:
        for event in (event for event in part.closing_events if event.kind == "user"):
            prompts.add(event.body)
            yield part, len(part.requests) or None, "prompt", event.body.text
    first = next(iter(parts.values()), final_arm(run))
    if run.question and run.question not in prompts:
        yield first, 1 if parts else None, "prompt", run.question.text
    yield first, None, "name", run.settings.get("name", "")


def as_printed(result: str) -> str:
    """Take a program's output out of the JSON that Codex wraps it in."""
    wrapper = as_dict(parse_or_none(result)) if result.startswith('{"output":') else {}
    if wrapper.keys() == {"output", "metadata"} and isinstance(wrapper["output"], str):
        return wrapper["output"]
    return result


def _strings(arguments: object) -> Iterator[str]:
    """The values in a call's arguments, as the tool got them and not as JSON escapes them."""
    waiting = [arguments]
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict | list):
            waiting += reversed(list(value.values()) if isinstance(value, dict) else value)
        elif value is not None:
            yield str(value)
