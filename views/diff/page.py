"""Two tracks side by side, aligned by what they did, and their final answers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.alignment.answers import AnswerField, answer_fields
from reverpi_tui.forensics.alignment.rows import Alignment, Relation
from reverpi_tui.forensics.alignment.tasks import tasks_differ
from reverpi_tui.forensics.alignment.token_gap import spending, token_gap
from reverpi_tui.forensics.endings import ending_label
from reverpi_tui.forensics.mechanism.contract import boundary_contract
from reverpi_tui.forensics.model import FieldCheck, Run
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.diff.answers import code, field_table
from reverpi_tui.views.diff.context import context_diff_page
from reverpi_tui.views.diff.rows import RELATION_MARKS, DiffRows
from reverpi_tui.views.diff.text import text_diff
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit import prose as doc
from reverpi_tui.views.kit.legend import legend
from reverpi_tui.views.kit.naming import Refer, refer_on_page
from reverpi_tui.views.kit.page import Beside, Block, Line, LineTarget, Page, heading
from reverpi_tui.views.kit.sanitise import one_line, safe, styled
from reverpi_tui.views.kit.terminal import as_text, on_page, table_blocks

__all__ = ["aligned_page", "context_diff_page"]

_CONTRACT_MARKS = {
    True: ("✓", palette.GOOD, "holds"),
    False: ("✗", palette.BAD, "broken"),
    None: ("?", palette.WARNING, "unknown"),
}


def aligned_page(alignment: Alignment, *, lockstep: bool = False, folded: bool = True) -> Page:
    """The page of two aligned tracks and their final answers.

    Each row's target has the pair of step indices as its item, and opens the diff of their contexts.
    """
    left, right = alignment.left, alignment.right
    rows = DiffRows(alignment)
    counts = map(as_text, relation_counts(alignment, [left.name, right.name]))
    blocks = [
        *_statements(alignment, rows),
        legend([Text("By number:" if lockstep else "By action:", palette.MUTED), *counts]),
        Line(),
        Beside(_name(left, palette.ARMS[0]), _name(right, palette.ARMS[1])),
        *rows.blocks(folded),
        Beside(_ending(left), _ending(right)),
        *_answers(left, right, folded),
    ]
    return Page(blocks, safe(f"Diff: {left.name} and {right.name}"))


def _statements(alignment: Alignment, rows: DiffRows) -> Iterator[Block]:
    left, right = alignment.left, alignment.right
    yield from on_page(task_caution(left.run, right.run))
    first_row = None if alignment.divergence is None else rows.target(alignment.divergence)
    text = as_text(divergence_text(alignment, [left.name, right.name], refer_on_page))
    yield Line(text, first_row and LineTarget(first_row.place, first_row.detail))
    paired = left.run is right.run and {left.arm, right.arm} == set(left.run.arms.values())
    if paired and (contract := boundary_contract(left.run)):
        sign, style, verdict = _CONTRACT_MARKS[contract.matched]
        first = partial(context_diff_page, left, left.boundary, right, right.boundary)
        text = styled((f"{sign} ", style), (f"Boundary contract {verdict}. ", "bold"), contract.text)
        yield Line(text, None if contract.matched is None else LineTarget(detail=first), indent=2)
    if left.run is not right.run:
        spent = (spending(track.name, [step.request for step in track.steps]) for track in (left, right))
        if gap := token_gap(*spent):
            yield Line(safe(gap.text()), indent=2)


def task_caution(one: Run, other: Run) -> list[doc.Paragraph]:
    """A paragraph on two runs whose prompts are not identical, if so. On a page it opens their diff."""
    if not one.question or not other.question or one.question == other.question:
        return []
    prompts = one.question.text, other.question.text
    target = LineTarget(detail=partial(text_diff, *prompts, Text("The two prompts")))
    if not tasks_differ(one, other):
        text = "The prompts are not identical, but seem to set the same task."
        return [doc.Paragraph(doc.Phrase(text, target=target), "muted")]
    names = prompts if one.task == other.task else (one.task, other.task)
    ours, theirs = (doc.Phrase(name, limit=60) for name in names)
    opening = doc.Phrase("The tasks differ:", "strong", target=target, look=f"bold {palette.WARNING}")
    return [doc.Paragraph([opening, " “", ours, "” and “", theirs, "”."], "warning")]


def divergence_text(alignment: Alignment, names: Sequence[str], refer: Refer) -> doc.Inline:
    """A sentence on where two tracks, called `names`, first differ."""
    sides = list(zip(names, (alignment.left, alignment.right), alignment.parting, strict=True))
    if alignment.divergence is None:
        if absent := [name for name, track, _ in sides if not (track.arm.executed and track.arm.on_record)]:
            reason = f": there is no request of {' or '.join(absent)} to compare."
            return [doc.Phrase("No divergence on record", "strong"), reason]
        return [doc.Phrase("No divergence", "strong"), ": both did the same at every request."]
    text: list[str | doc.Phrase] = []
    for name, track, step in sides:
        if step:
            prefix = "prefix " if step.part is track.run.prefix else ""
            place = f"{prefix}request {step.request.number} of {name}"
            text += [" and " if text else " at ", doc.Phrase(place, link=refer(track.run, step).link)]
    ended = [f": {name} had ended" for name, _, step in sides if step is None]
    return [doc.Phrase("First divergence", "strong"), *text, *ended, "."]


def relation_counts(alignment: Alignment, names: Sequence[str]) -> list[doc.Inline]:
    """A legend: the sign of each relation that occurs, with the number of its rows."""
    counts = Counter(row.relation for row in alignment.rows)
    return [
        [doc.Phrase(sign, look=style), f" {counts[relation]:,} {name.format(left=names[0], right=names[1])}"]
        for relation, (sign, style, name) in RELATION_MARKS.items()
        if counts[relation]
    ]


def _name(track: Track, style: str) -> Line:
    run = track.run
    facts = [run.label or run.task] if track.side else []
    about = one_line(" · ".join([words.model(run), *facts]))
    return Line(styled((one_line(track.name), f"bold {style}"), (f" · {about}", palette.MUTED)), clip=1)


def _ending(track: Track) -> Block:
    sign, style = palette.ENDPOINT_MARKS[track.arm.ending.endpoint]
    facts = ""
    if track.arm.executed and track.arm.on_record:
        tokens = words.logical_tokens(track.run, track.arm)
        facts = f" · {words.counted(len(track.arm.requests), 'request')} · {words.tokens_text(tokens)}"
        if track.boundary and tokens != words.UNKNOWN:
            facts += " with the prefix"
    return Line(styled((f"{sign} ", style), (ending_label(track.arm), "bold"), facts), indent=2)


def _answers(left: Track, right: Track, folded: bool) -> list[Block]:
    """The blocks that compare the final answers: field by field if they are JSON, else line by line."""
    answers = [track.arm.ending.answer for track in (left, right)]
    if not any(answers):
        return []
    blocks: list[Block] = [Line(), heading("Final answers")]
    if fields := answer_fields(left, right):
        return blocks + _fields(left, right, fields)
    if answers[0] == answers[1]:
        blocks.append(Line(Text("Both gave the same answer.")))
    ours, theirs = (answer.text if answer else "" for answer in answers)
    return [*blocks, text_diff(ours, theirs, Text("Final answers"), folded=folded)]


def _fields(left: Track, right: Track, fields: list[AnswerField]) -> list[Block]:
    """The table of two answers' fields. Each row opens the diff of its values."""
    both_answered = bool(left.arm.ending.answer and right.arm.ending.answer)
    names = []
    for field in fields:
        sign, style, _ = RELATION_MARKS[Relation.SAME if field.same else Relation.DIFFERENT]
        name = replace(code(field.name), sign=(sign, style) if both_answered else None)
        whole = partial(text_diff, field.left or "", field.right or "", as_text(name), folded=False)
        target = LineTarget(detail=whole, landmark=both_answered and not field.same)
        names.append(replace(name, target=target))
    gold = {field.name: field.gold for field in fields if field.gold is not None}
    ours = [FieldCheck(field.name, field.left == field.gold, field.left) for field in fields]
    theirs = [FieldCheck(field.name, field.right == field.gold, field.right) for field in fields]
    answers = [
        (track.name, checks if track.arm.ending.answer else [])
        for track, checks in ((left, ours), (right, theirs))
    ]
    return table_blocks(field_table(names, gold or None, answers), longest_title=200)
