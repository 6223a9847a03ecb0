"""The items of a Codex history: their text, their calls, and whether a result is a failure."""

import re

from reverpi_tui.forensics.shapes import Json, as_dict, as_str, dig
from reverpi_tui.loaders.formats.content import content_text
from reverpi_tui.loaders.reading.parsing import parse_or_none

CALLS = frozenset({"function_call", "custom_tool_call", "local_shell_call"})
OUTPUTS = frozenset({"function_call_output", "custom_tool_call_output", "local_shell_call_output"})
HOSTED = frozenset({"web_search_call", "image_generation_call", "tool_search_call"})
OPAQUE_SUMMARIES = frozenset({"compaction", "compaction_summary", "context_compaction"})

_EXIT_CODE = re.compile(r"^(?:Process exited with code|Exit code:) (-?\d{1,10})\r?$", re.MULTILINE)
_HEADER_END = re.compile(r"^Output:", re.MULTILINE)
_FAILURE = re.compile(r"(?:[\w.-]{1,80}|apply_patch verification) failed\b")
_INJECTED = re.compile(r"\s*(?:<([a-z_]{1,40})[ >]|# (AGENTS\.md) instructions)")


def call_id(item: Json) -> str:
    return as_str(item.get("call_id")) or as_str(item.get("id"))


def call_parts(item: Json) -> tuple[str, str, object]:
    """The id, name and arguments."""
    if item.get("type") == "local_shell_call":
        return call_id(item), "local_shell", item.get("action")
    return call_id(item), as_str(item.get("name")), item.get("arguments", item.get("input"))


def output_text(item: Json) -> str:
    output = item.get("output")
    return content_text(as_dict(output).get("content", output))


def reasoning(item: Json) -> str:
    return content_text(item.get("content")) or content_text(item.get("summary"))


def injected_as(text: str) -> str:
    """The name of the wrapper, when Codex and not the human wrote a user message."""
    found = _INJECTED.match(text)
    if not found or not text.rstrip().endswith(">"):
        return ""
    return (found[1] or found[2]).replace("_", " ")


def failed(text: str, reported_code: object) -> bool | None:
    """There is no flag, so this reads the exit code. None where there is none and no failure is named."""
    code = reported_code
    if header := _HEADER_END.search(text):
        found = _EXIT_CODE.findall(text, 0, header.start())
        if found:
            return int(found[-1]) != 0
        if "Process running" in text[: header.start()]:
            return None  # Its exit code comes with a later call, and counts there.
    if text.startswith("{") and '"exit_code"' in text:
        recorded = dig(parse_or_none(text), "metadata", "exit_code")
        code = code if recorded is None else recorded
    if isinstance(code, int):
        return code != 0
    return True if _FAILURE.match(text) else None
