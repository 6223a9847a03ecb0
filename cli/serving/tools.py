"""The five tools. Their docstrings and the descriptions of their arguments are what an agent reads."""

import sys
from datetime import date
from typing import Annotated

from pydantic import Field

from reverpi_tui.cli.common import pick_arm
from reverpi_tui.cli.serving.answer import BoundedAnswer
from reverpi_tui.cli.serving.explaining import write_job, write_run
from reverpi_tui.cli.serving.parts import holds, parts_of, steps_holding
from reverpi_tui.cli.serving.reading import write_part, write_requests
from reverpi_tui.cli.serving.scope import Opened, Scope
from reverpi_tui.forensics.endings import no_request
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.explanation.twins import Twins
from reverpi_tui.forensics.model import Endpoint, Run
from reverpi_tui.forensics.notes import Target, clean_tags
from reverpi_tui.forensics.track import Track, attempts, final_arm, tracks_of
from reverpi_tui.forensics.words import counted, listed, trial_title
from reverpi_tui.store.library.entries import LibraryEntry
from reverpi_tui.store.library.periods import Period
from reverpi_tui.store.library.search import LibraryHit, search
from reverpi_tui.views.export.redaction import Redactor
from reverpi_tui.views.kit.sanitise import one_line
from reverpi_tui.views.run.why import run_name

_SHORTEST_QUOTE = 3

PathArgument = Annotated[
    str, Field(description="A run, or a job's folder. list_runs gives paths.", max_length=4_096)
]
RunArgument = Annotated[
    int | str | None, Field(description="Where the path has several: a number, label, task or trial.")
]
ArmArgument = Annotated[str | None, Field(description="Where the run has several: an arm's name, or prefix.")]
Number = Annotated[int, Field(ge=1)]
Offset = Annotated[int, Field(ge=0)]


class Tools:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope

    def list_runs(
        self,
        task: Annotated[str, Field(description="Part of the task's name or the path.")] = "",
        failed: Annotated[bool, Field(description="Only runs that went wrong.")] = False,
        endpoint: Endpoint | None = None,
        since: date | None = None,
        limit: Number = 100,
        offset: Offset = 0,
    ) -> str:
        """List the recorded runs, newest first, each with the `path` and `run` that the other tools take."""
        period = Period(since, None)
        with self._scope.library() as (_, entries, unreadable):
            wanted = [
                entry
                for entry in entries
                if task.casefold() in f"{entry.task}\n{entry.path}".casefold()
                and (entry.cause or not failed)
                and endpoint in (None, entry.endpoint)
                and (period.is_open or period.has_run(entry))
            ]
        answer = BoundedAnswer()
        answer.say(f"Found {len(wanted):,} of {counted(len(entries), 'run')}.")
        if unreadable:
            answer.say(f"{counted(unreadable, 'file')} could not be read; `reverpi-tui list` says why.")
        lines = (_entry_line(answer, entry) for entry in wanted[offset : offset + limit])
        reached = offset + answer.lines(lines)
        if len(wanted) > reached:
            answer.say(f"Left out: {len(wanted) - reached:,} runs. Call again with offset={reached}.")
        return str(answer)

    def search(
        self,
        text: Annotated[str, Field(min_length=1, max_length=1_000)],
        limit: Number = 50,
        offset: Offset = 0,
    ) -> str:
        """Find literal text, in any letter case, in the prompts, replies, calls and results of all runs."""
        answer = BoundedAnswer()
        with self._scope.library() as (library, entries, _):
            found = search(library, entries, text, most_runs=offset + limit + 1, shown=answer.redactor.mask)
        answer.say(f"Found {len(found.matched):,} of {counted(len(entries), 'run')}.")
        if found.matching.known:
            tally = "Of those with a verdict, {} of {} failed; of the others, {} of {}."
            answer.say(tally.format(*found.matching, *found.others))
        reached = offset + answer.lines(_hit_line(hit) for hit in found.hits[offset : offset + limit])
        if len(found.hits) > reached:
            answer.say(f"Left out: further hits. Call again with offset={reached}.")
        return str(answer)

    def explain(
        self,
        path: PathArgument,
        run: RunArgument = None,
        arm: ArmArgument = None,
        first: Annotated[
            Number, Field(description="The first run of a job's list, or request of an outline.")
        ] = 1,
        last: Number | None = None,
    ) -> str:
        """For a job, count the causes and list the failed runs. For one run, give its suspects, the
        verifier's evidence and an outline of its requests. Start here.
        """
        answer = BoundedAnswer()
        opened = self._scope.open(path)
        numbers = range(first, sys.maxsize if last is None else last + 1)
        if run is None and arm is None and len(attempts(opened.runs)) > 1:
            write_job(answer, opened, numbers)
        else:
            chosen = opened.pick(run)
            failed = (track.arm for track in tracks_of(chosen) if track.went_wrong)
            track = Track(chosen, pick_arm(chosen, arm) if arm else next(failed, final_arm(chosen)))
            _introduce(answer, opened, track)
            write_run(answer, opened, track, numbers)
        return str(answer)

    def read_requests(
        self,
        path: PathArgument,
        request: Annotated[int, Field(description="From 1 within the arm, as on the screen.")],
        last: Annotated[int | None, Field(description="Read on up to this request.")] = None,
        run: RunArgument = None,
        arm: ArmArgument = None,
        twin: Annotated[
            bool | str,
            Field(description="Add a twin's matching steps: true for the nearest good one, or its path."),
        ] = False,
        part: Annotated[Number | None, Field(description="Read only this part of the request.")] = None,
        offset: Annotated[Offset, Field(description="With `part`: the character to start at.")] = 0,
    ) -> str:
        """Read requests: each one's new messages, reply, calls and results, in numbered parts."""
        answer = BoundedAnswer()
        opened = self._scope.open(path)
        track, index = _locate(opened.pick(run), arm, request)
        _introduce(answer, opened, track)
        if part is not None:
            parts = parts_of(track, index)
            if part > len(parts):
                count = counted(len(parts), "part")
                raise InputError(path, f"request {request} has {count}; give a lower `part`")
            write_part(answer, parts[part - 1], min(offset, len(parts[part - 1].text)))
            return str(answer)
        if offset:
            raise InputError(path, "`offset` needs a `part`")
        if last is not None and last < request:
            raise InputError(path, "`last` must not be below `request`")
        end = min(index + (last or request) - request + 1, len(track.steps))
        other = self._twin(opened, track, twin) if twin else None
        if other:
            answer.say("Its twin:")
            answer.data(_title(answer, other) + f"\npath={one_line(other.run.location, 1_000)}")
        write_requests(answer, track, range(index, end), other)
        return str(answer)

    def add_note(
        self,
        path: PathArgument,
        request: int,
        text: Annotated[str, Field(description="Your claim, in Markdown.", max_length=10_000)],
        quote: Annotated[
            str, Field(description="Words copied from one part of that request.", max_length=4_000)
        ],
        tags: Annotated[
            list[str], Field(description="Short names for the kind of failure.", max_length=10)
        ] = [],  # noqa: B006
        run: RunArgument = None,
        arm: ArmArgument = None,
    ) -> str:
        """Attach a note, shown as a model's, to a request. It is refused unless `quote` is in there."""
        if not text.strip() or len(quote.strip()) < _SHORTEST_QUOTE:
            raise InputError(path, f"give a `text`, and a `quote` of at least {_SHORTEST_QUOTE} characters")
        opened = self._scope.open(path)
        track, index = _locate(opened.pick(run), arm, request)
        parts = parts_of(track, index)
        verified = next((form for form in (quote, Redactor().mask(quote)) if holds(parts, form)), None)
        if verified is None:
            advice = _elsewhere(track.run, quote)
            raise InputError(path, f"not saved: the quote is not in request {request}. {advice}")
        target = Target(track.arm.name, request)
        claim = (text, clean_tags(tags), verified)
        earlier = [note for note in opened.store.on(track.run) if note.by_model and note.target == target]
        same = next((note for note in earlier if (note.text, note.tags, note.quote) == claim), None)
        note = same or opened.store.add(track.run, target, *claim, by_model=True)
        saved = f"Saved note {note.id} on request {request}."
        return f"{saved} It is shown as a model's, for a person to confirm."

    def _twin(self, opened: Opened, track: Track, wanted: bool | str) -> Track:
        if isinstance(wanted, str):
            other = self._scope.open(wanted).pick(None)
            return Track(other, final_arm(other))
        if twins := Twins(opened.runs).of(track):
            return twins[0]
        cause = "holds no good twin of this run; give the job's folder as `path`, or a twin's path as `twin`"
        raise InputError(opened.recording.location, cause)


def _locate(run: Run, arm: str | None, request: int) -> tuple[Track, int]:
    track = Track(run, pick_arm(run, arm))
    index = track.index(track.arm.name, request)
    if index is None:
        raise InputError(run.location, no_request(track.arm, request))
    return track, index


def _introduce(answer: BoundedAnswer, opened: Opened, track: Track) -> None:
    answer.say(f"Run {opened.number(track.run)} of {len(opened.recording.runs)} at this path:")
    answer.data(_title(answer, track))


def _title(answer: BoundedAnswer, track: Track) -> str:
    run = track.run
    arms = f" (of {listed(list(run.arms), 12)})" if len(run.arms) > 1 else ""
    scripted = " | scripted model" if run.scripted else ""
    return answer.mask(one_line(f"{run_name(run)} | arm={track.arm.name}{arms}", 600) + scripted)


def _elsewhere(run: Run, quote: str) -> str:
    """Advice on a quote that is not in its request."""
    steps = steps_holding(tracks_of(run), quote)
    places = [f"{part.name} request {request.number}" for part, request in steps]
    if places:
        return f"It occurs in {listed(places, 10)}; put the note there, or quote this request."
    return "It occurs nowhere in this run; copy it exactly from one part that read_requests shows."


def _place(entry: LibraryEntry) -> str:
    """The arguments that open a run. They are not masked, since the agent has to hand them back."""
    return f"path={entry.path} run={entry.number}"


def _hit_line(hit: LibraryHit) -> str:
    request = "" if hit.request is None else f" request={hit.request}"
    place = f"{_place(hit.entry)} arm={one_line(hit.arm)}{request}"
    return f"{place} | {hit.kind} | {one_line(hit.excerpt, 1_200)}"


def _entry_line(answer: BoundedAnswer, entry: LibraryEntry) -> str:
    title = answer.mask(one_line(trial_title(entry.task, entry.trial or "")))
    requests = "requests unknown" if entry.requests is None else counted(entry.requests, "request")
    scripted = "scripted model" if entry.scripted else ""
    fields = [_place(entry), title, entry.endpoint, entry.cause, requests, entry.started, scripted]
    return " | ".join(filter(None, fields))
