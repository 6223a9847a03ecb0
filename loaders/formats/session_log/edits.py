"""Edits of a history that are applied only when a context is looked at."""

from copy import copy
from dataclasses import replace
from functools import partial

from reverpi_tui.forensics.history import MessageView
from reverpi_tui.forensics.model import Context, Message


class Edits:
    """Edits that the history does not hold yet. The list only grows, so contexts share it."""

    def __init__(self) -> None:
        self.made: list[tuple[int, Message, Message | None]] = []
        self.size = self.original_size = self.replaced = self.dropped = 0
        self._recent: dict[tuple[int, int], tuple[list[Message], list[Message]]] = {}

    def add(self, index: int, old: Message, new: Message | None) -> None:
        self.made.append((index, old, new))
        self.dropped += new is None
        for message, sign in ((old, -1), (new, 1)):
            if message is not None:
                self.size += sign * message.body.size
                self.original_size += sign * message.original_size
                self.replaced += sign * (message.original is not None)

    def copy(self) -> "Edits":
        twin = copy(self)
        twin.made, twin._recent = list(self.made), {}
        return twin

    def over(self, plain: Context) -> Context:
        applied = partial(self._apply, plain, len(self.made))
        return replace(
            plain,
            messages=MessageView(lambda at: applied()[0][at], len(plain.messages) - self.dropped),
            dropped=MessageView(lambda at: applied()[1][at], len(plain.dropped) + self.dropped),
            size=plain.size + self.size,
            original_size=plain.original_size + self.original_size,
            replaced=plain.replaced + self.replaced,
        )

    def _apply(self, plain: Context, count: int) -> tuple[list[Message], list[Message]]:
        key = (len(plain.messages), count)
        if found := self._recent.get(key):
            return found
        messages: list[Message | None] = list(plain.messages)
        dropped = list(plain.dropped)
        for index, old, new in self.made[:count]:
            messages[index] = new
            if new is None:
                dropped.append(old)
        found = [message for message in messages if message is not None], dropped
        self._recent = dict([*list(self._recent.items())[-3:], (key, found)])
        return found
