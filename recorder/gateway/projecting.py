"""The projection rule, applied to the body of a request."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace

from reverpi_tui.forensics.mechanism.projection import Observation, Outcome, Policy, Projector
from reverpi_tui.forensics.shapes import Json, as_bool, as_str, dicts, dig
from reverpi_tui.loaders.formats.blocks import call_in, id_of
from reverpi_tui.loaders.formats.tap.requests import history_of

_TEXT_PARTS = ("text", "input_text", "output_text")


class WireProjector:
    def __init__(self, policy: Policy, *, protect_unknown: bool) -> None:
        self._projector = Projector(policy)
        self._unknown = None if protect_unknown else False

    def project(self, body: Json) -> tuple[Json | None, list[Outcome]]:
        """The body to send instead, if any, and what `complete` needs once its reply has come."""
        outcomes = self._projector.decide(list(self._observations(body)))
        if not any(outcome.decision.applied for outcome in outcomes):
            return None, outcomes
        projected = deepcopy(body)
        for (holder, key), outcome in zip(_results(projected), outcomes, strict=True):
            if outcome.decision.applied:
                given = holder[key]
                # The last part may carry a cache mark.
                holder[key] = outcome.sent if isinstance(given, str) else [given[-1] | {"text": outcome.sent}]
        return projected, outcomes

    def complete(self, outcomes: list[Outcome]) -> None:
        self._projector.complete(outcomes)

    def expose(self, body: Json) -> None:
        """Count a request of the prefix, which sent everything whole."""
        outcomes = self._projector.decide(list(self._observations(body)))
        self.complete([item._replace(decision=replace(item.decision, applied=False)) for item in outcomes])

    def _observations(self, body: Json) -> Iterator[Observation]:
        names = {call.id: call.name for call in map(call_in, _calls(body))}
        for holder, key in _results(body):
            text = _text(holder.get(key))
            call = id_of(holder, "id")
            flag = as_bool(holder.get("is_error"))
            if flag is None:  # Anthropic's API leaves it out when it is false; the other two have none.
                flag = False if holder.get("type") == "tool_result" else self._unknown
            unique = f"{call}:{hash(text)}"  # Some servers give every call the same id.
            yield Observation(unique, names.get(call, ""), text or "", None if text is None else flag)


def _results(body: Json) -> Iterator[tuple[Json, str]]:
    """Each tool result of a request, as the object that holds it and its key there."""
    for item in dicts(history_of(body)):
        if item.get("role") == "tool":
            yield item, "content"
        elif as_str(item.get("type")).endswith("_call_output"):
            yield item, "output"
        else:
            for block in dicts(item.get("content")):
                if block.get("type") == "tool_result":
                    yield block, "content"


def _calls(body: Json) -> Iterator[Json]:
    for item in dicts(history_of(body)):
        yield from dicts(item.get("tool_calls"))
        yield from (block for block in dicts(item.get("content")) if block.get("type") == "tool_use")
        if as_str(item.get("type")).endswith("_call"):
            yield item


def _text(content: object) -> str | None:
    """The text of a tool result; None where there is more than text, such as an image."""
    if isinstance(content, list) and content and all(dig(part, "type") in _TEXT_PARTS for part in content):
        return "\n".join(as_str(part.get("text")) for part in content)
    return content if isinstance(content, str) else None
