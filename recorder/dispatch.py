"""Gets one reply: from the ledger if it was ever received, otherwise from the model, booking each attempt."""

import random
from collections.abc import Callable, Sequence
from typing import NamedTuple
from urllib.parse import urlsplit

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest, seal_holds
from reverpi_tui.forensics.mechanism.chat import with_unique_ids
from reverpi_tui.forensics.shapes import Json, as_dict, as_number
from reverpi_tui.recorder.provider.faults import (
    IN_DOUBT,
    TRANSIENT,
    FaultError,
    http_fault,
    inner_failure,
    may_continue,
    retry_after,
)
from reverpi_tui.recorder.provider.link import HttpReply, ProviderLink
from reverpi_tui.recorder.provider.protocols import (
    PATHS,
    Provider,
    ignores_output_limit,
    json_object,
    json_value,
    parse_reply,
    request_body,
)
from reverpi_tui.recorder.writing.disk import encode
from reverpi_tui.recorder.writing.ledger import LedgerWriter
from reverpi_tui.recorder.writing.wire import WireWriter

_LONGEST_WAIT = 300
_LONGEST_BACKOFF = 60
_LIMIT_IGNORED = (
    "this server seems to ignore max_completion_tokens, so a reply may pass the output limit and the token "
    "budget; record with --chat-output-field max_tokens"
)


class _Request(NamedTuple):
    op: str
    body: bytes
    payload_sha: str
    announce: Callable[[int], None]


class Dispatcher:
    """Sends the requests of one phase or gateway session, with retries, and books them in the ledger."""

    def __init__(
        self, cell: str, provider: Provider, link: ProviderLink, ledger: LedgerWriter, wire: WireWriter
    ) -> None:
        self._cell = cell
        self._provider = provider
        self._link = link
        self._ledger = ledger
        self._wire = wire
        self._told_of_limit = False
        self._path = PATHS[provider.protocol]
        self._profile = digest(ledger.bind(f"provider:{provider.name}", link.describe(provider)))

    def reply(
        self, op: str, messages: Sequence[Json], tools: Sequence[Json], announce: Callable[[int], None]
    ) -> Json:
        """Get the reply to a request, or raise `FaultError`.

        `announce` is given the wire index of each attempt before it goes out.
        """
        body = request_body(self._provider, messages, tools)
        payload_sha = digest({"profile": self._profile, "path": self._path, "body": body})
        request = _Request(op, encode(body), payload_sha, announce)
        try:
            reply = self._earlier_reply(request) or self._send(request)
        except FaultError as fault:
            self._ledger.fail(op, fault)
            raise
        if self._ledger.operation(op)["state"] != "complete":
            reply = with_unique_ids(reply, messages)
            self._ledger.finish(op, self._provider.name, reply)
        return reply

    def _earlier_reply(self, request: _Request) -> Json | None:
        """What an earlier process got for this request; None if it is to be sent."""
        row = self._ledger.operation(request.op)
        if not row:
            return None
        if row["payload_sha"] != request.payload_sha:
            raise InputError(self._ledger.path, f"{request.op} was another request; the run cannot continue")
        attempts = enumerate(self._ledger.attempts(self._cell))
        index, attempt = [(index, attempt) for index, attempt in attempts if attempt["op"] == request.op][-1]
        request.announce(index)
        if row["state"] == "complete":
            sealed = json_object(row["result"]) or {}
            if not seal_holds(sealed):
                raise InputError(self._ledger.path, f"the reply to {request.op} is damaged")
            return dict(sealed["payload"])
        try:
            return self._salvage(index, attempt)
        except FaultError as fault:
            if not may_continue(fault.kind, repeat_in_doubt=self._link.repeat_in_doubt):
                raise
        return None

    def _salvage(self, index: int, attempt: Json) -> Json:
        """Recover an unfinished attempt's reply from its saved response. Raises `FaultError` without one."""
        if saved := self._wire.saved_response(index):
            return self._interpret(attempt["id"], saved)
        kind = attempt["error_kind"] or "operation_in_doubt"
        self._ledger.settle(attempt["id"], error_kind=kind)
        raise FaultError(kind, "the request was booked, but no reply to it was recorded")

    def _send(self, request: _Request) -> Json:
        retried = TRANSIENT | IN_DOUBT if self._link.repeat_in_doubt else TRANSIENT
        tries = 1
        while True:
            self._wait_for_turn()
            try:
                return self._attempt(request)
            except FaultError as fault:
                again = fault.kind in retried and tries < self._link.attempts
                if fault.kind in retried and (again or fault.wait):
                    wait = _backoff(tries) if fault.wait is None else fault.wait
                    self._ledger.block(self._provider.name, self._link.clock.now() + wait)
                if not again:
                    raise
                self._link.notify(f"{self._cell}: {fault}; trying again")
                tries += 1

    def _wait_for_turn(self) -> None:
        until = as_number(self._ledger.provider(self._provider.name).get("blocked_until")) or 0
        wait = until - self._link.clock.now()
        if wait > _LONGEST_WAIT:
            raise FaultError("provider_cooldown", f"the provider asks for a pause of {wait:,.0f} s")
        if wait > 0:
            self._link.notify(f"{self._cell}: waiting {wait:.1f} s")
            self._link.clock.sleep(wait)

    def _attempt(self, request: _Request) -> Json:
        link, provider = self._link, self._provider
        # No token is shorter than a byte, so this is the most that the attempt can use.
        tokens = len(request.body) + provider.max_output_tokens
        spent = self._ledger.cost(self._cell)
        if spent["accounted_tokens"] + tokens > link.token_budget:
            raise FaultError("budget_exhausted", f"the next request could pass {link.token_budget:,} tokens")
        request.announce(spent["attempts"])
        url_path = urlsplit(link.transport.base_url).path.rstrip("/") + self._path
        self._wire.request(spent["attempts"], url_path, provider.model, request.body)
        started = link.clock.now()
        attempt = self._ledger.reserve(
            request.op, self._cell, request.payload_sha, provider.name, tokens, started
        )
        try:
            response = link.transport.post(self._path, request.body, self._cell)
        except FaultError as fault:
            self._ledger.settle(attempt, error_kind=fault.kind)
            self._trace(attempt, started, link.clock.now(), None)
            self._wire.broke_off(fault.kind)
            raise
        ended = link.clock.now()
        self._wire.response(response)
        self._trace(attempt, started, ended, response.status)
        return self._interpret(attempt, response)

    def _trace(self, attempt: int, started: float, ended: float, status: int | None) -> None:
        facts = {
            "base_url": self._link.transport.base_url,
            "elapsed_seconds": round(max(0.0, ended - started), 3),
            "http_status": status,
            "response_completed": status is not None,
        }
        self._ledger.trace(attempt, facts, ended)

    def _interpret(self, attempt: int, response: HttpReply) -> Json:
        """Book a response's usage, then parse it: a reply that turns out unusable was still paid for."""
        body = json_value(response.body)
        raw = as_dict(body)
        wait = retry_after(response.headers, self._link.clock.now())
        fault = None
        if not 200 <= response.status < 300:
            fault = http_fault(response.status, body, wait)
        elif failure := inner_failure(raw):
            fault = http_fault(*failure, wait)
        elif not isinstance(body, dict):
            fault = FaultError("malformed_json", "the reply is not one whole JSON object", response.status)
        request_id = response.headers.get("x-request-id")
        self._ledger.settle(
            attempt, raw.get("usage"), response.status, fault.kind if fault else None, request_id
        )
        if fault:
            raise fault
        if not self._told_of_limit and ignores_output_limit(self._provider, raw):
            self._told_of_limit = True
            self._link.notify(f"{self._cell}: {_LIMIT_IGNORED}")
        return parse_reply(self._provider.protocol, raw, self._provider.max_output_tokens)


def _backoff(tries: int) -> float:
    """Seconds to wait before a retry. It doubles, with jitter so that throttled recorders spread out."""
    return min(_LONGEST_BACKOFF, 2.0 ** min(tries, 10)) * random.uniform(0.5, 1)
