"""Keeps keys off the tape, wherever an agent or an endpoint repeats them."""

import os
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

REMOVED = "[key removed]"
_SECRET_NAME = re.compile(r"(?:key|token|secret|password|authorization|cookie)$", re.IGNORECASE)
_SHORTEST = 12
"""A placeholder such as `dummy` is a word that ordinary text has too."""
_OF_A_KEY = re.compile(r"[\w.~+/=:-]+")


class Keys:
    def __init__(self) -> None:
        self._known: set[str] = set()
        self.learn(os.environ.items())

    def learn(self, named: Iterable[tuple[str, str]]) -> None:
        """From headers, query parameters or variables."""
        for name, value in named:
            if _SECRET_NAME.search(name) and name.lower() != "idempotency-key":
                key = value.strip().rpartition(" ")[2]
                if len(key) >= _SHORTEST and _OF_A_KEY.fullmatch(key) and not key.startswith("/"):
                    self._known.add(key)

    def without(self, text: str) -> str:
        for key in sorted(self._known, key=len, reverse=True):
            text = text.replace(key, REMOVED)
        return text

    def command_without(self, words: Sequence[str]) -> list[str]:
        self.learn((name, value) for name, value in pairwise(words) if name.startswith("-"))
        self.learn(re.findall(r"([\w-]+)=['\"]?([^\s'\"]+)", " ".join(words)))
        return [self.without(word) for word in words]
