"""A conversation that an agent saved as a request file and a response file for each turn."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Raw
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_dict, as_str
from reverpi_tui.loaders.formats.calls import tools_body
from reverpi_tui.loaders.formats.content import first
from reverpi_tui.loaders.formats.messages.dialogue import said
from reverpi_tui.loaders.formats.messages.resending import Resending, key_of
from reverpi_tui.loaders.formats.messages.turns import Turn, turns_of
from reverpi_tui.loaders.formats.messages.wrappers import conversations, usage_in
from reverpi_tui.loaders.reading.parsing import decode, parse_or_none
from reverpi_tui.loaders.reading.walking import walk
from reverpi_tui.loaders.source import Source

_ROLE = regex(r"(?<![a-z])(request|req|prompt|debug|response|resp)(?![a-z])[\d_.-]*\.(?:json|txt)$")
_NUMBER = regex(r"\d{1,15}")
_NOT_TURNS = ("command-", "sessions", "setup")


class TurnFiles(NamedTuple):
    request: Path
    response: Path | None


def is_turn_file(folder: Path, name: str) -> bool:
    """Whether a file below a trial's `agent/` is one of a numbered turn, such as `episode-3/response.txt`."""
    if not _ROLE.search(name) or "agent" not in folder.parts[-3:]:
        return False
    is_numbered = bool(_NUMBER.search(name) or _NUMBER.search(folder.name))
    return is_numbered and not folder.name.startswith(_NOT_TURNS)


def find_turns(agent: Path) -> list[TurnFiles]:
    """The turns below a folder, in the order of their numbers."""
    turns: dict[tuple[int, ...], dict[str, Path]] = {}
    for folder, folders, files in walk(agent):
        folders[:] = [name for name in folders if not (folder / name).is_symlink()]
        for name in files:
            role = _ROLE.search(name)
            if role and is_turn_file(folder, name) and not (folder / name).is_symlink():
                numbers = _NUMBER.findall(os.path.relpath(folder / name, agent))
                # A time may follow the turn's number in a name, and differ between its two files.
                turns.setdefault((int(numbers[0]),) if numbers else (), {})[role[1]] = folder / name
    return [
        TurnFiles(request, first(by_role, "response", "resp"))
        for _, by_role in sorted(turns.items())
        if (request := first(by_role, "request", "req", "prompt", "debug"))
    ]


class TurnLog(Resending):
    """Reads a conversation from its turn files.

    A request in JSON is the whole context that was sent. One in plain text is only the new prompt.
    """

    def read(self, turns: Sequence[TurnFiles]) -> None:
        for files in turns:
            try:
                response = self.source.at(files.response) if files.response else None
                self._add(self.source.at(files.request), response)
            except InputError as error:
                self.source.at(files.request).warn(f"this turn is left out: {error.cause}")

    def _add(self, request_file: Source, response_file: Source | None) -> None:
        files = filter(None, (request_file, response_file))
        raws = [Raw(Path(file.label).name, partial(_text, file)) for file in files]
        body = request_file.document() if request_file.path.suffix == ".json" else _text(request_file)
        conversation = next(conversations({"messages": body} if isinstance(body, list) else body), None)
        reply, response = _reply(response_file) if response_file else (None, {})
        if conversation:
            sent = list(turns_of(conversation.messages))
            self._asked = list(self.requests[-1].calls) if self.requests else []
            self._send(sent, list(map(key_of, sent)), raws[0])
        elif isinstance(body, str):
            self.window.append(self._message(Turn("user", body), raws[0]))
        else:
            raise InputError(request_file.label, "it holds no messages")
        context = self.window.context(recorded=bool(conversation))
        request = self.reply(reply or Turn("assistant"), context, raws)
        request.usage = usage_in(response, as_dict(body).get("model"))
        request.model = as_str(response.get("model") or as_dict(body).get("model"))
        request.tools = tools_body(self.source.texts, as_dict(body).get("tools"))
        if reply is None:
            request.reply, request.error = None, "No reply is on record."
        elif not conversation:
            self.window.append(said(request))


def _text(file: Source) -> str:
    return decode(file.read())


def _reply(file: Source) -> tuple[Turn | None, Json]:
    """The reply in a response file, and the response with its usage.

    Any other content is taken as the reply's own text.
    """
    text = _text(file)
    response = as_dict(parse_or_none(text))
    stored = next(conversations({"input": "", "response": response}), None) if response else None
    if stored and stored.response:
        replies = (turn for turn in turns_of(stored.messages) if turn.role == "assistant")
        return next(replies, None), stored.response
    return (Turn("assistant", text) if text.strip() else None), response
