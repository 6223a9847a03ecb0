"""What Pi's messages say, and how its system entries, edits and compactions change the context."""

from dataclasses import dataclass, field, replace

from reverpi_tui.forensics.model import Message
from reverpi_tui.forensics.shapes import Json, as_dict, as_list, as_str, dicts, dig
from reverpi_tui.loaders.formats.content import content_text
from reverpi_tui.loaders.formats.session_log.conversation import Conversation, Entry

EDIT = "context edit"


@dataclass(frozen=True)
class SystemPrompt:
    """A session's one system prompt. The first system entry holds it, and each later one patches it."""

    holder: Entry
    passages: tuple[str, ...] = ()
    sections: dict[str, str] = field(default_factory=dict)

    def patched(self, message: Json) -> "SystemPrompt":
        sections = self.sections | as_dict(message.get("sections"))
        kept = {name: content_text(section) for name, section in sections.items() if section is not None}
        return SystemPrompt(self.holder, (*self.passages, content_text(message.get("content"))), kept)

    @property
    def text(self) -> str:
        return "\n\n".join(filter(None, [*self.passages, *self.sections.values()]))


def apply_edit(target: Entry, new: Message | None, call_ids: set[str], conversation: Conversation) -> None:
    old = target.message
    if old is None or new is None:
        conversation.swap(target, None)
    elif old.role != "system":
        calls = [call for call in old.calls if call.id in call_ids]
        edited = replace(new, role=old.role, calls=calls, answers=old.answers, original=old.body, change=EDIT)
        conversation.swap(target, edited)


def compact(
    opening: list[Entry], first: Entry | None, tail: list[Message], conversation: Conversation
) -> None:
    """Keep the entries from `first` on, or the `tail`. The system prompt stays, unless `opening` has one."""
    system = [entry for entry in [*opening, *conversation.sent] if entry.role == "system"]
    kept = [entry for entry in conversation.since(first) if entry.message and entry.role != "system"]
    conversation.keep([*system[:1], *opening, *(conversation.matching(tail) if tail else kept)])


def calls_in(content: object) -> list[tuple[str, str, object]]:
    return [
        (as_str(block.get("id")), as_str(block.get("name")), block.get("arguments"))
        for block in dicts(content)
        if block.get("type") == "toolCall"
    ]


def text_of(message: Json) -> str:
    """The text of a message; for a system entry, the patch itself."""
    parts = [content_text(message.get("content"))]
    if message.get("role") == "bashExecution":
        code = message.get("exitCode")
        outcome = f"[exit code {code}]" if code else ""
        if message.get("cancelled") is True:
            outcome = "[cancelled]"
        parts += [f"$ {as_str(message.get('command'))}", as_str(message.get("output")), outcome]
    elif message.get("role") == "system":
        for name, section in as_dict(message.get("sections")).items():
            parts.append(f"[section removed: {name}]" if section is None else content_text(section))
        for key, verb in (("toolsRemoved", "removed"), ("toolsAdded", "added")):
            if names := [as_str(dig(tool, "name") or tool) for tool in as_list(message.get(key))]:
                parts.append(f"[tools {verb}: {', '.join(names)}]")
    return "\n".join(filter(None, parts))
