"""Two tracks side by side, aligned by what they did, and their final answers."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.alignment.answers import AnswerField, answer_fields
from reverpi_tui.forensics.alignment.rows import Alignment, Relation
from reverpi_tui.forensics.alignment.tasks import tasks_differ
from reverpi_tui.forensics.alignment.token_gap import spending, token_gap
from reverpi_tui.forensics.endings import ending_label
from reverpi_tui.forensics.mechanism.contract import boundary_contract
from reverpi_tui.forensics.model import Run
from reverpi_tui.forensics.track import Step, Track
from reverpi_tui.views.diff.context import context_diff_page
from reverpi_tui.views.diff.rows import RELATION_MARKS, DiffRows
from reverpi_tui.views.diff.text import text_diff
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.legend import legend
from reverpi_tui.views.kit.page import Beside, Block, Line, LineTarget, Page, heading
from reverpi_tui.views.kit.sanitise import one_line, safe, styled
from reverpi_tui.views.kit.table import table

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
    names = Beside(_name(left, palette.ARMS[0]), _name(right, palette.ARMS[1]))
    blocks = [*_statements(alignment, rows), _legend(alignment, lockstep), Line(), names]
    blocks += [
        *rows.blocks(folded),
        Beside(_ending(left), _ending(right)),
        *_answers(left, right, folded),
    ]
    return Page(blocks, safe(f"Diff: {left.name} and {right.name}"))


def _statements(alignment: Alignment, rows: DiffRows) -> Iterator[Block]:
    left, right = alignment.left, alignment.right
    if left.run.question and right.run.question and left.run.question != right.run.question:
        yield _tasks(left.run, right.run)
    first_row = None if alignment.divergence is None else rows.target(alignment.divergence)
    yield Line(_divergence(alignment), first_row and LineTarget(first_row.place, first_row.detail))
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


def _tasks(one: Run, other: Run) -> Block:
    ours, theirs = (run.question.text if run.question else "" for run in (one, other))
    target = LineTarget(detail=partial(text_diff, ours, theirs, Text("The two prompts")))
    if not tasks_differ(one, other):
        return Line(
            Text("The prompts are not identical, but seem to set the same task.", palette.MUTED), target
        )
    names = (one.task, other.task) if one.task != other.task else (ours, theirs)
    text = f"“{one_line(names[0], 60)}” and “{one_line(names[1], 60)}”."
    return Line(styled(("! The tasks differ: ", f"bold {palette.WARNING}"), text), target, indent=2)


def _divergence(alignment: Alignment) -> Text:
    tracks = (alignment.left, alignment.right)
    if alignment.divergence is None:
        if absent := [track.name for track in tracks if not (track.arm.executed and track.arm.on_record)]:
            return styled(
                ("No divergence on record: ", "bold"),
                f"there is no request of {' or '.join(absent)} to compare.",
            )
        return styled(("No divergence: ", "bold"), "both did the same at every request.")
    steps = [step for step in alignment.parting if step]
    if len(steps) == 1:
        ended = tracks[alignment.parting[1] is None]
        return styled(
            (f"First divergence at {_where(steps[0], tracks)}: ", "bold"), f"{ended.name} had ended."
        )
    places = dict.fromkeys(_where(step, tracks) for step in steps)
    return styled((f"First divergence at {' and '.join(places)}.", "bold"))


def _where(step: Step, tracks: tuple[Track, Track]) -> str:
    in_prefix = any(step.part is track.run.prefix for track in tracks)
    return f"{'prefix ' if in_prefix else ''}request {step.request.number}"


def _legend(alignment: Alignment, lockstep: bool) -> Block:
    counts = Counter(row.relation for row in alignment.rows)
    parts = [
        Text.assemble((sign, style), f" {counts[relation]:,} {name}")
        for relation, (sign, style, name) in RELATION_MARKS.items()
        if counts[relation]
    ]
    return legend([Text("By number:" if lockstep else "By action:", palette.MUTED), *parts])


def _name(track: Track, style: str) -> Line:
    run = track.run
    facts = [run.label or run.task] if track.side else []
    about = one_line(" · ".join([words.model(run), *facts]))
    return Line(styled((one_line(track.name), f"bold {style}"), (f" · {about}", palette.MUTED)), clip=True)


def _ending(track: Track) -> Block:
    sign, style = palette.ENDPOINT_MARKS[track.arm.ending.endpoint]
    facts = [ending_label(track.arm)]
    if track.arm.executed and track.arm.on_record:
        facts += [words.counted(len(track.arm.requests), "request")]
        tokens = words.logical_tokens(track.run, track.arm)
        facts += [words.tokens_text(tokens)]
        facts[-1] += " with the prefix" if track.boundary and tokens != words.UNKNOWN else ""
    return Line(styled((f"{sign} ", style), (facts[0], "bold"), " · ".join(["", *facts[1:]])), indent=2)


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
    scored = any(field.gold is not None for field in fields)
    both = left.arm.ending.answer and right.arm.ending.answer
    rows, targets = [], []
    for field in fields:
        sign, style, _ = RELATION_MARKS[Relation.SAME if field.same else Relation.DIFFERENT]
        name = styled((f"{sign} " if both else "", style), one_line(field.name))
        values = [
            _value(left, field.left, field.gold, scored),
            _value(right, field.right, field.gold, scored),
        ]
        rows.append([name, *values, *([Text(one_line(field.gold or "absent"))] if scored else [])])
        whole = partial(text_diff, field.left or "", field.right or "", name, folded=False)
        targets.append(LineTarget(detail=whole, landmark=bool(both) and not field.same))
    header = ["field", one_line(left.name), one_line(right.name), *(["gold"] if scored else [])]
    return table(header, rows, targets=targets)


def _value(track: Track, value: str | None, gold: str | None, scored: bool) -> Text:
    if not track.arm.ending.answer:
        return Text("no answer", palette.MUTED)
    mark = ("", "")
    if scored:
        mark = ("✓ ", palette.GOOD) if value == gold else ("✗ ", palette.BAD)
    return styled(mark, ("absent", palette.MUTED) if value is None else one_line(value))
