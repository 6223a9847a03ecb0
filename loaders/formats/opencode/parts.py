"""Texts, steps and token counts as OpenCode writes them."""

import re

from reverpi_tui.forensics.shapes import Json, as_dict, as_str, dicts
from reverpi_tui.forensics.usage import read_counts
from reverpi_tui.loaders.formats.content import media_placeholder

_STAND_INS = {
    "compaction": "What did we do so far?",
    "subtask": "The following tool was executed by the user",
}
_SENT_AS_TEXT_PARTS = ("text/plain", "application/x-directory")
_REASONING_APART_FROM = (1, 4)


def of_type(parts: list[Json], kind: str) -> list[Json]:
    return [part for part in parts if part.get("type") == kind]


def text_of(parts: list[Json]) -> str:
    """The text that the model is sent for these parts, without calls and reasoning."""
    return "\n".join(filter(None, map(_text, parts)))


def _text(part: Json) -> str:
    kind = as_str(part.get("type"))
    if kind == "file" and part.get("mime") not in _SENT_AS_TEXT_PARTS:
        return media_placeholder("file", as_str(part.get("mime")), as_str(part.get("url")))
    if kind == "text" and not part.get("ignored"):
        return as_str(part.get("text"))
    return _STAND_INS.get(kind, "")


def result_text(state: Json) -> str:
    metadata = as_dict(state.get("metadata"))
    if state.get("status") == "error":
        so_far = as_str(metadata.get("output")) if metadata.get("interrupted") else ""
        return so_far or as_str(state.get("error"))
    return "\n".join(filter(None, (as_str(state.get("output")), text_of(dicts(state.get("attachments"))))))


def steps_of(info: Json, parts: list[Json]) -> list[tuple[object, list[Json]]]:
    """Each request's tokens and parts. Early releases keep a whole turn in one message."""
    if len(of_type(parts, "step-finish")) < 2:
        return [(info.get("tokens") or _tokens_of(parts), parts)]
    steps: list[list[Json]] = [[]]
    for part in parts:
        if part.get("type") in ("step-start", "step-finish") and of_type(steps[-1], "step-finish"):
            steps.append([])
        steps[-1].append(part)
    return [(_tokens_of(step), step) for step in steps]


def _tokens_of(step: list[Json]) -> object:
    return next((finish.get("tokens") for finish in of_type(step, "step-finish")), None)


def with_total(tokens: object, version: str) -> object:
    """The token counts, with a total added where it is needed to show that `output` excludes reasoning.

    In some records only the release tells.
    """
    counts = read_counts(tokens, sparse=True)
    if counts is None or not counts.reasoning:
        return tokens
    without = counts.sent + counts.cache + counts.output
    release = tuple(map(int, re.findall(r"\d{1,9}", version)[:2]))
    apart = counts.reasoning > counts.output or release >= _REASONING_APART_FROM
    if apart and counts.total != without:
        return as_dict(tokens) | {"total": without + counts.reasoning}
    return tokens
