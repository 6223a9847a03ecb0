"""The section on what went wrong, and on how far runs without a fair trial could move the scores."""

from collections.abc import Iterator
from functools import partial

from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.model import Campaign, Trial
from reverpi_tui.forensics.causes import CAUSE_LABELS, STOP_LABELS, Cause, Failure, by_cause
from reverpi_tui.forensics.notes import Note, TagCount, count_tags
from reverpi_tui.forensics.words import trial_title
from reverpi_tui.views.campaign.items import Causes, Item
from reverpi_tui.views.causes import TAGS_TITLE, across, examples, group_blocks, tag_blocks
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block as PageBlock
from reverpi_tui.views.kit.page import Lazy, Line, LineTarget, Page, heading
from reverpi_tui.views.kit.prose import BREAK, Block, Heading, Inline, Paragraph, Phrase, Table
from reverpi_tui.views.kit.sanitise import one_line, styled

_LONGEST_NOTE = 400


def trial_name(trial: Trial) -> str:
    return trial_title(trial.task, "" if trial.label == "1" else trial.label)


def _by_condition(analysis: Analysis) -> Iterator[tuple[str, Causes]]:
    """The grouped causes of each condition that has failures, after the words that say which it is."""
    if not analysis.has_causes:
        return
    notes = analysis.campaign.notes
    for condition in analysis.conditions:
        if condition.failures:
            where = f" in {condition.short_name}" if len(analysis.conditions) > 1 else ""
            noted = [
                (one, notes[one.origin]) for one in condition.trials if one.origin and one.origin in notes
            ]
            yield where, Causes(by_cause(condition.failures), noted)


def causes(analysis: Analysis) -> Iterator[Item]:
    for where, item in _by_condition(analysis):
        yield Heading(f"What went wrong{where}")
        yield item


def tags_of(item: Causes) -> list[TagCount]:
    return count_tags(notes for _, notes in item.noted)


def causes_table(item: Causes) -> Iterator[Block]:
    """The groups of causes as a document's table, followed by any tags and notes."""
    rows: list[list[Inline]] = []
    for group in item.groups:
        lines = [part for line in examples(group, trial_name) for part in (BREAK, Phrase(line))]
        rows.append([f"{len(group.members):,}", CAUSE_LABELS[group.cause], lines[1:]])
    yield Table(["runs", "cause", "examples"], rows, right=(0,))
    if text := across([failure for group in item.groups for failure, _ in group.members]):
        yield Paragraph(text)
    if counts := tags_of(item):
        yield Heading(TAGS_TITLE, 2)
        cells = [[f"#{count.tag}", *(f"{runs:,}" for runs in count[1:])] for count in counts]
        yield Table(["tag", "by people", "by a model", "of those, confirmed"], cells, right=(1, 2, 3))
    if item.noted:
        yield Heading("Notes", 2)
        cells_of_notes = [_note_cells(trial, note) for trial, notes in item.noted for note in notes]
        yield Table(["run", "on", "note"], cells_of_notes)


def _note_cells(trial: Trial, note: Note) -> list[Inline]:
    said = [Phrase(note.kind.capitalize(), "strong"), Phrase("".join(f" #{tag}" for tag in note.tags))]
    said += [BREAK, Phrase(note.text, limit=_LONGEST_NOTE)]
    if note.quote:
        said += [BREAK, Phrase(note.quote, "code", limit=_LONGEST_NOTE)]
    return [trial_name(trial), note.where, said]


def causes_page(analysis: Analysis) -> Page:
    """The page of causes: the groups, then each group's runs. A run's line has its trial as its `item`."""
    above: list[PageBlock] = []
    below: list[PageBlock] = []
    for where, item in _by_condition(analysis):
        above.append(heading(one_line(f"What went wrong{where}")))
        above += [*group_blocks(item.groups, trial_name, keyed=False), *tag_blocks(tags_of(item)), Line()]
        for group in item.groups:
            below.append(heading(one_line(f"{CAUSE_LABELS[group.cause].capitalize()}{where}")))
            below += [Lazy(len(group.members), partial(_run_line, analysis.campaign, group.members)), Line()]
    return Page([*above, *below], start=1 if above else 0)


def _run_line(campaign: Campaign, members: list[tuple[Failure, Trial]], index: int) -> Line:
    failure, trial = members[index]
    stop = f" · {STOP_LABELS[failure.stop]}" if failure.stop and failure.cause is not Cause.OUTAGE else ""
    detail = f" · {one_line(failure.detail)}" if failure.detail else ""
    notes = campaign.notes.get(trial.origin, ()) if trial.origin else ()
    marks = (" ✎" if notes else "") + "".join(f" #{one_line(count.tag, 40)}" for count in count_tags([notes]))
    text = styled(f"  {one_line(trial_name(trial))}", (marks, palette.ARCHIVE), detail, (stop, palette.MUTED))
    return Line(text, LineTarget(item=trial), clip=1)
