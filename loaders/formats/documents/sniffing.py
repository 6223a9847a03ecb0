"""Tells the document formats apart by their top-level keys: from the head, or else from the whole file."""

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.shapes import Json, as_dict, as_list, as_str, dicts
from reverpi_tui.loaders.formats.documents.reading import hand_over, parse
from reverpi_tui.loaders.reading import limits
from reverpi_tui.loaders.reading.salvage import salvage
from reverpi_tui.loaders.source import Source

ATIF = "atif"
MINI_SWE_AGENT = "mini-swe-agent"
SWE_AGENT = "swe-agent"
INSPECT = "inspect"

_VERDICT = "_document_format"
_SWE_AGENT_KEYS = frozenset({"history", "info", "environment", "replay_config"})


def document_format(source: Source) -> str | None:
    """Worked out once for a source, however many loaders ask."""
    known = vars(source)
    if _VERDICT not in known:
        known[_VERDICT] = _detect(source)
    verdict: str | None = known[_VERDICT]
    return verdict


def _detect(source: Source) -> str | None:
    start = salvage(source.head)
    if start.value is None:
        return None
    name = _format_of(start.value)
    if name or start.stopped is None or not _may_show_later(source):
        return name
    try:
        parsed = parse(source.label, source.read())
    except InputError:
        return None
    name = _format_of(parsed.value)
    if name:
        hand_over(source, parsed)
    return name


def _may_show_later(source: Source) -> bool:
    """Whether there is more than the head, and it is one document and not JSON Lines."""
    with source.open() as file:
        file.seek(len(source.magic))
        more = bool(file.read(1))
        file.seek(0)
        line = file.readline(32 * limits.MIB)
        return more and not (len(line.strip()) > 1 and file.read(1) == b"{")


def _format_of(value: object) -> str | None:
    if isinstance(value, list):
        roles = [as_dict(message).get("role") for message in value[:2]]
        return MINI_SWE_AGENT if roles == ["system", "user"] else None
    document = as_dict(value)
    if as_str(document.get("schema_version")).startswith("ATIF-v"):
        return ATIF
    if _is_mini_swe_agent(document):
        return MINI_SWE_AGENT
    if _is_swe_agent(document) or any(_is_swe_agent(attempt) for attempt in dicts(document.get("attempts"))):
        return SWE_AGENT
    spec = as_dict(document.get("eval"))
    return INSPECT if "task" in spec and ("model" in spec or "status" in document) else None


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
