"""A log as lines without colours, and the sections and messages in them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile

from reverpi_tui.forensics.model import FailedTest
from reverpi_tui.forensics.patterns import regex

LONGEST_LINE = 1_000
"""The most characters kept of a line. Every pattern for logs counts on this bound."""
_LONGEST_TRACE = 400
"""How many lines are kept of a trace, from its end."""
_COLOUR = regex(r"\x1b(?:\[[0-9;?]{0,40}[A-Za-z]|\(B)")
_FRAME = regex(r'\s*File ".+", line \d+')
_COUNT = regex(r"(?<!\d)(\d{1,9}) ([a-z]+)")


def plain_lines(text: str) -> list[str]:
    """Split a log into lines, without colours. A long line is cut between words, so as not to halve a key."""
    lines = _COLOUR.sub("", text).splitlines()
    return [line.rstrip() if len(line) <= LONGEST_LINE else _cut(line) for line in lines]


def _cut(line: str) -> str:
    kept = line[: LONGEST_LINE - 1]
    return kept[: kept.rfind(" ") + 1 or None] + "…"


def sections(
    lines: Sequence[str], start: re.Pattern[str], end: re.Pattern[str]
) -> Iterator[tuple[re.Match[str], list[str]]]:
    """Each line that matches `start`, with the lines after it up to the next match of `start` or `end`."""
    title: re.Match[str] | None = None
    body: list[str] = []
    for line in lines:
        found = start.match(line)
        if title and (found or end.match(line)):
            yield title, body
            title = None
        if found:
            title, body = found, []
        elif title:
            body.append(line)
    if title:
        yield title, body


def counts_in(summaries: Iterable[str]) -> Counter[str]:
    """Add up the figures of summaries by their word: "2 failed, 1 passed" has `failed` and `passed`."""
    counts: Counter[str] = Counter()
    for summary in summaries:
        counts.update({word: int(number) for number, word in _COUNT.findall(summary)})
    return counts


def failed_test(
    name: str, message: Sequence[str], trace: Sequence[str], *, loaded: bool = True
) -> FailedTest:
    """Build a failure from the first three lines of its message and the end of its trace."""
    said = [line.strip() for line in message if line.strip()]
    return FailedTest(name, "\n".join(said[:3]), "\n".join(trace[-_LONGEST_TRACE:]), loaded)


def exception_lines(traceback: Sequence[str]) -> list[str]:
    """The message of a Python traceback. A bare AssertionError comes with the line that raised it."""
    messages = []
    in_frames = False
    source = ""
    for at, line in enumerate(traceback):
        if _FRAME.match(line):
            in_frames = True
        elif in_frames and line.startswith(" "):
            source = line if line.strip(" ^~") else source
        elif in_frames and line:
            in_frames = False
            message = list(takewhile(bool, traceback[at : at + 3]))
            messages.append([source, line] if line == "AssertionError" else message)
    return first_and_last(messages)


def first_and_last(messages: Sequence[list[str]]) -> list[str]:
    """The lines to quote of a chain of exceptions: the one that began it, and the one that it ended in."""
    if len(messages) > 1 and messages[-1][0] != messages[0][0]:
        return [*messages[0][:2], messages[-1][0]]
    return messages[0] if messages else []
