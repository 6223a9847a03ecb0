"""Works out whether a call's output is a failure, which has no flag, and how much of it was sent."""

import math
import re

from reverpi_tui.forensics.hashing import utf8_size
from reverpi_tui.forensics.mechanism.projection import excerpts
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_str, dig
from reverpi_tui.loaders.formats.codex import items
from reverpi_tui.loaders.formats.content import content_text
from reverpi_tui.loaders.formats.session_log.conversation import Entry
from reverpi_tui.loaders.formats.session_log.log import SessionLog
from reverpi_tui.loaders.reading.parsing import parse_or_none
from reverpi_tui.loaders.source import Record

_EXIT_CODE = regex(r"^(?:Process exited with code|Exit code:) (-?\d{1,10})\r?$", re.MULTILINE)
_HEADER_END = regex(r"^Output:", re.MULTILINE)
_FAILURE = regex(
    r"(?:[\w.-]{1,80}|apply_patch verification) failed\b|unsupported (?:custom tool )?call: "
    r"|failed to parse function arguments|(?:exec command|patch) rejected"
)
_SCRIPT_FAILED = "Script failed"
_BYTES_PER_TOKEN = 4


class Outputs:
    def __init__(self, log: SessionLog) -> None:
        self._log = log
        self._reported: dict[str, bool] = {}
        """Whether events reported a failure, for each call without an output yet and each command in one."""

    def new_turn(self) -> None:
        self._reported.clear()

    def note(self, call_id: object, event: Json) -> None:
        if (failure := _reported_failure(event)) is not None:
            self._reported[as_str(call_id)] = failure

    def entry(self, record: Record, item: Json) -> Entry:
        call_id, text = items.call_id(item), items.output_text(item)
        reported = self._reported.pop(call_id, None)
        if _ends_script(text):
            commands = [key for key in self._reported if key not in self._log.calls]
            failures = [self._reported.pop(key) for key in commands]
            reported = any(failures)
        entry = self._log.result(record, call_id, text, failed(text, reported))
        limit = as_count(dig(record.value, "metadata", "fallback_token_limit_override"))
        if limit and (sent := _as_sent(item, limit)) != text:
            entry.message = entry.rewritten(self._log.put(sent), "cut by Codex")
        return entry


def _as_sent(item: Json, token_limit: int) -> str:
    """An output as the model got it: its text parts within one token budget, cut in the middle.

    The rollout keeps the output whole.
    """
    output = as_dict(item.get("output")).get("content", item.get("output"))
    sent: list[object] = []
    left, omitted = token_limit, 0
    for part in output if isinstance(output, list) else [output]:
        text = part if isinstance(part, str) else dig(part, "text")
        if not isinstance(text, str):
            sent.append(part)
        elif left:
            sent.append(_without_middle(text, left * _BYTES_PER_TOKEN))
            left = max(left - _tokens(utf8_size(text)), 0)
        else:
            omitted += 1
    return content_text([*sent, f"[omitted {omitted} text items ...]" if omitted else ""])


def _without_middle(text: str, budget: int) -> str:
    size = utf8_size(text)
    if size <= budget:
        return text
    head, tail = excerpts(text, budget)
    return f"{head}…{_tokens(size - budget)} tokens truncated…{tail}"


def _tokens(size: int) -> int:
    return math.ceil(size / _BYTES_PER_TOKEN)


def _reported_failure(event: Json) -> bool | None:
    """Whether an event about a command, a patch or an MCP call says that it failed."""
    code, status = event.get("exit_code"), as_str(event.get("status"))
    if isinstance(code, int):
        return code != 0
    result = as_dict(event.get("result"))
    if status in ("failed", "declined") or event.get("success") is False or "Err" in result:
        return True
    if "Ok" in result:
        return dig(result, "Ok", "isError") is True
    return False if status == "completed" or event.get("success") is True else None


def failed(text: str, reported: bool | None) -> bool | None:
    """Whether a call failed, judged by its exit code since there is no flag.

    None where there is no exit code and no failure is named.
    """
    if _ends_script(text):
        return bool(reported) or text.startswith(_SCRIPT_FAILED)
    if header := _HEADER_END.search(text):
        if found := _EXIT_CODE.findall(text, 0, header.start()):
            return int(found[-1]) != 0
        if "Process running" in text[: header.start()]:
            return None  # Its exit code comes with a later call, and counts there.
    if text.startswith("{") and '"exit_code"' in text:
        code = dig(parse_or_none(text), "metadata", "exit_code")
        if isinstance(code, int):
            return code != 0
    return True if reported is None and _FAILURE.match(text) else reported


def _ends_script(text: str) -> bool:
    """Whether an output ends a script. In code mode a call is a script, whose commands have their own ids."""
    return text.startswith(("Script completed", _SCRIPT_FAILED))
