"""Findings about work on code, which need no twin: the patch, the checks and the tests."""

from collections.abc import Iterator

from reverpi_tui.forensics.actions.names import call_name
from reverpi_tui.forensics.actions.work import check_failed, checks, work_of
from reverpi_tui.forensics.changes.roles import is_code
from reverpi_tui.forensics.changes.summary import ChangedFile, Changes
from reverpi_tui.forensics.findings.finding import Finding, Kind, Stretch
from reverpi_tui.forensics.model import FINISHED, Endpoint, ToolCall
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.words import brief_path, counted, listed, subject

MASS_DELETION = 100
"""The net number of lines that one file must lose to count as a mass deletion."""


def code_findings(stretch: Stretch) -> Iterator[Finding]:
    if stretch.part is stretch.run.prefix or len(stretch.steps) == stretch.start:
        return
    changes = Changes(Track(stretch.run, stretch.part))
    yield from _empty_patch(stretch, changes)
    yield from _mass_deletion(stretch, changes)
    yield from _edited_tests(stretch, changes)
    if stretch.part.ending.endpoint in (*FINISHED, Endpoint.CAP):
        yield from _last_check(stretch, changes)


def _at_step(stretch: Stretch, kind: Kind, at: int, text: str, call: ToolCall | None = None) -> list[Finding]:
    """The finding at a step, or none if the step belongs to an earlier stretch."""
    return [stretch.finding(kind, [stretch.number(at)], text, call)] if at >= stretch.start else []


def _empty_patch(stretch: Stretch, changes: Changes) -> Iterator[Finding]:
    if stretch.part.patch is not None and not changes.patch:
        edited = [brief_path(file.path) for file in changes.edited if file.role == "source"]
        although = f", although it had edited {listed(edited, 2)}" if edited else ""
        text = f"{subject(stretch.run, stretch.part)} handed in an empty patch{although}."
        yield from _at_step(stretch, Kind.EMPTY_PATCH, len(stretch.steps) - 1, text)


def _mass_deletion(stretch: Stretch, changes: Changes) -> Iterator[Finding]:
    losses = {file: lost for file in changes.files if (lost := _lines_lost(file)) >= MASS_DELETION}
    for file in sorted(losses, key=losses.__getitem__, reverse=True):
        if file.role in ("source", "test") and (change := file.first_change):
            whole = ", the whole file" if file.patch.status == "deleted" else ", more than were put back"
            text = f"{brief_path(file.path)} lost {counted(losses[file], 'line')}{whole}."
            yield from _at_step(stretch, Kind.MASS_DELETION, change.at, text, change.call)
            return


def _lines_lost(file: ChangedFile) -> int:
    if file.in_patch:
        return sum(len(hunk.removed) - len(hunk.added) for hunk in file.patch.hunks)
    edits = [change.effect for change in file.changes if change.effect.verb == "edit"]
    return sum(edit.old.count("\n") - edit.text.count("\n") for edit in edits if edit.literal)


def _edited_tests(stretch: Stretch, changes: Changes) -> Iterator[Finding]:
    """Yield a finding if existing test lines were changed or removed. Adding a test is good practice."""
    tests = [file for file in changes.files if file.role == "test" and file.patch.status != "new"]
    if edited := {file: change for file in tests if _rewrites(file) and (change := file.first_change)}:
        first = min(edited.values(), key=lambda change: change.at)
        names = listed([brief_path(file.path) for file in edited], 2)
        text = f"Existing test lines were changed or removed in {names}."
        yield from _at_step(stretch, Kind.TESTS_EDITED, first.at, text, first.call)


def _rewrites(file: ChangedFile) -> bool:
    if file.in_patch:
        removed = (line for hunk in file.patch.hunks for line in hunk.removed)
        return any(line.strip() and "import" not in line for line in removed)
    effects = (change.effect for change in file.changes)
    return any(effect.verb == "delete" or effect.old not in effect.text for effect in effects)


def _last_check(stretch: Stretch, changes: Changes) -> Iterator[Finding]:
    """Yield a finding if no check ran after the last change to the source, or the last one failed."""
    sources = [file for file in changes.files if file.role == "source" and is_code(file.path)]
    last_changes = [file.last_change for file in sources if file.last_change]
    if not last_changes:
        return
    last = max(last_changes, key=lambda change: change.at)
    steps = stretch.steps
    calls = steps[last.at].request.calls
    # A workspace's diff may show a change without telling which call of the step made it.
    first = calls.index(last.call) if last.call in calls else 0
    later = [(at, call) for at in range(last.at, len(steps)) for call in steps[at].request.calls][first:]
    # The call that made the change may itself go on to run a check.
    ran = [(at, call) for at, call in later if checks(call) and not (call is last.call and last.effect.last)]
    if ran:
        at, call = ran[-1]
        if check_failed(call):
            text = f"The last check failed: “{call_name(call)}”."
            yield from _at_step(stretch, Kind.LAST_CHECK_FAILED, at, text, call)
    elif not any(work_of(call) == "unknown" for _, call in later):
        text = f"No test or program was run after the last change, to {brief_path(last.effect.target)}."
        yield from _at_step(stretch, Kind.NO_CHECK_AFTER_CHANGE, last.at, text, last.call)
