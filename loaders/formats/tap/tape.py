"""Reads a tape's records into the exchanges of its arms, and checks its hash chain."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import sha256, utf8
from reverpi_tui.forensics.model import Problem, Raw
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_list, as_str
from reverpi_tui.loaders.formats.messages.turns import Turn
from reverpi_tui.loaders.formats.tap.replies import (
    OTHER,
    RESPONSES,
    TapedReply,
    polled_id,
    protocol_of,
    read_answer,
)
from reverpi_tui.loaders.formats.tap.requests import TurnReader, model_asked, tool_names
from reverpi_tui.loaders.source import Record, Source

VERSION = 2
ONE, RANGES, TEXT, LITERAL = "$", "$$", "$t", "$="
"""An object with just this key stands for a stored value, a list of them, a text, or the object in it."""
_STORAGE = ("texts", "first", "values", "body", "sent", "asked")
_HASH_PREFIX = len('{"hash":"",') + 64
_MOST_ITEMS = 1_000_000


def chained(previous: str, rest: bytes) -> str:
    """A line's hash, which covers the previous hash and the line's bytes after its own hash."""
    return sha256(previous.encode() + rest)


@dataclass(eq=False)
class Exchange:
    record: Json
    body: Json
    """The body that the agent asked to send. In a fork it has the original's prefix, and any hint."""
    asked: Json
    """The request body as the agent wrote it."""
    sent: Json
    """The request body as it left the gateway."""
    raw: Raw
    reader: TurnReader
    reply: Json = field(default_factory=dict)
    reply_raw: Raw | None = None
    polled: Json = field(default_factory=dict)
    """The last reply to a poll, where `reply` was the stub of a response in the background."""

    @property
    def model_asked(self) -> str:
        return model_asked(self.asked, as_str(self.record.get("path")))

    @property
    def number(self) -> int | None:
        return as_count(self.record.get("n"))

    @property
    def protocol(self) -> str:
        return protocol_of(as_str(self.record.get("method")), as_str(self.record.get("path")))

    @property
    def replays(self) -> int | None:
        """The number of the exchange whose reply it was given."""
        return as_count(self.record.get("replays"))

    @property
    def rejected(self) -> bool:
        """Whether the provider refused the request or was never reached, so no model worked on it."""
        return (as_count(self.reply.get("status")) or 0) >= 300 or self.reply.get("unreached") is True

    @cached_property
    def turns(self) -> list[Turn]:
        return [] if self.protocol == OTHER else self.reader.turns(self.body)

    @cached_property
    def tools(self) -> frozenset[str]:
        return tool_names(self.body)

    @cached_property
    def answer(self) -> TapedReply:
        failure = as_str(self.reply.get("error")) if self.reply else "no reply is on record"
        status, body = as_count(self.reply.get("status")), as_str((self.polled or self.reply).get("body"))
        return read_answer(self.protocol, status, body, failure or "the reply ends before it is complete")


@dataclass(eq=False)
class TapedArm:
    """An arm on a tape: one start of the agent."""

    name: str
    facts: Json
    """The fields of its records that are no request or reply, by the record's type."""
    exchanges: list[Exchange] = field(default_factory=list)
    diverged: Exchange | None = None
    """The request with which the arm left the original's path. It was never sent."""

    def fact(self, kind: str, key: str) -> Any:
        return as_dict(self.facts.get(kind)).get(key)


@dataclass
class Tape:
    header: Json = field(default_factory=dict)
    arms: dict[str, TapedArm] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    end: "TapeEnd | None" = None


class TapeEnd(NamedTuple):
    """The state needed to append records after the last one."""

    hash: str
    last_request: int
    values: int
    texts: int


def read_tape(source: Source) -> Tape:
    reader = _TapeReader(source)
    for record in source.records():
        reader.check(record)
        try:
            reader.add(record)
        except LookupError:
            source.warn("skipped a record that refers to one that is missing", record.line)
    reader.tape.end = reader.end
    return reader.tape


class _TapeReader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.tape = Tape()
        self._previous = ""
        self._last_request = 0
        self._values: dict[int | None, Any] = {}
        self._texts: Json = {}
        self._exchanges: dict[int | None, Exchange] = {}
        self._in_background: dict[tuple[str, str | None], Exchange] = {}
        self._reader = TurnReader()

    @property
    def end(self) -> TapeEnd:
        return TapeEnd(self._previous, self._last_request, len(self._values), len(self._texts))

    def check(self, record: Record) -> None:
        line = utf8(record.raw.read().strip().removeprefix("\ufeff"))
        claimed = as_str(record.value.get("hash"))
        if line[:_HASH_PREFIX] != f'{{"hash":"{chained(self._previous, line[_HASH_PREFIX:])}",'.encode():
            detail = "this record, or what stood before it, is not as it was written"
            self.tape.problems.append(Problem(self.source.label, "chain", detail, record.line))
        self._previous = claimed if claimed.isascii() else ""

    def add(self, record: Record) -> None:
        value, kind = record.value, as_str(record.value.get("type"))
        name = as_str(value.get("arm"))
        if kind == "tape":
            if (as_count(value.get("version")) or 0) > VERSION:
                cause = f"tape version {value['version']} is newer than {VERSION}, the newest that is read"
                raise InputError(self.source.label, cause)
            self.tape.header = self.tape.header or value
        elif kind == "arm":
            self.tape.arms.setdefault(name, TapedArm(name, {kind: value}))
        elif kind == "request":
            self._add_request(record, name)
        elif kind == "reply":
            exchange = self._exchanges[as_count(value.get("n"))]
            exchange.reply, exchange.reply_raw = value, record.raw
            self._follow_background(exchange)
        else:
            self.tape.arms[name].facts[kind] = value

    def _add_request(self, record: Record, arm: str) -> None:
        value = record.value
        self._last_request = max(self._last_request, as_count(value.get("n")) or 0)
        self._texts |= as_dict(value.get("texts"))
        for number, item in enumerate(as_list(value.get("values")), as_count(value.get("first")) or 0):
            self._values[number] = self._unpacked(item, in_body=False)
        body, asked, sent = (as_dict(self._unpacked(value.get(key))) for key in ("body", "asked", "sent"))
        facts = {key: item for key, item in value.items() if key not in _STORAGE}
        exchange = Exchange(facts, body, asked or body, sent or body, record.raw, self._reader)
        if value.get("diverged"):
            self.tape.arms[arm].diverged = exchange
            return
        if exchange.replays is not None:
            paid = self._exchanges[exchange.replays]
            exchange.reply, exchange.polled = paid.reply, paid.polled
            facts["copy_of"] = paid.record.get("copy_of")
        self.tape.arms[arm].exchanges.append(exchange)
        self._exchanges[exchange.number] = exchange

    def _follow_background(self, exchange: Exchange) -> None:
        arm, reply = as_str(exchange.record.get("arm")), exchange.reply
        if exchange.body.get("background"):
            stub = read_answer(RESPONSES, as_count(reply.get("status")), as_str(reply.get("body")))
            self._in_background[arm, stub.id] = exchange
        name = polled_id(as_str(exchange.record.get("method")), as_str(exchange.record.get("path")))
        if (started := self._in_background.get((arm, name))) and reply.get("status") == 200:
            started.polled = reply

    def _unpacked(self, value: Any, in_body: bool = True) -> Any:
        """The value with its references to stored values and texts expanded.

        A stored value refers to texts only, so that no chain of references can blow a tape up.
        """
        if isinstance(value, list):
            return [self._unpacked(item, in_body) for item in value]
        if not isinstance(value, dict):
            return value
        if value.keys() == {ONE} and in_body:
            return self._values[as_count(value[ONE])]
        if value.keys() == {TEXT}:
            return as_str(self._texts[str(value[TEXT])])
        if value.keys() == {RANGES} and in_body:
            bounds = [as_count(bound) or 0 for bound in as_list(value[RANGES])]
            ranges = list(map(range, bounds[::2], bounds[1::2]))
            if sum(map(len, ranges)) > _MOST_ITEMS:
                raise LookupError
            return [self._values[number] for numbers in ranges for number in numbers]
        fields = as_dict(value[LITERAL]) if value.keys() == {LITERAL} else value
        return {key: self._unpacked(item, in_body) for key, item in fields.items()}
