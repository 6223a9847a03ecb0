"""The experiment's contract: the arms' first requests differ only in the declared tool results."""

import json
from dataclasses import dataclass

from reverpi_tui.forensics.actions.names import message_label
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.history import frame_of, same_message
from reverpi_tui.forensics.model import Context, Message, Request, Run
from reverpi_tui.forensics.shapes import Json, as_dict, dicts, dig
from reverpi_tui.forensics.words import counted, listed

_CONVERSATION_KEYS = ("input", "messages", "observation_meta")


@dataclass(frozen=True, slots=True)
class Contract:
    matched: bool | None
    """Whether the first requests differ only as declared; None when the record lacks one of them."""
    replaced: int | None = None
    compared: tuple[str, ...] = ()
    """What the record allowed to be compared: "messages", "tools" and "settings"."""
    violations: tuple[str, ...] = ()
    unknown_because: str = ""

    @property
    def text(self) -> str:
        if self.matched is None:
            return f"Not checked: {self.unknown_because}."
        if not self.matched:
            return f"The first requests differ in more than was declared: {listed(self.violations, 2)}."
        results = counted(self.replaced or 0, "declared tool result")
        difference = f"differ only in {results}" if self.replaced else "are the same"
        rest = "" if "settings" in self.compared else "; tools and settings are not on record"
        return f"The first requests {difference} ({listed(self.compared)} compared{rest})."


def boundary_contract(run: Run, *, records: bool = True) -> Contract | None:
    """Check that a pair's first requests differ only as declared; None for a run that is no pair.

    Without `records`, no raw record is read, and only the messages are compared.
    """
    if run.kind != "paired" or len(run.arms) != 2:
        return None
    contexts = []
    for arm in run.arms.values():
        if not arm.requests or arm.requests[0].context is None:
            lacks = "first request's context is not" if arm.requests else "first request is not"
            return Contract(None, unknown_because=f"the {arm.name} arm's {lacks} on record")
        contexts.append(arm.requests[0].context)
    replaced, violations = _compare_messages(*contexts)
    compared: tuple[str, ...] = ("messages",)
    one, other = (_envelope(arm.requests[0]) if records else {} for arm in run.arms.values())
    if shared := sorted(one.keys() & other.keys()):
        compared += ("tools", "settings")
        names = (name for record in shared for name in _unequal(one[record], other[record]))
        violations += [f"{name} differs" for name in dict.fromkeys(names)]
    return Contract(not violations, replaced, compared, tuple(violations))


def _compare_messages(left: Context, right: Context) -> tuple[int, list[str]]:
    """Count the declared replacements, and describe every other difference."""
    replaced = 0
    violations = []
    if len(left.messages) != len(right.messages):
        violations.append(f"one has {len(left.messages):,} messages and the other {len(right.messages):,}")
    for index, (one, other) in enumerate(zip(left.messages, right.messages, strict=False)):
        if same_message(one, other):
            continue
        if _stands_in(left, index, other) or _stands_in(right, index, one):
            replaced += 1
        else:
            violations.append(f"message {index + 1} ({message_label(one)}) differs")
    return replaced, violations


def _stands_in(context: Context, index: int, whole: Message) -> bool:
    """Whether the message is a declared replacement of exactly the other arm's tool result."""
    message, decision = context.messages[index], context.decisions.get(index)
    declared = decision is not None and decision.applied
    return declared and message.original == whole.body and frame_of(message) == frame_of(whole)


def _envelope(request: Request) -> dict[str, Json]:
    """A request's fields other than the message texts, from each raw record that holds it."""
    found = {}
    for position, raw in enumerate(request.raw):
        if position == 0 or raw.label == "wire request":
            try:
                record = as_dict(json.loads(raw.read()))
            except (InputError, OSError, ValueError, RecursionError):
                continue
            body = as_dict(record.get("source")) if position == 0 else record
            if settings := {key: value for key, value in body.items() if key not in _CONVERSATION_KEYS}:
                sent = dicts(dig(record, "prepared", "sent_messages"))
                settings["response_items"] = [message.get("response_items") for message in sent]
                found["wire" if position else "event"] = settings
    return found


def _unequal(one: Json, other: Json) -> list[str]:
    return [f"the field {key!r}" for key in {**one, **other} if one.get(key) != other.get(key)]
