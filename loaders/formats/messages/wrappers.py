"""Finds the conversations in a JSON value, however their messages are wrapped."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from reverpi_tui.forensics.shapes import Json, as_dict, as_list, as_str, dig
from reverpi_tui.forensics.usage import Usage, read_usage, service_of
from reverpi_tui.loaders.formats.content import first, first_choice
from reverpi_tui.loaders.formats.documents.reading import Keys
from reverpi_tui.loaders.formats.messages.turns import is_message
from reverpi_tui.loaders.reading.parsing import parse_or_none

_USUAL_KEYS = (
    "messages",
    "traj",
    "trajectory",
    "conversations",
    "conversation",
    "input",
    "contents",
    "history",
    "data",
)
_NOT_THE_CONVERSATION = frozenset({"choices", "candidates", "output", "tools", "examples", "few_shot"})
_USAGE_KEYS = ("usage", "usage_metadata", "usageMetadata", "metrics", "response_metadata.token_usage")
_REQUEST_KEYS = ("responses_create_params", "request", "body")
_SYSTEM_KEYS = ("system", "system_prompt", "instructions", "systemInstruction")
_DEEPEST = 2
_LOOKED_AT = 8


class WrappedMessages(NamedTuple):
    messages: list[Any]
    paths: list[Keys]
    """Where each message stands in the value."""
    wrapper: Json
    """The object around the messages; empty for a bare list."""
    response: Json = {}  # noqa: RUF012 - never changed
    """The stored response that ends the conversation, whose usage is that of the last request alone."""

    @property
    def is_exchange(self) -> bool:
        """Whether it is one stored request, with or without its response."""
        return bool(self.response or as_dict(self.wrapper.get("request")))


def conversations(value: object, at: Keys = (), depth: int = 0) -> Iterator[WrappedMessages]:
    """Yield the conversations in a value: one list, bare or wrapped, or a list or object of those."""
    if isinstance(value, list) and holds_messages(value):
        yield WrappedMessages(value, [(*at, index) for index in range(len(value))], {})
    elif isinstance(value, dict) and (found := _wrapped(value, at)):
        yield found
    elif isinstance(value, list) and depth < _DEEPEST:
        for index, item in enumerate(value):
            yield from conversations(item, (*at, index), depth + 1)
    elif isinstance(value, dict) and depth < _DEEPEST:
        for key, item in value.items():
            is_list_of_runs = isinstance(item, list) and not holds_messages(item)
            for one in conversations(item, (*at, key), depth + 1):
                # An object of runs by task names each by its key.
                is_named = not is_list_of_runs and len(one.paths[0]) <= len(at) + 3
                yield one._replace(wrapper={"id": key} | one.wrapper) if is_named else one


def holds_messages(value: object) -> bool:
    """Whether a value is a list, and at least half of its first items are messages."""
    start = as_list(value)[:_LOOKED_AT]
    return bool(start) and sum(map(is_message, start)) >= len(start) / 2


def _wrapped(wrapper: Json, at: Keys) -> WrappedMessages | None:
    inner = next((key for key in _REQUEST_KEYS if isinstance(wrapper.get(key), dict)), None)
    request, base = (wrapper[inner], (*at, inner)) if inner else (wrapper, at)
    keys = [*_USUAL_KEYS, *(key for key in request if key not in _NOT_THE_CONVERSATION)]
    key = next((key for key in keys if holds_messages(_listed(request.get(key), key))), None)
    response, reply = _response(wrapper, at)
    if key is None and not (reply and isinstance(request.get("input"), str)):
        return None
    listed = as_list(_listed(request[key], key)) if key else [{"role": "user", "content": request["input"]}]
    place = (*base, key or "input")
    stored_as_list = isinstance(request.get(key or ""), list)
    found = [(message, (*place, index) if stored_as_list else place) for index, message in enumerate(listed)]
    system = next(filter(request.get, _SYSTEM_KEYS), None)
    if system and as_dict(listed[0]).get("role", as_dict(listed[0]).get("from")) != "system":
        text = as_dict(request[system]).get("parts", request[system])
        found.insert(0, ({"role": "system", "content": text}, (*base, system)))
    messages, paths = zip(*found, *reply, strict=True)
    return WrappedMessages(list(messages), list(paths), request | wrapper, response)


def _listed(value: object, key: str) -> object:
    """The value, parsed if it is a list kept as JSON in a string, as in exports of tables."""
    is_encoded = key in _USUAL_KEYS and as_str(value).startswith("[")
    return parse_or_none(value) if is_encoded else value


def _response(wrapper: Json, at: Keys) -> tuple[Json, list[tuple[Any, Keys]]]:
    """A stored response, and the messages in it."""
    name = "reply" if "request" in wrapper and "response" not in wrapper else "response"
    outer = as_dict(wrapper.get(name))
    response, base = (outer, (*at, name)) if outer else (wrapper, at)
    for key, field in (("choices", "message"), ("candidates", "content")):
        if is_message((choice := first_choice(response, key)).get(field)):
            stop = {"finish_reason": choice.get("finish_reason")}
            return response, [(stop | choice[field], (*base, key, 0, field))]
    if holds_messages(response.get("output")):
        return response, [(item, (*base, "output", index)) for index, item in enumerate(response["output"])]
    return (response, [(response, base)]) if outer and dig(outer, "role") == "assistant" else ({}, [])


def given_usage(record: Json) -> Json:
    """The counts that a message, a response or a wrapper holds, readable or not."""
    holders = (as_dict(first(record, key)) for key in _USAGE_KEYS)
    return next((holder for holder in holders if any("token" in key.lower() for key in holder)), {})


def usage_in(record: Json, asked: object = None, cost: object = None) -> Usage | None:
    """The usage of a response or a message. `asked` is the model's name in the request."""
    tier = first(record, "service_tier", "response_metadata.service_tier")
    provider = first(record, "modelInfo.provider", "response_metadata.model_provider")
    return read_usage(given_usage(record), cost=cost, service=service_of(tier, provider or asked))
