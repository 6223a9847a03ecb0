"""Whether two runs were asked the same."""

import re

from reverpi_tui.forensics.model import Run
from reverpi_tui.forensics.patterns import regex

_WORD = regex(r"\w+")
_LINE_NUMBER = regex(r"^ {0,8}\d+[→\t]", re.MULTILINE)
_CHARS_COMPARED = 50_000
_SHINGLE = 5
"""Texts are compared as sets of shingles, each this many consecutive words."""
_SHARED_WORDING = 0.8


def tasks_differ(one: Run, other: Run) -> bool | None:
    """Whether two runs had different tasks, by the wording of their questions; None if that is not on record.

    Trials of one task count as the same, even if worded differently.
    """
    if one is other or (one.task == other.task and one.trial and other.trial):
        return False
    if not one.question or not other.question:
        return None
    if one.question == other.question:
        return False
    ours, theirs = _shingles(one.question.text), _shingles(other.question.text)
    return not any(
        len(asked & given) >= _SHARED_WORDING * len(asked)
        for asked, given in ((ours, theirs | _first_results(other)), (theirs, ours | _first_results(one)))
    )


def _first_results(run: Run) -> set[tuple[str, ...]]:
    """The shingles of a run's first tool results, since a prompt may only name the file with the task."""
    calls = next((part.requests[0].calls for part in run.parts if part.requests), [])
    return {shingle for call in calls if call.result for shingle in _shingles(call.result.body.text)}


def _shingles(text: str) -> set[tuple[str, ...]]:
    words = _WORD.findall(_LINE_NUMBER.sub("", text[:_CHARS_COMPARED]).lower())
    return {tuple(words[start : start + _SHINGLE]) for start in range(max(len(words) - _SHINGLE + 1, 1))}
