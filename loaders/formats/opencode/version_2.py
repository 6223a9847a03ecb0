"""Converts the messages of OpenCode 2, each kept whole in one row, to those of OpenCode 1."""

from reverpi_tui.forensics.shapes import Json, as_dict, as_str, dicts, dig
from reverpi_tui.loaders.formats.content import content_text, first
from reverpi_tui.loaders.formats.opencode.parts import with_total

ABORTED = "MessageAbortedError"
BOOKKEEPING = ("idle", "agent-switched", "model-switched")
_ADDED = ("synthetic", "skill", "location-switched")


def info_of(message: Json) -> Json:
    kind = message["type"]
    if kind in ("user", "shell", "system", *_ADDED):
        return message | {"role": "user"}
    if kind not in ("assistant", "compaction"):
        return message | {"role": kind}
    info = message | {
        "role": "assistant",
        "modelID": dig(message, "model", "id"),
        "providerID": dig(message, "model", "providerID"),
        "tokens": with_total(message.get("tokens"), "2.0"),
        "summary": kind == "compaction",
    }
    if kind == "compaction":
        info["finish"] = message.get("status") == "completed"
    if error := as_dict(message.get("error")):
        name = ABORTED if error.get("type") == "aborted" else error.get("type")
        info["error"] = {"name": name, "data": error}
    return info


def parts_of(message: Json) -> list[Json]:
    kind = message["type"]
    if kind == "assistant":
        items = dicts(message.get("content"))
        content = (_tool(item) if item.get("type") == "tool" else item for item in items)
        return [{"type": "step-start"}, *content]
    if kind == "compaction":
        return [_text(message.get("summary")), _text(message.get("recent"))]
    own = _text(first(message, "text", "location.directory"), synthetic=kind in _ADDED)
    skills = (_text(skill.get("text"), synthetic=True) for skill in dicts(message.get("skills")))
    return [own, *skills, *map(_file, dicts(message.get("files")))]


def _text(text: object, *, synthetic: bool = False) -> Json:
    return {"type": "text", "text": text, "synthetic": synthetic}


def _tool(item: Json) -> Json:
    state = as_dict(item.get("state"))
    content = dicts(state.get("content"))
    output = content_text([part for part in content if part.get("type") != "file"])
    respelled = {
        "output": output,
        "error": "\n".join(filter(None, (as_str(first(state, "error.message", "error")), output))),
        "attachments": [_file(part) for part in content if part.get("type") == "file"],
        "time": {"start": first(item, "time.ran", "time.created"), "compacted": dig(item, "time", "pruned")},
    }
    return item | {"callID": item.get("id"), "tool": item.get("name"), "state": state | respelled}


def _file(file: Json) -> Json:
    return {"type": "file", "mime": file.get("mime"), "url": first(file, "data", "uri")}
