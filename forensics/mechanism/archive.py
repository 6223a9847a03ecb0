"""ReVerPi's archive: literal search and exact recovery of earlier messages, under one shared quota."""

import json
import re
import string
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.mechanism.projection import INTERFACES, check_settings
from reverpi_tui.forensics.shapes import Json, as_count, as_dict

SEARCH = "search_evidence"
RECOVER = "recover_evidence"
ARCHIVE_TOOLS = frozenset({SEARCH, RECOVER})
SEARCH_MODES = ("match", "head")

QUOTA = "recovery_quota"
BAD_ARGUMENTS = "recovery_arguments"
NOT_FOUND = "archive_not_found"

HANDLE_PATTERN = "[0-9a-f]{64}"
DEFAULT_CHARS = 2_000
LONGEST_QUERY = 256

_HALTED = "ReVer halted: "
_HINT = "; use search_evidence(query, chars) OR recover_evidence(handle, start, chars)"
_MOST_MATCHES = 5
_LONGEST_EXCERPT = 200
_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_SPLIT_PARAMETERS = {SEARCH: {"query", "chars"}, RECOVER: {"handle", "start", "chars"}}


@dataclass(frozen=True, slots=True)
class ArchiveSettings:
    """The archive's settings, by ReVerPi's names, with the paper's values as defaults."""

    recovery_calls: int = 3
    recovery_chars: int = 6_000
    recovery_search_mode: str = "match"
    recovery_interface: str = "split_v1"

    def __post_init__(self) -> None:
        choices = {"recovery_search_mode": SEARCH_MODES, "recovery_interface": INTERFACES}
        check_settings(self, {"recovery_calls": 0, "recovery_chars": 1}, choices)

    @classmethod
    def from_study(cls, study: Mapping[str, Any]) -> "ArchiveSettings":
        """Read a `study.json`. Bad values raise ValueError."""
        given = {**as_dict(study.get("compression")), **as_dict(study.get("online_projection"))}
        return cls(**{name: given[name] for name in cls.__dataclass_fields__ if name in given})


class ArchiveReply(NamedTuple):
    """The outcome of one archive call."""

    text: str
    """The tool result, as the model receives it."""
    refusal: str | None = None
    """The kind of refusal; None for a call that succeeded and so used quota."""
    result: Json | None = None
    arguments_sha: str = ""
    """The `args_sha` of a successful call's row in `archive.sqlite`."""


def halted(kind: str) -> str:
    return _HALTED + kind


def refusal_kind(text: str) -> str | None:
    """The kind of refusal that an archive tool's result names, whatever error flag was recorded with it."""
    found = re.match(re.escape(_HALTED) + r"(\w+)", text)
    return found[1] if found else None


def serialise(result: object) -> str:
    """A result as JavaScript's `JSON.stringify` writes it: keys in their own order, no spaces."""
    return json.dumps(result, separators=(",", ":"), ensure_ascii=False)


def recover(text: str, start: int, chars: int) -> Json:
    """An interval of an archived text, in code points."""
    end = min(len(text), start + chars)
    interval = {"start": start, "end": end, "total_chars": len(text), "text": text[start:end]}
    return {"handle": digest(text), **interval}


def search(blobs: Mapping[str, str], query: str, chars: int, mode: str = "match") -> Json:
    """Search the archive: the first hit in each of the first five matching texts, ordered by handle.

    Only ASCII case is ignored.
    """
    needle = query.translate(_ASCII_LOWER)
    positions = ((handle, blobs[handle].translate(_ASCII_LOWER).find(needle)) for handle in sorted(blobs))
    hits = [(handle, position) for handle, position in positions if position >= 0][:_MOST_MATCHES]
    length = min(_LONGEST_EXCERPT, chars // max(1, len(hits)))
    if mode == "head":
        return {"matches": [{"handle": handle, "excerpt": blobs[handle][:length]} for handle, _ in hits]}
    return {
        "matches": [_match(handle, blobs[handle], position, len(query), length) for handle, position in hits],
        "offset_unit": "unicode_codepoints",
        "matching": "literal_sqlite_ascii_case_insensitive",
        "search_mode": "match",
    }


def _match(handle: str, text: str, position: int, query_length: int, length: int) -> Json:
    margin = max(0, length - query_length) // 2
    start = max(0, position - margin)
    excerpt = text[start : start + length]
    return {
        "handle": handle,
        "match_start": position,
        "match_end": position + query_length,
        "start": start,
        "end": start + len(excerpt),
        "total_chars": len(text),
        "excerpt": excerpt,
    }


class Archive:
    """One trajectory's archive. Before each request, `add` every message of the intact history."""

    def __init__(self, settings: ArchiveSettings | None = None) -> None:
        self.settings = settings or ArchiveSettings()
        self.blobs: dict[str, str] = {}
        self.used = 0
        self._handles: dict[str, str] = {}

    def add(self, text: str) -> str:
        """Keep a text, and give its handle."""
        if text not in self._handles:
            handle = self._handles[text] = digest(text)
            self.blobs[handle] = text
        return self._handles[text]

    def call(self, tool: str, arguments: object) -> ArchiveReply:
        """Answer `search_evidence` or `recover_evidence`. A refusal uses no quota; an empty search does."""
        split = self.settings.recovery_interface == "split_v1"
        request = self._request(arguments)
        fits_the_tool = set(as_dict(arguments)) <= _SPLIT_PARAMETERS.get(tool, set())
        if split and (request is None or not fits_the_tool):
            return ArchiveReply(halted(BAD_ARGUMENTS) + _HINT, BAD_ARGUMENTS)
        if request is None:
            return _refused(BAD_ARGUMENTS)
        if self.used >= self.settings.recovery_calls:
            return _refused(QUOTA)
        mode = self.settings.recovery_search_mode
        if request["query"] is not None:
            result = search(self.blobs, request["query"], request["chars"], mode)
        elif request["handle"] not in self.blobs:
            return _refused(NOT_FOUND)
        elif request["start"] > len(self.blobs[request["handle"]]):
            return _refused(BAD_ARGUMENTS)
        else:
            result = recover(self.blobs[request["handle"]], request["start"], request["chars"])
        self.used += 1
        identity = request if mode == "head" else {**request, "search_mode": mode}
        return ArchiveReply(serialise(result), None, result, digest(identity))

    def _request(self, arguments: object) -> Json | None:
        """The arguments with their defaults filled in; None unless they name one handle or one query."""
        given = as_dict(arguments)
        handle, query = given.get("handle"), given.get("query")
        start = as_count(given.get("start", 0))
        chars = as_count(given.get("chars", min(DEFAULT_CHARS, self.settings.recovery_chars)))
        by_handle = query is None and isinstance(handle, str) and re.fullmatch(HANDLE_PATTERN, handle)
        by_query = handle is None and isinstance(query, str) and 1 <= len(query) <= LONGEST_QUERY
        request = {"handle": handle, "query": query, "start": start, "chars": chars}
        in_bounds = start is not None and chars is not None and 1 <= chars <= self.settings.recovery_chars
        return request if (by_handle or by_query) and in_bounds and set(given) <= set(request) else None


def _refused(kind: str) -> ArchiveReply:
    return ArchiveReply(halted(kind), kind)
