"""Gives the live requests of a fork the tape's prefix in place of the agent's, and adds a hint.

The model then sees what it saw in the original. Its cache still serves, and its signed thinking still holds.
"""

from typing import Any

from reverpi_tui.forensics.sequences import equal_start
from reverpi_tui.forensics.shapes import Json, as_dict, dicts
from reverpi_tui.loaders.formats.content import content_text
from reverpi_tui.loaders.formats.tap.requests import history_of, is_the_models, tool_names
from reverpi_tui.recorder.gateway.drift import share_changed

_CACHE_MARK = "cache_control"
_SYSTEM_KEYS = ("system", "instructions")
_PREFIX_KEYS = (*_SYSTEM_KEYS, "tools", "messages", "input")


class Seal:
    """Rewrites the live requests of one fork."""

    def __init__(self, asked: Json, taped: Json, hint: str | None) -> None:
        """`asked` is the agent's first live request, and `taped` the original's request that it matched."""
        self._asked = asked
        self._taped = taped
        self._asked_history = [_unmarked(item) for item in history_of(asked)]
        self._hint = [{"role": "user", "content": hint}] if hint else []

    def first(self) -> Json:
        """The first live request: the tape's, with the agent's present settings."""
        sealed = {key: self._taped[key] for key in _PREFIX_KEYS if key in self._taped}
        if self._hint:
            sealed[_history_key(self._taped)] = [*history_of(self._taped), *self._hint]
        return self._asked | sealed

    def later(self, body: Json) -> Json:
        """A later request with the tape's prefix. Another conversation, such as a subagent's, is kept."""
        history = history_of(body)
        if history == history_of(self._asked):
            return body | {key: value for key, value in self.first().items() if value != self._asked.get(key)}
        sealed = {key: self._taped[key] for key in _SYSTEM_KEYS if self._has_only_drifted(body, key)}
        if "tools" in self._taped and body.get("tools") == self._asked.get("tools"):
            sealed["tools"] = self._taped["tools"]
        if not body.get("previous_response_id") and isinstance(body.get(_history_key(body)), list):
            sealed[_history_key(body)] = self._history(history, is_main=self._is_main(body))
        return body | sealed

    def _has_only_drifted(self, body: Json, key: str) -> bool:
        if key not in body or key not in self._taped:
            return False
        if body[key] == self._asked.get(key):
            return True
        return not share_changed(content_text(body[key]), content_text(self._taped[key]))

    def _is_main(self, body: Json) -> bool:
        same_system = all(self._has_only_drifted(body, key) for key in _SYSTEM_KEYS if key in self._taped)
        opening, own = (_unmarked(next(iter(history_of(one)), {})) for one in (self._asked, body))
        same_opening = as_dict(opening).get("role") not in ("system", "developer") or opening == own
        return tool_names(body) == tool_names(self._asked) and same_system and same_opening

    def _history(self, history: list[Any], *, is_main: bool) -> list[Any]:
        taped = history_of(self._taped)
        length = len(self._asked_history)
        shared = equal_start([_unmarked(item) for item in history[:length]], self._asked_history)
        if shared == length:
            return [*_marked_alike(taped, history[:length]), *self._hint, *history[length:]]
        # The agent has edited its history. The tape stands up to the last reply before that edit.
        replies = [at for at, item in enumerate(history) if is_the_models(item)]
        kept = max((at for at in replies if at <= shared), default=0) if len(taped) == length else 0
        edited = [*_marked_alike(taped[:kept], history[:kept]), *history[kept:]]
        if is_main:
            starts = [at for at in replies if at - 1 not in replies]
            at = length if length in starts else next(iter(starts), len(history))
            edited[at:at] = self._hint
        return edited


def _history_key(body: Json) -> str:
    return "messages" if "messages" in body else "input"


def _blocks(item: Json) -> Any:
    content = item.get("content")
    return [{"type": "text", "text": content}] if isinstance(content, str) else content


def _without_mark(fields: object) -> Any:
    if not isinstance(fields, dict):
        return fields
    return {key: value for key, value in fields.items() if key != _CACHE_MARK}


def _unmarked(item: object) -> Any:
    """A message in the form to compare: without cache marks, and with its text as a block.

    Agents move their marks on, and turn a text into a block to carry one.
    """
    blocks = _blocks(as_dict(item))
    if not isinstance(blocks, list):
        return _without_mark(item)
    return _without_mark(item) | {"content": list(map(_without_mark, blocks))}


def _marked_alike(taped: list[Any], own: list[Any]) -> list[Any]:
    """The tape's messages, with cache marks just where the agent has them now."""
    marked = []
    for at, item in enumerate(taped):
        present = as_dict(own[at]) if at < len(own) else {}
        marks = [block[_CACHE_MARK] for block in dicts(present.get("content")) if _CACHE_MARK in block]
        bare = _unmarked(item)
        if bare == _unmarked(present):
            marked.append(present)
        elif marks and (blocks := dicts(as_dict(bare).get("content"))):
            marked.append(bare | {"content": [*blocks[:-1], blocks[-1] | {_CACHE_MARK: marks[-1]}]})
        else:
            marked.append(_without_mark(item) if isinstance(as_dict(item).get("content"), str) else bare)
    return marked
