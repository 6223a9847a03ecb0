"""The difference between what two requests sent: by message, then by line, then by word."""

import re
from collections.abc import Hashable, Iterator, Sequence
from itertools import groupby
from typing import Literal, NamedTuple

from reverpi_tui.forensics.actions.action import action_of, arguments_text
from reverpi_tui.forensics.history import same_message, shared_start
from reverpi_tui.forensics.model import Context, Message
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.sequences import equal_start, gaps, matches, runs

Change = Literal["same", "changed", "left_only", "right_only"]

_LONGEST_PIECE = 1_000
_MOST_LINES_MATCHED = 150_000
_BLOCK = 100
_WORD = regex(r"\w+|\s+|.", re.DOTALL)
_LEAST_IN_COMMON = 0.3


class MessagePair(NamedTuple):
    """A message and its counterpart, as indices into the two contexts' messages."""

    left: int | None
    right: int | None
    change: Change


class LineRange(NamedTuple):
    """A range of lines in each text, either all equal or all different."""

    equal: bool
    left: range
    right: range


class Lines(NamedTuple):
    """A text cut into lines, and an overlong line into pieces."""

    pieces: list[str]
    numbers: Sequence[int | None]
    """The line number of each piece; None where it continues a line."""


def diff_messages(left: Context, right: Context) -> list[MessagePair]:
    """Pair up all messages of two contexts, in order. Call ids are ignored, as two runs never share them."""
    start = shared_start(left, right)
    ours, theirs = list(left.messages), list(right.messages)
    while start < min(len(ours), len(theirs)) and same_message(ours[start], theirs[start]):
        start += 1
    pairs = [MessagePair(index, index, "same") for index in range(start)]
    rest = range(start, len(ours)), range(start, len(theirs))
    equal = matches([_content(item) for item in ours[start:]], [_content(item) for item in theirs[start:]])
    for one, other, pair in gaps([(start + a, start + b) for a, b in equal], *rest):
        pairs.extend(_counterparts(ours, theirs, one, other))
        if pair:
            pairs.append(MessagePair(*pair, "same"))
    return pairs


def _counterparts(
    ours: list[Message], theirs: list[Message], left: range, right: range
) -> Iterator[MessagePair]:
    found = matches([_origin(ours[index]) for index in left], [_origin(theirs[index]) for index in right])
    for one, other, pair in gaps([(left[a], right[b]) for a, b in found], left, right):
        yield from (MessagePair(index, None, "left_only") for index in one)
        yield from (MessagePair(None, index, "right_only") for index in other)
        if pair:
            yield MessagePair(*pair, "changed")


def _content(message: Message) -> Hashable:
    calls = tuple((call.name, arguments_text(call)) for call in message.calls)
    return message.role, message.body, message.reasoning, calls, message.answers and message.answers.name


def _origin(message: Message) -> Hashable:
    """A key that is equal for messages that are worth comparing line by line."""
    if message.answers is None:
        return message.role
    action = action_of(message.answers)
    return action.kind, action.target


def message_text(message: Message) -> str:
    """All that a message says: its text, its calls and its reasoning."""
    parts = [message.body.text] if message.body else []
    parts += [f"[call] {call.name} {arguments_text(call)}" for call in message.calls]
    parts += [f"[reasoning] {message.reasoning.text}"] if message.reasoning else []
    return "\n".join(parts)


def split_lines(text: str) -> Lines:
    lines = text.split("\n") if text else []
    if max(map(len, lines), default=0) <= _LONGEST_PIECE:
        return Lines(lines, range(1, len(lines) + 1))
    pieces: list[str] = []
    numbers: list[int | None] = []
    for number, line in enumerate(lines, 1):
        for start in range(0, max(len(line), 1), _LONGEST_PIECE):
            pieces.append(line[start : start + _LONGEST_PIECE])
            numbers.append(None if start else number)
    return Lines(pieces, numbers)


def diff_lines(left: Sequence[str], right: Sequence[str]) -> list[LineRange]:
    """Diff two lists of lines into hunks that cover both sides, in order."""
    start = equal_start(left, right)
    end = equal_start(left[start:][::-1], right[start:][::-1])
    middle = range(start, len(left) - end), range(start, len(right) - end)
    compare = _hunks if max(map(len, middle)) <= _MOST_LINES_MATCHED else _hunks_by_position
    hunks = [LineRange(True, range(start), range(start)), *compare(left, right, *middle)]
    hunks.append(LineRange(True, range(middle[0].stop, len(left)), range(middle[1].stop, len(right))))
    return [hunk for hunk in hunks if hunk.left or hunk.right]


def _hunks(left: Sequence[str], right: Sequence[str], ours: range, theirs: range) -> Iterator[LineRange]:
    one, other = ours.start, theirs.start
    for a, b, size in runs(matches(left[one : ours.stop], right[other : theirs.stop])):
        a, b = a + ours.start, b + theirs.start
        if any(line.strip() for line in left[a : a + size]):  # Blank lines match by chance.
            yield LineRange(False, range(one, a), range(other, b))
            yield LineRange(True, range(a, a + size), range(b, b + size))
            one, other = a + size, b + size
    yield LineRange(False, range(one, ours.stop), range(other, theirs.stop))


def _hunks_by_position(
    left: Sequence[str], right: Sequence[str], ours: range, theirs: range
) -> Iterator[LineRange]:
    """Diff texts too long to match by comparing blocks in place. The diff is valid, but not the shortest."""

    def equal(offset: int) -> bool:
        one, other = ours[offset : offset + _BLOCK], theirs[offset : offset + _BLOCK]
        return left[one.start : one.stop] == right[other.start : other.stop]

    for same, group in groupby(range(0, max(len(ours), len(theirs)), _BLOCK), equal):
        offsets = list(group)
        span = slice(offsets[0], offsets[-1] + _BLOCK)
        yield LineRange(same, ours[span], theirs[span])


def changed_words(left: str, right: str) -> tuple[list[range], list[range]]:
    """The characters of each line that the other lacks; none when the lines are simply unrelated."""
    ours, theirs = _WORD.findall(left), _WORD.findall(right)
    pairs = matches(ours, theirs)
    shared = sum(len(ours[one].strip()) for one, _ in pairs)
    if shared < _LEAST_IN_COMMON * min(len(left.strip()), len(right.strip())):
        return [], []
    return _unmatched(ours, {one for one, _ in pairs}), _unmatched(theirs, {other for _, other in pairs})


def _unmatched(words: list[str], matched: set[int]) -> list[range]:
    spans: list[range] = []
    position = 0
    for index, word in enumerate(words):
        if index not in matched:
            start = spans.pop().start if spans and spans[-1].stop == position else position
            spans.append(range(start, position + len(word)))
        position += len(word)
    return spans
