"""Suspects among the changes to files, compared by file and by definition."""

from collections.abc import Iterator

from reverpi_tui.forensics.actions.files import inside, same_file
from reverpi_tui.forensics.actions.shell import file_actions
from reverpi_tui.forensics.changes.comparison import FileComparison, compare_files
from reverpi_tui.forensics.changes.history import Change
from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.explanation.suspect import (
    Case,
    Suspect,
    TrackPosition,
    calls_of,
    sentence,
    suspect_at,
)
from reverpi_tui.forensics.words import brief, brief_path, listed, request_numbers


def code_suspects(case: Case) -> Iterator[Suspect]:
    compared = compare_files(case.run, case.twins)
    yield from _in_a_clone(case)
    wrong = [item for item in compared if item.ours and not item.theirs]
    lacking = [item for item in compared if not item.ours]
    most = max((len(item.theirs) for item in lacking), default=0)
    if most == len(case.twins):
        yield from _missing(case, [item for item in lacking if len(item.theirs) == most])
    yield from _extra(case, wrong)
    for item in compared:
        if item.ours and item.theirs:
            yield from _within(case, item)
    if 0 < most < len(case.twins):
        yield from _missing(case, [item for item in lacking if len(item.theirs) == most])


def _spot(changes: Changes, change: Change | None) -> TrackPosition | None:
    return change and TrackPosition(changes.track, change.at, change.call)


def _first_source_change(case: Case) -> TrackPosition | None:
    made = (
        _spot(twin, file.first_change) for twin in case.twins for file in twin.files if file.role == "source"
    )
    return next(filter(None, made), None)


def _in_a_clone(case: Case) -> Iterator[Suspect]:
    """Yield suspects if the run edited files only in a repository that it had cloned."""
    edits = [file for file in case.run.edited if file.role != "scratch"]
    twin = _first_source_change(case)
    if not edits or not twin or any(file.role != "cloned" for file in edits):
        return
    first = edits[0].changes[0]
    clones = (change for change in case.run.made if change.effect.verb == "clone")
    clone = next(change for change in clones if inside(f"{edits[0].path}/", change.effect.target))
    folder, cloned = brief_path(clone.effect.target), case.at_change(clone)
    gist = f"it only ever edited files in {folder}, a repository that it cloned at {cloned.name}"
    names = listed(
        [brief_path(file.path.partition(f"{clone.effect.target}/")[2] or file.path) for file in edits], 3
    )
    yield suspect_at("wrong_effect", case.at_change(first), gist, f"It edited {names} there.", twin=twin)
    yield suspect_at("origin", cloned, f"it cloned {brief(clone.effect.old, 100)}", twin=twin)


def _missing(case: Case, files: list[FileComparison]) -> Iterator[Suspect]:
    """Yield a suspect for the files that twins changed and this run did not."""
    first, *rest = files
    twin, theirs = first.theirs[0]
    made, path = _spot(twin, theirs.first_change), brief_path(first.path)
    reads = [
        at
        for at, call in calls_of(case.track)
        if any(
            action.kind == "read" and same_file(action.target, first.path) for action in file_actions(call)
        )
    ]
    tried = [
        item
        for item in case.run.attempts
        if item.effect.verb in ("write", "edit") and same_file(item.effect.target, first.path)
    ]
    numbers = [case.track.steps[at].request.number for at in reads]
    evidence = [
        f"It read the file at {request_numbers(numbers)}." if reads else "It is not seen to read the file."
    ]
    if tried:
        evidence = ["It edited the file here, but nothing of that is left."]
    last_read = TrackPosition(case.track, reads[-1]) if reads else None
    spot = _spot(case.run, tried[-1]) if tried else last_read
    if made:
        where = _names(first.their_definitions)
        evidence.append(f"The twin changed {where or 'it'} at {made.name}.")
    if rest:
        evidence.append(f"It also left {listed([brief_path(item.path) for item in rest], 2)} unchanged.")
    gist = f"it left {path} unchanged, which {case.share(len(first.theirs))} changed"
    tool = made.call.name if made and made.call else None
    weak = len(first.theirs) < len(case.twins)
    yield Suspect(
        "missing_effect", spot or case.last, gist, sentence(gist), tuple(evidence), tool, made, weak
    )


def _extra(case: Case, files: list[FileComparison]) -> Iterator[Suspect]:
    """Yield a suspect for the files that this run changed and no twin did."""
    changes = [(item, change) for item in files if item.ours and (change := item.ours.first_change)]
    if changes:
        (first, change), *rest = sorted(changes, key=lambda pair: pair[1].at)
        gist = f"it changed {_changed(first)}, a file that {case.no_twin} changed"
        evidence = (f"So it did {listed([brief_path(item.path) for item, _ in rest], 2)}.",) if rest else ()
        twin = _first_source_change(case)
        yield suspect_at("wrong_effect", case.at_change(change), gist, *evidence, twin=twin)


def _within(case: Case, file: FileComparison) -> Iterator[Suspect]:
    """Yield suspects for a file that both the run and a twin changed, but differently.

    Two right fixes seldom have the same lines, so a difference within a definition is weak.
    """
    twin, theirs = file.theirs[0]
    path, change = brief_path(file.path), file.ours.first_change if file.ours else None
    if file.ours is None or change is None or file.same_lines:
        return
    our_definitions = set(file.our_definitions)
    lacking = [
        name
        for name in file.their_definitions
        if name not in our_definitions and file.shared(name) == len(case.twins)
    ]
    extra = [name for name in file.our_definitions if not file.shared(name)] if file.their_definitions else []
    if extra:
        change = file.ours.change_in(extra[0]) or change
        gist = f"it changed {_names(extra)} in {path}, which {case.no_twin} did"
        evidence = f"The twin changed {_names(file.their_definitions)} there."
        made = _spot(twin, theirs.first_change)
        yield suspect_at("wrong_effect", case.at_change(change), gist, evidence, twin=made)
    if lacking:
        made, last = _spot(twin, theirs.change_in(lacking[0])), file.ours.last_change or change
        gist = f"it left {_names(lacking)} in {path} unchanged, which {case.every_twin} changed"
        notes = ["This is its last edit of that file."]
        if made:
            notes.append(f"The twin did so at {made.name}.")
        yield suspect_at("missing_effect", case.at_change(last), gist, *notes, twin=made)
    if not extra and not lacking:
        gist = f"it changed {_changed(file)} with other lines than {case.share(len(file.theirs))}"
        lines = zip(("it", "the twin"), file.first_lines_apart(), strict=True)
        notes = [f"Only {who} wrote: {brief(line, 100)}" for who, line in lines if line]
        made = _spot(twin, theirs.first_change)
        yield suspect_at("wrong_effect", case.at_change(change), gist, *notes, twin=made, weak=True)


def _names(definitions: list[str]) -> str:
    return listed([brief(name) for name in definitions], 3)


def _changed(file: FileComparison) -> str:
    return " in ".join(filter(None, (_names(file.our_definitions), brief_path(file.path))))
