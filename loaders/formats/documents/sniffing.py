"""Tells the document formats apart by their top-level keys: from the head, or else from the whole file."""

from typing import Any

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_dict, as_list, as_str, dicts
from reverpi_tui.loaders.formats.content import content_text
from reverpi_tui.loaders.formats.documents.reading import SNIFFED, hand_over, is_json_lines, parse
from reverpi_tui.loaders.reading import limits
from reverpi_tui.loaders.reading.salvage import salvage
from reverpi_tui.loaders.source import Source

ATIF = "atif"
MINI_SWE_AGENT = "mini-swe-agent"
SWE_AGENT = "swe-agent"
INSPECT = "inspect"

_DETECTED = "_document_format"
_RECORDS_SNIFFED = 20
_MINI_SWE_AGENT_WORDS = regex(
    r"<returncode>|'returncode':|COMPLETE_TASK_AND_SUBMIT_FINAL_OUTPUT|MINI_SWE_AGENT_FINAL_OUTPUT|```mswea_"
)
_SWE_AGENT_KEYS = frozenset({"history", "info", "environment", "replay_config"})


def document_format(source: Source) -> str | None:
    """The name of the source's document format, or None. Worked out once, however many loaders ask."""
    if _DETECTED not in vars(source):
        vars(source)[_DETECTED] = _detect(source)
    name: str | None = vars(source)[_DETECTED]
    return name


def top_values(source: Source) -> list[Any]:
    """The values to sniff in a file of no document format: its one document, or its first lines' objects."""
    if document_format(source) or (value := vars(source).get(SNIFFED)) is None:
        return []
    return source.first_records[:_RECORDS_SNIFFED] if is_json_lines(source) else [value]


def _detect(source: Source) -> str | None:
    start = salvage(source.head)
    if start.value is None:
        return None
    vars(source)[SNIFFED] = start.value
    name = _format_of(start.value)
    if name or start.stopped is None or not _may_show_later(source):
        return name
    try:
        parsed = parse(source.label, source.read())
    except InputError:
        return None
    hand_over(source, parsed)
    vars(source)[SNIFFED] = parsed.value
    return _format_of(parsed.value)


def _may_show_later(source: Source) -> bool:
    """Whether the format may show past the head: the file goes on, and is one document, not JSON Lines."""
    with source.open() as file:
        file.seek(len(source.magic))
        more = bool(file.read(1))
        file.seek(0)
        first_line = file.readline(32 * limits.MIB)
        has_second_record = len(first_line.strip()) > 1 and file.read(1) == b"{"
        return more and not has_second_record


def _format_of(value: object) -> str | None:
    if isinstance(value, list):
        roles = [as_dict(message).get("role") for message in value[:2]]
        is_mini = roles == ["system", "user"] and any(map(_by_mini_swe_agent, dicts(value)))
        return MINI_SWE_AGENT if is_mini else None
    document = as_dict(value)
    if as_str(document.get("schema_version")).startswith("ATIF-v"):
        return ATIF
    if _is_mini_swe_agent(document):
        return MINI_SWE_AGENT
    if _is_swe_agent(document) or any(_is_swe_agent(attempt) for attempt in dicts(document.get("attempts"))):
        return SWE_AGENT
    spec = as_dict(document.get("eval"))
    return INSPECT if "task" in spec and ("model" in spec or "status" in document) else None


def _by_mini_swe_agent(message: Json) -> bool:
    """Whether a message bears mini-swe-agent's marks, which tell its bare message list from other agents'."""
    role, extra = message.get("role"), as_dict(message.get("extra"))
    if role == "exit" or "actions" in extra or "response" in extra:
        return True
    return role != "tool" and bool(_MINI_SWE_AGENT_WORDS.search(content_text(message.get("content"))))


def _is_mini_swe_agent(document: Json) -> bool:
    info = as_dict(document.get("info"))
    if as_str(document.get("trajectory_format")).startswith("mini-swe-agent") or "mini_version" in info:
        return True
    messages = as_list(document.get("messages"))
    if any("actions" in as_dict(message.get("extra")) for message in dicts(messages[:4])):
        return True
    return bool(messages) and ("exit_status" in info or "model_stats" in info)


def _is_swe_agent(document: Json) -> bool:
    steps = document.get("trajectory")
    if isinstance(steps, list) and (
        _SWE_AGENT_KEYS.issubset(document)
        or ("history" in document and not steps)
        or any({"action", "observation", "response"} <= step.keys() for step in dicts(steps[:3]))
    ):
        return True
    messages = dicts(as_list(document.get("history"))[:4])
    return any("role" in message and ("agent" in message or "action" in message) for message in messages)
