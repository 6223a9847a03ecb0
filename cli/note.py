"""`reverpi-tui note`."""

import sys
from typing import NamedTuple

import click

from reverpi_tui.cli.common import pick_arm, pick_run, run_option, say
from reverpi_tui.cli.printing import json_option, print_json
from reverpi_tui.forensics.anchors import placed
from reverpi_tui.forensics.endings import no_request
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Recording, Run
from reverpi_tui.forensics.notes import Note, Target, call_of, request_of, search
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.opening import load_source, open_source
from reverpi_tui.loaders.reading.parsing import decode
from reverpi_tui.store.notes import NoteStore
from reverpi_tui.views.kit.sanitise import one_line, visible

# A Markdown list starts with a dash, which must not be taken for an option.
_TEXT_MAY_START_WITH_A_DASH = {"ignore_unknown_options": True, "help_option_names": ["--help"]}
_tag_option = click.option(
    "--tag", "tags", metavar="TAG", multiple=True, help="A tag; give it again for more."
)
_quote_option = click.option("--quote", metavar="TEXT", help="Recorded text that the note is about.")


class _NotedInput(NamedTuple):
    recording: Recording
    store: NoteStore

    def find(self, note_id: str, *, removed: bool = False) -> Note:
        """A note of this input, by its id or an unambiguous start of it."""
        runs = {run.identity for run in self.recording.runs}
        notes = [note for note in self.store.everything() if note.run in runs and note.removed == removed]
        matches = [note for note in notes if note_id and note.id.startswith(note_id)]
        if len(matches) == 1:
            return matches[0]
        kind = "removed note" if removed else "note"
        cause = f"has several notes that start with {note_id!r}" if matches else f"has no {kind} {note_id!r}"
        raise InputError(self.recording.location, f"{cause}; `note list` shows the ids")

    def runs_of(self, note: Note) -> list[Run]:
        return [run for run in self.recording.runs if run.identity == note.run]

    def report(self, verb: str, note: Note, as_json: bool) -> None:
        """Print what was done to a note. Its place is the one in a run where it has not moved, if any."""
        placements = [here for run in self.runs_of(note) for here in placed(run, [note])]
        note = min(placements, key=lambda here: here.was is not None, default=note)
        if as_json:
            print_json({"schema": 1, **note.as_json()})
        else:
            click.echo(visible(f"{verb} note {note.id} on {note.where}, in {self.store.saved_in}"))


def _open(path: str) -> _NotedInput:
    source = open_source(path)
    return _NotedInput(load_source(source), NoteStore.for_source(source))


def _text(given: str) -> str:
    """The note's text, from standard input for `-`. One word like `--name` is taken for a mistyped option."""
    if given.startswith("--") and given[2:3].isalpha() and len(given.split()) == 1:
        raise click.NoSuchOption(given)
    text = decode(sys.stdin.buffer.read()).replace("\r\n", "\n").rstrip("\n") if given == "-" else given
    if not text.strip():
        raise click.BadParameter("the note is empty", param_hint="TEXT")
    return text


def _target(
    run: Run, arm: str | None, number: int | None, call: str | None, observation: str | None
) -> Target:
    wanted = observation if call is None else call
    if call is not None and observation is not None:
        raise click.UsageError("give --call or --observation, not both")
    if number is None:
        if wanted is not None:
            raise click.UsageError("--call and --observation need --request")
        return Target(None if arm is None else pick_arm(run, arm).name)
    part = pick_arm(run, arm)
    request = request_of(run, Target(part.name, number))
    if request is None:
        raise InputError(run.location, no_request(part, number))
    by_number = {str(position): item.id for position, item in enumerate(request.calls, 1)}
    call_id = None if wanted is None else by_number.get(wanted, wanted)
    target = Target(part.name, number, call_id, observation is not None)
    if wanted is not None and call_of(run, target) is None:
        cause = f"{part.name} request {number} has no call {wanted!r}; it made {len(request.calls)}"
        raise InputError(run.location, cause)
    return target


@click.group("note")
def command() -> None:
    """Add, list, edit and remove notes. They never go into the evidence."""


@command.command("add", context_settings=_TEXT_MAY_START_WITH_A_DASH)
@click.argument("path")
@click.argument("text")
@run_option
@click.option("--arm", metavar="ARM", help="An arm, or prefix. With no place given, the note is on the run.")
@click.option("--request", metavar="N", type=int, help="A request of that arm, from 1.")
@click.option("--call", metavar="CALL", help="A tool call of that request: its number from 1, or its id.")
@click.option("--observation", metavar="CALL", help="The result of such a call, or of an earlier one by id.")
@_tag_option
@_quote_option
@json_option
def add(
    path: str,
    text: str,
    run_name: str | None,
    arm: str | None,
    request: int | None,
    call: str | None,
    observation: str | None,
    tags: tuple[str, ...],
    quote: str | None,
    as_json: bool,
) -> None:
    """Attach Markdown TEXT to a place in PATH. `-` reads it from standard input."""
    text = _text(text)
    opened = _open(path)
    run = pick_run(opened.recording, run_name)
    target = _target(run, arm, request, call, observation)
    opened.report("Saved", opened.store.add(run, target, text, tags, quote or ""), as_json)


@command.command("list")
@click.argument("path")
@run_option
@click.option("--search", "query", metavar="WORDS", default="", help="Only notes that hold every word.")
@click.option("--tag", "tags", metavar="TAG", multiple=True, help="Only notes with this tag.")
@click.option("--removed", is_flag=True, help="List the removed notes instead.")
@json_option
def list_notes(
    path: str, run_name: str | None, query: str, tags: tuple[str, ...], removed: bool, as_json: bool
) -> None:
    """The notes on PATH, in the order of the run."""
    recording, store = _open(path)
    runs = recording.runs if run_name is None else [pick_run(recording, run_name)]
    query = " ".join([query, *(f"#{tag.lstrip('#')}" for tag in tags)])
    wanted = search((note for note in store.everything() if note.removed == removed), query)
    by_id: dict[str, tuple[Run, Note]] = {}
    for run in runs:
        for note in placed(run, (note for note in wanted if note.run == run.identity)):
            if note.id not in by_id or by_id[note.id][1].was:
                by_id[note.id] = run, note
    found = list(by_id.values())
    identities = {run.identity for run in runs}
    if others := sum(note.run in identities and note.id not in by_id for note in wanted):
        say(f"Left out: {counted(others, 'note')} on a twin that began like this run.")
    if as_json:
        notes = [{**note.as_json(), "task": run.task, "label": run.label} for run, note in found]
        print_json({"schema": 1, "notes": notes})
    elif found:
        listed = (_listed(note, (run.label or run.task) if len(runs) > 1 else "") for run, note in found)
        click.echo("\n\n".join(listed))
    else:
        say("No notes.")


def _listed(note: Note, run: str) -> str:
    kind = note.kind if note.by_model else ""
    heading = [note.id, kind, run, note.where, " ".join(f"#{tag}" for tag in note.tags), note.updated[:10]]
    quoted = [f"> {line}" for line in note.quote.split("\n")] if note.quote else []
    lines = (f"    {visible(line)}" for line in [*quoted, *note.text.split("\n")])
    return "\n".join(["  ".join(one_line(part) for part in heading if part), *lines])


@command.command("edit", context_settings=_TEXT_MAY_START_WITH_A_DASH)
@click.argument("path")
@click.argument("note_id", metavar="ID")
@click.argument("text", required=False)
@_tag_option
@_quote_option
@json_option
def edit(
    path: str, note_id: str, text: str | None, tags: tuple[str, ...], quote: str | None, as_json: bool
) -> None:
    """Replace a note's TEXT, tags or quote. `--tag ''` and `--quote ''` clear them."""
    if text is None and not tags and quote is None:
        raise click.UsageError("nothing to change: give TEXT, --tag or --quote")
    text = None if text is None else _text(text)
    opened = _open(path)
    note = opened.find(note_id)
    opened.store.migrate(opened.runs_of(note)[0])
    opened.report("Saved", opened.store.edit(note.id, text, tags or None, quote), as_json)


@command.command("confirm")
@click.argument("path")
@click.argument("note_id", metavar="ID")
@json_option
def confirm(path: str, note_id: str, as_json: bool) -> None:
    """Agree with a note that a model wrote."""
    opened = _open(path)
    note = opened.find(note_id)
    if not note.by_model:
        raise InputError(path, f"note {note.id} is a person's, and needs no confirming")
    opened.report("Confirmed", opened.store.confirm(note.id), as_json)


@command.command("remove")
@click.argument("path")
@click.argument("note_id", metavar="ID")
@json_option
def remove(path: str, note_id: str, as_json: bool) -> None:
    """Remove a note. `note undo` brings it back."""
    opened = _open(path)
    opened.report("Removed", opened.store.remove(opened.find(note_id).id), as_json)


@command.command("undo")
@click.argument("path")
@click.argument("note_id", metavar="[ID]", required=False)
@json_option
def undo(path: str, note_id: str | None, as_json: bool) -> None:
    """Bring back a removed note: this one, or the one removed last."""
    opened = _open(path)
    if note_id is not None:
        note = opened.store.restore(opened.find(note_id, removed=True).id)
    elif last := opened.store.undo(*(run.identity for run in opened.recording.runs)):
        note = last
    else:
        raise InputError(path, "has no removed note")
    opened.report("Restored", note, as_json)
