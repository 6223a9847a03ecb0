"""Texts, steps and token counts as OpenCode writes them."""

import re

from reverpi_tui.forensics.shapes import Json, as_dict, as_str, as_tokens, dicts
from reverpi_tui.loaders.formats.content import media_placeholder

USAGE_FIELDS = ("input", "read", "output", "write")

_STAND_INS = {
    "compaction": "What did we do so far?",
    "subtask": "The following tool was executed by the user",
}
_SENT_AS_TEXT_PARTS = ("text/plain", "application/x-directory")
_REASONING_APART_FROM = (1, 4)


def of_type(parts: list[Json], kind: str) -> list[Json]:
    return [part for part in parts if part.get("type") == kind]


def text_of(parts: list[Json]) -> str:
    """What the model is sent for them, calls and reasoning aside."""
    return "\n".join(filter(None, map(_text, parts)))


def _text(part: Json) -> str:
    kind = as_str(part.get("type"))
    if kind == "file" and part.get("mime") not in _SENT_AS_TEXT_PARTS:
        return media_placeholder("file", as_str(part.get("mime")), as_str(part.get("url")))
    return (
        as_str(part.get("text")) if kind == "text" and not part.get("ignored") else _STAND_INS.get(kind, "")
    )


def result_text(state: Json) -> str:
    metadata = as_dict(state.get("metadata"))
    if state.get("status") == "error":
        return as_str(metadata.get("interrupted") and metadata.get("output")) or as_str(state.get("error"))
    return "\n".join(filter(None, (as_str(state.get("output")), text_of(dicts(state.get("attachments"))))))


def steps_of(info: Json, parts: list[Json]) -> list[tuple[object, list[Json]]]:
    """Each request's tokens and parts. Early releases keep a whole turn in one message."""
    finishes = of_type(parts, "step-finish")
    if len(finishes) < 2:
        return [(info.get("tokens") or (finishes and finishes[0].get("tokens")), parts)]
    steps: list[list[Json]] = [[]]
    for part in parts:
        if part.get("type") in ("step-start", "step-finish") and of_type(steps[-1], "step-finish"):
            steps.append([])
        steps[-1].append(part)
    return [(next((end.get("tokens") for end in of_type(step, "step-finish")), None), step) for step in steps]


def counts_of(tokens: object, version: str) -> Json:
    """By `USAGE_FIELDS`. Whether `output` includes reasoning shows in the total, or else in the release."""
    counts = as_dict(tokens) | as_dict(as_dict(tokens).get("cache"))
    output, reasoning, total = (as_tokens(counts.get(name)) for name in ("output", "reasoning", "total"))
    if output is None or not reasoning:
        return counts
    without = sum(as_tokens(counts.get(name)) or 0 for name in USAGE_FIELDS)
    if total in (without, without + reasoning):
        apart = total != without
    else:
        release = tuple(map(int, re.findall(r"\d{1,9}", version)[:2]))
        apart = reasoning > output or release >= _REASONING_APART_FROM
    return counts | {"output": output + reasoning * apart}
