"""How a run was set up differently from every one of its twins."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from reverpi_tui.forensics.alignment.tasks import tasks_differ
from reverpi_tui.forensics.context.losses import earlier_context
from reverpi_tui.forensics.model import BY_PROJECTION, PROJECTED, Message
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.sequences import equal_start
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.words import brief, counted, listed

_SETTING = regex(
    r"agent|tools|solver|condenser|history processors|temperature|reasoning effort|thinking level"
    r"|(?:step|cost|message|token|time) limit|sandbox|permission mode|approval policy|.+ version"
)
_VARYING = regex(r"\d+|/\S+")
"""Matches dates, ids and folders, which differ between any two runs."""


class SetupDifference(NamedTuple):
    name: str
    """A short phrase for the headline, such as "another model"."""
    text: str


def setup_differences(track: Track, twins: Sequence[Track]) -> list[SetupDifference]:
    """List how a track's set-up differs from every twin's. What either side does not record is skipped."""
    return list(_differences(track, twins)) if twins else []


def _differences(track: Track, twins: Sequence[Track]) -> Iterator[SetupDifference]:
    whose = "the twin" if len(twins) == 1 else "the twins"

    def unlike(read: Callable[[Track], str]) -> list[str]:
        """The twins' values, if every side has one and no twin has the run's."""
        theirs = list(dict.fromkeys(map(read, twins)))
        return theirs if read(track) and all(theirs) and read(track) not in theirs else []

    if _is_projected(track) and not any(map(_is_projected, twins)):
        text = f"Projection: old results were replaced here, and sent whole for {whose}."
        yield SetupDifference("projection", text)
    if unlike(lambda item: _VARYING.sub("", _system_prompt(item))):
        ours, theirs = _system_prompt(track), _system_prompt(twins[0])
        sizes = f"{counted(len(ours), 'character')} here and {len(theirs):,} for the twin"
        yield SetupDifference("another system prompt", f"System prompt: {sizes}; {_contrast(ours, theirs)}.")
    if unlike(lambda item: str(_examples(item))) and not _examples(twins[0]):
        text = f"Example: its prompt holds a worked one of {counted(_examples(track), 'reply', 'replies')}."
        yield SetupDifference("an example in its prompt", text)
    if models := unlike(_model):
        text = f"Model: {brief(_model(track))} here, {listed(models)} for {whose}."
        yield SetupDifference("another model", text)
    for name in filter(_SETTING.fullmatch, track.run.settings):
        if values := unlike(lambda item: item.run.settings.get(name, "")):  # noqa: B023 - it is called at once
            here, there = brief(track.run.settings[name]), listed([brief(value) for value in values], 2)
            label = f"other {name}" if name.endswith("s") else f"another {name}"
            yield SetupDifference(label, f"{name[:1].upper()}{name[1:]}: {here} here, {there} for {whose}.")
    task, twins_task = track.run.question, twins[0].run.question
    if task and twins_task and all(tasks_differ(track.run, twin.run) for twin in twins):
        yield SetupDifference("another task text", f"Task text: {_contrast(task.text, twins_task.text)}.")


def _is_projected(track: Track) -> bool:
    last = earlier_context(track, len(track.steps))
    replaced = any(message.change == BY_PROJECTION for message in last.messages) if last else False
    return replaced or PROJECTED in (track.arm.name, track.arm.condition)


def _model(track: Track) -> str:
    """The name of a track's model. The arms of a fork may each have their own."""
    own = (request.model for request in track.arm.requests if request.model and track.arm.condition)
    return next(own, track.run.model)


def _opening(track: Track) -> Sequence[Message]:
    context = track.steps[0].request.context if track.steps else None
    return context.messages if context else ()


def _system_prompt(track: Track) -> str:
    return "\n".join(message.body.text for message in _opening(track) if message.role == "system")


def _examples(track: Track) -> int:
    """The number of example replies in the first request's prompt."""
    return sum(message.role == "assistant" for message in _opening(track))


def _contrast(one: str, other: str) -> str:
    """Quote two texts from shortly before the first word in which they differ, apart from dates and paths."""
    ours, theirs = one.split(), other.split()
    same = equal_start([_VARYING.sub("", word) for word in ours], [_VARYING.sub("", word) for word in theirs])
    start = max(same - 3, 0)
    cut = "…" if start else ""
    left, right = (brief(" ".join(words[start : start + 20]), 50) for words in (ours, theirs))
    return f"“{cut}{left}” against “{cut}{right}”"
