"""Checks Pi's own transcript of a phase against the requests. It also has the last tool results."""

from collections.abc import Sequence
from dataclasses import replace

from reverpi_tui.forensics.shapes import Json, as_dict, as_str, dicts
from reverpi_tui.loaders.verify.checker import Checker, RequestAddress
from reverpi_tui.loaders.verify.trajectory import CheckedResult, Trajectory


def check_transcript(
    checker: Checker, phase: str, trajectory: Trajectory, replies: Sequence[tuple[Json, str, RequestAddress]]
) -> None:
    file = f"{phase}/session.jsonl"
    messages = _messages(checker, file, live=trajectory.live)
    results = {
        as_str(message.get("toolCallId")): CheckedResult(_text(message, "\n"), message.get("isError"), [file])
        for message in messages or []
        if message.get("role") == "toolResult"
    }
    trajectory.answer_calls(results)
    if messages is None or not trajectory.dependable:
        return
    for call_id, (sent, step) in trajectory.results.items():
        if (kept := results.get(call_id)) or not trajectory.live:
            sides = (sent.files, sent[:2]), (file, kept and (kept.text, kept.is_error is not False))
            checker.compare("history", f"the result of call {call_id} in {phase}", *sides, step)
    said = [
        (_text(message, "").strip(), [_call(block) for block in _blocks(message, "toolCall")])
        for message in messages
        if message.get("role") == "assistant" and message.get("stopReason") not in ("error", "aborted")
    ]
    for number, ((response, holder, step), kept_reply) in enumerate(zip(replies, said, strict=False), 1):
        reply = (as_str(response.get("text")).strip(), [_call(call) for call in dicts(response.get("calls"))])
        checker.compare("history", f"reply {number} of {phase}", ([holder], reply), (file, kept_reply), step)


def _messages(checker: Checker, file: str, *, live: bool) -> list[Json] | None:
    if checker.has(file, "history"):
        with checker.reading(file, "history"):
            source = replace(checker.file(file).quietly(), warnings=[])
            messages = [as_dict(record.value.get("message")) for record in source.records()]
            for warning in source.warnings:
                if not (live and warning.detail.endswith("cut off")):
                    checker.problem("read", file, warning.detail, line=warning.line)
            return messages
    return None


def _blocks(message: Json, kind: str) -> list[Json]:
    return [block for block in dicts(message.get("content")) if block.get("type") == kind]


def _text(message: Json, separator: str) -> str:
    return separator.join(as_str(block.get("text")) for block in _blocks(message, "text"))


def _call(call: Json) -> tuple[object, object]:
    """A call's id and name, for comparing. Arguments are left out, as Pi may have coerced them."""
    return call.get("id"), call.get("name")
