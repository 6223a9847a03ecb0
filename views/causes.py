"""Summarises many failed runs by cause, for `why`, the campaign screen and the campaign report."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeVar

from rich.text import Text

from reverpi_tui.forensics.causes import CAUSE_LABELS, STOP_LABELS, Cause, Failure, Group
from reverpi_tui.forensics.notes import TagCount
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.words import brief, brief_path, counted, listed
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, Line, LineTarget
from reverpi_tui.views.kit.sanitise import one_line, styled

_Member = TypeVar("_Member")
_MOST_EXAMPLES = 3
_MOST_NAMES = 3
TAGS_TITLE = "Runs by the tags of their notes"


def scripted_note(scripted: Sequence[bool | None]) -> str:
    """A phrase that says how many of the runs had a scripted model; "" if none had."""
    if not any(scripted):
        return ""
    return "scripted model" if all(scripted) else f"{scripted.count(True):,} with a scripted model"


def examples(group: Group[_Member], name: Callable[[_Member], str]) -> list[str]:
    """A few example lines for a group: the details that several runs share, then single runs by name."""
    details = group.examples
    if group.cause is Cause.MISSING_FILE:
        paths = [brief_path(path) + (f" ({count:,}×)" if count > 1 else "") for path, count in details]
        return [listed(paths, _MOST_NAMES)]
    lines = [f"{count:,}× {detail}" for detail, count in details if count > 1]
    alone = {detail for detail, count in details if count == 1}
    lines += [
        f"{brief(name(member), 40)}: {failure.detail}"
        for failure, member in group.members
        if failure.detail in alone
    ]
    names = list(dict.fromkeys(brief(name(member), 40) for _, member in group.members))
    if len(lines) > _MOST_EXAMPLES + 1:
        return [*lines[:_MOST_EXAMPLES], f"… and {counted(len(lines) - _MOST_EXAMPLES, 'other message')}"]
    return lines or [listed(names, _MOST_NAMES)]


def open_outcomes(correct: int, failures: Sequence[Failure]) -> str:
    """A phrase that says how far the runs without a fair trial could raise a score; "" if there are none."""
    counts = Counter(failure.cause for failure in failures)
    parts = []
    if unjudged := counts[Cause.VERIFIER_BROKEN]:
        parts.append(f"{counted(unjudged, 'was', 'were')} never judged")
    if outages := counts[Cause.OUTAGE]:
        parts.append(f"{outages:,} met an outage")
    return f"{' and '.join(parts)}, so it could be up to {correct + unjudged + outages:,}" if parts else ""


def across(failures: Sequence[Failure]) -> str:
    """Sentences on how the agents of all groups stopped, and on garbled calls; "" if neither is known."""
    stops = Counter(failure.stop for failure in failures if failure.stop)
    parts = [f"{count:,} {STOP_LABELS[stop]}" for stop, count in stops.most_common()]
    sentences = [f"Across these, {listed(parts, len(parts))}."] if parts else []
    if garbled := sum(failure.garbled for failure in failures):
        sentences.append(f"In {garbled:,}, a third or more of the tool calls were garbled.")
    return " ".join(sentences)


def group_blocks(
    groups: Sequence[Group[_Member]], name: Callable[[_Member], str], *, keyed: bool
) -> list[Block]:
    """A title and examples for each group of causes, with the group as their target's `item`.

    With `keyed`, the title also shows the name that `--cause` takes.
    """
    width = max((len(f"{len(group.members):,}") for group in groups), default=0) + 1
    blocks: list[Block] = []
    for group in groups:
        first_failure, _ = group.members[0]
        style = palette.WARNING if first_failure.had_no_fair_trial else ""
        title = styled((f"{len(group.members):>{width},}  {CAUSE_LABELS[group.cause]}", f"bold {style}"))
        if keyed:
            title.append(f"  ({group.cause})", palette.MUTED)
        blocks.append(Line(title, LineTarget(item=group, landmark=True)))
        blocks += [
            Line(Text(" " * (width + 4) + one_line(example)), LineTarget(item=group), clip=1)
            for example in examples(group, name)
        ]
    if text := across([failure for group in groups for failure, _ in group.members]):
        blocks += [Line(), Line(styled(text))]
    return blocks


def tag_blocks(counts: Sequence[TagCount]) -> list[Block]:
    """Lines that count the runs under each tag of their notes; empty if no note has a tag."""
    if not counts:
        return []
    lines = [
        Line(styled((f"  #{one_line(count.tag, 40)}", palette.ARCHIVE), f"  {_taggers(count)}"))
        for count in counts
    ]
    return [Line(), Line(Text(TAGS_TITLE, "bold")), *lines]


def _taggers(count: TagCount) -> str:
    parts = []
    if count.by_people:
        parts.append(f"{counted(count.by_people, 'run')} by people")
    if count.by_model:
        parts.append(f"{counted(count.by_model, 'run')} by a model ({count.confirmed:,} confirmed)")
    return ", ".join(parts)


def causes_json(groups: Sequence[Group[_Member]]) -> list[Json]:
    return [
        {
            "cause": group.cause.value,
            "runs": len(group.members),
            "examples": [
                {"text": detail, "runs": count} for detail, count in group.examples[:_MOST_EXAMPLES]
            ],
        }
        for group in groups
    ]
