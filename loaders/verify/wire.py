"""Checks a phase's raw HTTP bodies against their index, the ledger and what was prepared."""

from collections.abc import Sequence
from typing import NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest, sha256
from reverpi_tui.forensics.mechanism.chat import ECHOED, call_extra, chat_message, with_given_ids
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_list, as_str, dicts, dig
from reverpi_tui.loaders.formats.reverpi.ledger import Ledger
from reverpi_tui.loaders.formats.reverpi.wire import wire_body
from reverpi_tui.loaders.verify.checker import Checker, RequestAddress, parse_exactly
from reverpi_tui.loaders.verify.ledger import ACCOUNTING, arm_of, attempts_of
from reverpi_tui.loaders.verify.replies import claim_raw


class Sent(NamedTuple):
    """What the other records say that one exchange held."""

    operation: str
    messages: list[Json]
    tools: list[Json] | None
    files: Sequence[str]
    answered: bool


class _Body(NamedTuple):
    file: str
    value: Json


class WireChecker:
    """Checks one phase's wire index and bodies. Its entries and the ledger's attempts pair up in order."""

    def __init__(self, checker: Checker, phase: str, ledger: Ledger | None, *, live: bool) -> None:
        self.index = f"{phase}/wire/index.json"
        self.entries: list[Json] | None = None
        self._checker = checker
        self._phase = phase
        self._ledger = ledger or Ledger()
        self._live = live
        self._attempts = attempts_of(self._ledger.of_cell(phase))
        self._checked: set[int] = set()
        self._has_bodies = False
        if checker.has(self.index):
            with checker.reading(self.index, "wire"):
                entries = checker.file(self.index).document()
                if not isinstance(entries, list) or entries != dicts(entries):
                    raise InputError(self.index, "not a list of wire entries")
                self.entries = entries
                self._has_bodies = any(checker.file(f"{phase}/wire").path.glob("*.bin"))

    def check_request(
        self, position: object, sent: Sent, step: RequestAddress, events: Sequence[str]
    ) -> None:
        """Check the wire entry of one request. `position` is the `wire_index` that `events` gives."""
        if self.entries is None:
            self._checker.has(self.index, needed_for="wire")
            return
        attempts = [at for at, attempt in enumerate(self._attempts) if attempt.get("op") == sent.operation]
        what = f"the wire index of {sent.operation}"
        if attempts and events and not self._live:
            self._checker.claims("sequence", what, {ACCOUNTING: attempts[-1], events[0]: position}, step)
        at = attempts[-1] if attempts and not events else as_count(position)
        if at is not None and at < len(self.entries):
            if sent.answered or at not in self._checked:
                self._check_entry(at, self.entries[at], step, sent)
        elif sent.answered:
            self._checker.compare("wire", what, (sent.files, True), (self.index, False), step)

    def finish(self) -> None:
        """Check the entries that no event names: attempts that were retried."""
        names = [operation.name for operation in self._ledger.of_cell(self._phase)]
        for at, entry in enumerate(self.entries or []):
            if at not in self._checked:
                name = self._attempts[at].get("op") if at < len(self._attempts) else None
                step = RequestAddress(arm_of(self._phase), names.index(name) + 1 if name in names else None)
                self._check_entry(at, entry, step, None)
        if self.entries and not self._has_bodies:
            self._checker.skip("wire", f"{self._phase}/wire", "the bodies are missing")

    def _check_entry(self, at: int, entry: Json, step: RequestAddress, sent: Sent | None) -> None:
        checker, expect = self._checker, self._checker.about(self.index, step)
        self._checked.add(at)
        expect(entry.get("index") == at, "sequence", f"entry {at} has another index")
        attempt = self._attempts[at] if at < len(self._attempts) else {}
        booked = attempt.get("state") in ("known", "unknown") and attempt.get("status") is not None
        if booked and not (self._live and "status" not in entry):
            statuses = {ACCOUNTING: attempt["status"], self.index: entry.get("status")}
            checker.claims("wire", f"the HTTP status of attempt {attempt.get('id')}", statuses, step)
        answered = sent is not None and sent.answered
        if answered:
            whole = entry.get("body_complete") is True and entry.get("state") == "body_complete"
            whole = whole and entry.get("content_encoding", "") in ("", "identity", "gzip", "deflate")
            expect(whole, "wire", f"entry {at} has no whole response, but a reply")
        if not self._has_bodies:
            return
        if request := self._body(entry, "request", step):
            self._check_payload(request, entry, attempt, step)
            if sent:
                _check_sent(checker, request, sent, step)
        if ("response_sha256" in entry or answered) and (response := self._body(entry, "response", step)):
            if sent and answered:
                claim_raw(checker, response.file, sent.operation, response.value, step)
            elif booked:
                reported, kept = response.value.get("usage"), parse_exactly(attempt.get("raw_usage"))
                usages = {response.file: reported or None, ACCOUNTING: kept or None}
                checker.claims("usage", f"the usage of attempt {attempt.get('id')}", usages, step)

    def _body(self, entry: Json, side: str, step: RequestAddress) -> _Body | None:
        checker = self._checker
        name = as_str(entry.get(f"{side}_file"))
        file = f"{self._phase}/wire/{name}"
        plain = name not in ("", ".", "..") and not set(name) & set("/\\\0")
        detail = f"names {name!r}, which is not a file beside it"
        if not checker.expect(plain, "wire", self.index, detail, step):
            return None
        if not checker.has(file):
            checker.expect(False, "wire", (file, self.index), f"{name} is in the index, but missing", step)
            return None
        with checker.reading(file, step=step):
            data = checker.file(file).read()
            found = [file], [sha256(data), len(data)]
            listed = self.index, [entry.get(f"{side}_sha256"), entry.get(f"{side}_bytes", len(data))]
            checker.compare("wire", f"the hash and size of {name}", found, listed, step)
            if side == "response" and entry.get("content_encoding"):
                data = wire_body(checker.file(f"{self._phase}/wire"), entry, side)
            return _Body(file, as_dict(parse_exactly(data)))
        return None

    def _check_payload(self, request: _Body, entry: Json, attempt: Json, step: RequestAddress) -> None:
        """Check a request body's model, and the ledger's hash of it with the provider's settings."""
        checker = self._checker
        model = (([request.file], request.value.get("model")), (self.index, entry.get("model")))
        checker.compare("wire", f"the model of {request.file}", *model, step)
        operation = self._ledger.operations.get(as_str(attempt.get("op")))
        provider = self._ledger.meta.get(f"provider:{attempt.get('provider')}")
        if operation and provider:
            path = "/chat/completions" if "messages" in request.value else "/responses"
            found = [request.file], digest({"profile": digest(provider), "path": path, "body": request.value})
            booked = ACCOUNTING, operation.row.get("payload_sha")
            checker.compare("wire", f"the payload hash of {operation.name}", found, booked, step)


def _check_sent(checker: Checker, request: _Body, sent: Sent, step: RequestAddress) -> None:
    body, messages = request.value, with_given_ids(sent.messages)
    if "messages" in body:
        found = [_chat_message(message) for message in dicts(body["messages"])]
        expected = [_chat_message(chat_message(message)) for message in messages]
    else:
        found = [_responses_item(item) for item in dicts(body.get("input"))]
        expected = [_responses_item(item) for message in messages for item in _as_items(message)]
    what = f"what {sent.operation} sent"
    checker.compare("wire", what, (sent.files, expected), (request.file, found), step)
    if sent.tools is not None:
        offered = [_tool(tool.get("function", tool)) for tool in dicts(body.get("tools"))]
        listed = (sent.files, [_tool(tool) for tool in sent.tools])
        checker.compare("wire", f"the tool list of {sent.operation}", listed, (request.file, offered), step)


def _tool(tool: object) -> list[object]:
    return [dig(tool, key) for key in ("name", "description", "parameters")]


def _chat_message(message: Json) -> Json:
    """A Chat Completions message in a form to compare, however its arguments are spelled."""
    calls = [
        {
            "id": call.get("id"),
            "name": dig(call, "function", "name"),
            "arguments": parse_exactly(dig(call, "function", "arguments")),
            **call_extra(call),
        }
        for call in dicts(message.get("tool_calls"))
    ]
    return {
        "role": message.get("role"),
        "content": message.get("content"),
        "calls": calls,
        "call_id": message.get("tool_call_id"),
        **{name: message.get(name) for name in ECHOED},
    }


def _as_items(message: Json) -> list[Json]:
    """A message as the items that the Responses API is sent for it."""
    role, content = message.get("role"), message.get("content")
    if role == "tool":
        return [{"type": "function_call_output", "call_id": message.get("call_id"), "output": content}]
    if as_list(message.get("response_items")):
        return dicts(message["response_items"])
    items = [{"role": role, "content": content}] if content else []
    for call in dicts(message.get("calls")):
        function = {"name": call.get("name"), "arguments": call.get("arguments")}
        items.append({"type": "function_call", "call_id": call.get("id"), **function})
    return items


def _responses_item(item: Json) -> Json:
    arguments = item.get("arguments")
    return {**item, "arguments": parse_exactly(arguments)} if isinstance(arguments, str) else item
