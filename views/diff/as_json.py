"""An alignment, and the difference between two contexts, as JSON."""

from reverpi_tui.forensics.alignment.answers import answer_fields
from reverpi_tui.forensics.alignment.context_diff import MessagePair, diff_lines, diff_messages, message_text
from reverpi_tui.forensics.alignment.rows import AlignedRow, Alignment
from reverpi_tui.forensics.model import Context
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.track import Step, Track


def alignment_json(alignment: Alignment) -> Json:
    left, right = alignment.left, alignment.right
    ours, theirs = (step and step.as_json() for step in alignment.parting)
    return {
        "left": _side(left),
        "right": _side(right),
        "first_divergence": alignment.first_divergence,
        "diverges_at": None if alignment.divergence is None else {"left": ours, "right": theirs},
        "rows": [_row(alignment, row) for row in alignment.rows],
        "answer_fields": [{**field._asdict(), "same": field.same} for field in answer_fields(left, right)],
    }


def _side(track: Track) -> Json:
    run, arm = track.run, track.arm
    return {
        "path": run.location,
        "task": run.task,
        "scripted": run.scripted,
        "arm": arm.name,
        "endpoint": arm.ending.endpoint.value,
        "answer": None if arm.ending.answer is None else arm.ending.answer.text,
    }


def _row(alignment: Alignment, row: AlignedRow) -> Json:
    left, right = (step and _step(step) for step in alignment.steps(row))
    return {
        "relation": row.relation.value,
        "left": left,
        "right": right,
        "results_differ": row.results_differ,
    }


def _step(step: Step) -> Json:
    calls = [{"name": call.name, "arguments": call.arguments} for call in step.request.calls]
    return step.as_json() | {"calls": calls}


def context_diff_json(left: Step, right: Step) -> Json:
    """The diff of two steps' contexts as JSON, counting messages and lines from 1.

    `messages` is None when a context is not on record.
    """
    ours, theirs = left.request.context, right.request.context
    messages = None
    if ours and theirs:
        messages = [_pair_json(ours, theirs, pair) for pair in diff_messages(ours, theirs)]
    return {
        "left": left.as_json() | {"recorded": ours and ours.recorded},
        "right": right.as_json() | {"recorded": theirs and theirs.recorded},
        "messages": messages,
    }


def _pair_json(left: Context, right: Context, pair: MessagePair) -> Json:
    messages = [
        None if at is None else side.messages[at] for side, at in ((left, pair.left), (right, pair.right))
    ]
    ours, theirs = (
        message_text(message).split("\n") if message and pair.change != "same" else [] for message in messages
    )
    return {
        "change": pair.change,
        "role": next(filter(None, messages)).role,
        "left": None if pair.left is None else pair.left + 1,
        "right": None if pair.right is None else pair.right + 1,
        "hunks": [
            {
                "left_line": one.start + 1,
                "right_line": other.start + 1,
                "removed": ours[one.start : one.stop],
                "added": theirs[other.start : other.stop],
            }
            for equal, one, other in diff_lines(ours, theirs)
            if not equal
        ],
    }
