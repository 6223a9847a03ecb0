"""The final answers of two tracks: field by field if they are JSON, else line by line."""

from functools import partial

from rich.text import Text

from reverpi_tui.forensics.alignment.answers import AnswerField, answer_fields
from reverpi_tui.forensics.alignment.rows import Relation
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.diff.rows import RELATION_MARKS
from reverpi_tui.views.diff.text import text_diff
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, Line, Target, heading
from reverpi_tui.views.kit.sanitise import one_line, styled
from reverpi_tui.views.kit.table import table


def answer_blocks(left: Track, right: Track, folded: bool) -> list[Block]:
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
        targets.append(Target(detail=whole, landmark=bool(both) and not field.same))
    header = ["field", one_line(left.name), one_line(right.name), *(["gold"] if scored else [])]
    return table(header, rows, targets=targets)


def _value(track: Track, value: str | None, gold: str | None, scored: bool) -> Text:
    if not track.arm.ending.answer:
        return Text("no answer", palette.MUTED)
    mark = ("", "") if not scored else ("✓ ", palette.GOOD) if value == gold else ("✗ ", palette.BAD)
    return styled(mark, ("absent", palette.MUTED) if value is None else one_line(value))
