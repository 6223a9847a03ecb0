"""Writes what `why` says of a job or a run into an answer."""

from collections.abc import Sequence
from pathlib import Path

from reverpi_tui.cli.serving.answer import BoundedAnswer
from reverpi_tui.cli.serving.scope import Opened
from reverpi_tui.forensics.actions.names import call_target
from reverpi_tui.forensics.explanation import Explanation, explain, explanations
from reverpi_tui.forensics.explanation.twins import Twins
from reverpi_tui.forensics.model import Request
from reverpi_tui.forensics.notes import Note, count_tags
from reverpi_tui.forensics.runners.lines import plain_lines
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.words import counted
from reverpi_tui.views.export.study.explanation import quoted_texts
from reverpi_tui.views.kit.sanitise import one_line
from reverpi_tui.views.run.job import job_page, job_tracks
from reverpi_tui.views.run.why import run_name, why_page

_MOST_FOR_A_PAGE = 10_000
_MOST_FOR_NOTES = 3_000
_LOG_END = 3_000
_LONGEST_ITEM = 160


def write_job(answer: BoundedAnswer, opened: Opened, numbers: range) -> None:
    """Add the groups of causes, then a line for each failed run that has one of these numbers."""
    found = explanations(opened.runs)
    notes = opened.store.on_each(opened.runs)
    answer.redactor.learn(quoted_texts(found))
    name = Path(opened.recording.location).name
    page = job_page(name, job_tracks(opened.runs), found, count_tags(notes.values()))
    answer.page(page, _MOST_FOR_A_PAGE, "The runs below have the details.")
    numbered = sorted(((opened.number(item.track.run), item) for item in found), key=lambda pair: pair[0])
    wanted = [(number, item) for number, item in numbered if number in numbers]
    answer.say(f"\n{counted(len(wanted), 'run')} went wrong. Give a `run` to have it explained.")
    shown = answer.lines(
        answer.mask(_run_line(number, item, notes.get(item.track.run, []))) for number, item in wanted
    )
    if len(wanted) > shown:
        answer.say(f"Left out: {len(wanted) - shown:,} runs. Call again with first={wanted[shown][0]}.")


def _run_line(number: int, item: Explanation, notes: Sequence[Note]) -> str:
    failure, track = item.diagnosis.failure, item.track
    fields = [
        f"run={number}",
        f"arm={one_line(track.arm.name)}" if len(track.run.arms) > 1 else "",
        run_name(track.run),
        counted(len(track.steps), "request"),
        failure.cause,
        one_line(failure.detail, _LONGEST_ITEM),
        counted(len(notes), "note") if notes else "",
    ]
    return " | ".join(filter(None, fields))


def write_run(answer: BoundedAnswer, opened: Opened, track: Track, numbers: range) -> None:
    """Add the explanation, the verifier's log, the notes, and a line for each request with such a number."""
    item = explain(track, Twins(opened.runs).of(track))
    answer.redactor.learn(quoted_texts([item]))
    answer.page(why_page([item]), _MOST_FOR_A_PAGE, "`reverpi-tui why` prints them.")
    if log := next((statement.log for statement in item.statements if statement.log), None):
        text = "\n".join(plain_lines(log.text))
        start = max(len(text) - _LOG_END, 0)
        cut = f", without its first {start:,} characters (`reverpi-tui open` shows them)" if start else ""
        answer.say(f"\nThe verifier's log{cut}. It is in no request, so a note cannot quote it:")
        answer.excerpt(text, start, 2 * _LOG_END)
    if notes := opened.store.on(track.run):
        answer.say("\nNotes so far:")
        shown = answer.lines((answer.mask(_note_line(note)) for note in notes), _MOST_FOR_NOTES)
        if left := len(notes) - shown:
            answer.say(f"Left out: {counted(left, 'note')}, which `reverpi-tui note list` prints.")
    requests = [request for request in track.arm.requests if request.number in numbers]
    before = f", after {track.boundary} in arm=prefix" if track.boundary else ""
    count = counted(len(track.arm.requests), "request")
    answer.say(f"\nOutline of {count}{before}. read_requests has the texts.")
    shown = answer.lines(answer.mask(_request_line(request)) for request in requests)
    if left := len(requests) - shown:
        answer.say(f"Left out: {left:,} requests. Call again with first={requests[shown].number}.")


def _note_line(note: Note) -> str:
    tags = " ".join(f"#{tag}" for tag in note.tags)
    return one_line(f"{note.kind} on {note.where}: {tags} {note.text}", 400)


def _request_line(request: Request) -> str:
    calls = [
        one_line(f"{call.name} {call_target(call)}", _LONGEST_ITEM)
        + (" (error)" if call.result and call.result.is_error else "")
        for call in request.calls
    ]
    return f"{request.number}. {one_line('; '.join(calls), 4 * _LONGEST_ITEM) or _without_calls(request)}"


def _without_calls(request: Request) -> str:
    if request.error:
        return f"error: {one_line(request.error, _LONGEST_ITEM)}"
    if request.reply is None:
        return "(no reply is recorded)"
    if said := one_line(request.reply.text.text, _LONGEST_ITEM):
        return f"says: {said}"
    return "(only reasoning)" if request.reply.reasoning.text else "(an empty reply)"
