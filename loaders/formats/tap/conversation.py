"""Builds requests from one thread's exchanges, each with the context that was sent."""

import json
from dataclasses import replace
from functools import partial

from reverpi_tui.forensics.model import Context, Event, Raw, Request
from reverpi_tui.forensics.shapes import as_number, as_str, dicts, dig
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.calls import tools_body
from reverpi_tui.loaders.formats.describing import one_line
from reverpi_tui.loaders.formats.messages.resending import Resending, answered, key_of
from reverpi_tui.loaders.formats.messages.turns import Turn
from reverpi_tui.loaders.formats.tap.replies import OTHER
from reverpi_tui.loaders.formats.tap.requests import model_asked, tools_of
from reverpi_tui.loaders.formats.tap.tape import Exchange
from reverpi_tui.loaders.source import Source


class TapeConversation(Resending):
    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.drift: list[str] = []
        self._stored: dict[str, list[Turn]] = {}
        """The history that the provider keeps, by the id of a reply or of a conversation."""

    def ask(self, exchange: Exchange) -> Request:
        answer = exchange.answer
        context = self._context(exchange)
        if not self.requests and self.drift:
            differences = counted(len(self.drift), "difference")
            title = f"Drift: {differences} from the original in the replayed prefix"
            self.note("notice", title, self.body("\n".join(self.drift)), exchange.raw)
        whole = Raw(f"{exchange.raw.label}, as sent", partial(json.dumps, exchange.sent, ensure_ascii=False))
        request = self.reply(answer.turn, context, list(filter(None, [whole, exchange.reply_raw])))
        if request.reply:
            request.reply.stop, request.reply.delivered = answer.stop, not answer.error
        if answer.error and not (answer.turn.text or answer.turn.calls or answer.turn.reasoning):
            request.reply = None
        request.tools = tools_body(self.source.texts, tools_of(exchange.sent))
        request.usage, request.error = answer.usage, answer.error
        request.model, request.keys = _model(exchange), _keys(exchange)
        request.started = as_number(exchange.record.get("at"))
        request.seconds = as_number(exchange.reply.get("seconds"))
        for number, spender, model, usage in answer.billed_apart:
            title = f"{spender} used {usage.total:,} tokens in this reply"
            keys = (f"{request.keys[0]}:{number}",)
            event = Event("notice", title, raw=exchange.reply_raw, usage=usage, keys=keys, model=model)
            request.events.append(event)
        self._asked = list(request.calls)
        return request

    def replay(self, exchange: Exchange, original: Request | None) -> None:
        """Follow a replayed request without adding it, so that later ones hold the prefix's own calls."""
        self._context(exchange)
        self._events = []
        self._asked = list(original.calls) if original else []
        self._by_id.update((call.id, call) for call in self._asked)

    def aside(self, exchange: Exchange) -> None:
        """Add a notice for an attempt that was retried, or a request that is no turn of the conversation."""
        answer = exchange.answer
        if exchange.rejected:
            self.note("notice", f"Failed attempt: {one_line(answer.error)}", raw=exchange.reply_raw)
            return
        if exchange.protocol == OTHER:
            title, text = f"Side request to {one_line(exchange.record.get('path'))}", answer.error
        else:
            asked = next((turn.text for turn in reversed(exchange.turns) if turn.role == "user"), "")
            title, text = "Side request", f"{answer.error or answer.turn.text}\n\nIn reply to:\n{asked}"
        event = Event("notice", title, self.body(text), exchange.reply_raw, answer.usage, weight=1)
        self.add_event(replace(event, keys=_keys(exchange), model=_model(exchange)))

    def _context(self, exchange: Exchange) -> Context | None:
        self.drift += (as_str(item.get("detail")) for item in dicts(exchange.record.get("drift")))
        turns = exchange.turns if exchange.sent is exchange.body else exchange.reader.turns(exchange.sent)
        pairs = zip(exchange.turns, turns, strict=False) if turns is not exchange.turns else ()
        self._whole = {answered(own): own.text for own, sent in pairs if own.result and own.text != sent.text}
        conversation = exchange.body.get("conversation")
        kept_as = as_str(dig(conversation, "id") or conversation)
        earlier = as_str(exchange.body.get("previous_response_id")) or kept_as
        instructions = 1 if exchange.body.get("instructions") else 0  # The provider does not keep that turn.
        if earlier:
            turns = [*turns[:instructions], *self._stored.get(earlier, []), *turns[instructions:]]
        if exchange.body.get("store") is not False and "input" in exchange.body:
            self._stored[kept_as or exchange.answer.id] = [*turns[instructions:], exchange.answer.turn]
        if not turns:
            return None
        self._send(turns, [key_of(turn) for turn in turns], exchange.raw)
        return self.window.context(recorded=not earlier)


def _model(exchange: Exchange) -> str:
    path = as_str(exchange.record.get("sent_path") or exchange.record.get("path"))
    return one_line(exchange.answer.response.get("model") or model_asked(exchange.sent, path))


def _keys(exchange: Exchange) -> tuple[str, ...]:
    """The hash that identifies an exchange. A fork's copy of one keeps the hash that it first had."""
    return (as_str(exchange.record.get("copy_of") or exchange.record.get("hash")),)
