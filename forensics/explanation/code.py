"""Suspects among the changes to files, compared by file and by definition."""

from collections.abc import Iterator

from reverpi_tui.forensics.actions.files import inside, same_file
from reverpi_tui.forensics.actions.shell import file_actions
from reverpi_tui.forensics.changes.comparison import FileComparison, compare_files
from reverpi_tui.forensics.changes.history import Change
from reverpi_tui.forensics.changes.summary import ChangedFile, Changes
from reverpi_tui.forensics.explanation.suspect import (
    Case,
    Suspect,
    TrackPosition,
    calls_of,
    sentence,
    suspect_at,
)
from reverpi_tui.forensics.model import ToolCall
from reverpi_tui.forensics.words import brief, brief_path, listed, request_numbers


def code_suspects(case: Case) -> Iterator[Suspect]:
    compared = compare_files(case.run, case.twins)
    yield from _in_a_clone(case)
    lacking = [item for item in compared if not item.ours]
    most = max((len(item.theirs) for item in lacking), default=0)
    missing = [_missing(case, [item for item in lacking if len(item.theirs) == most])] if lacking else []
    if most == len(case.twins):  # Files that every twin changed come first, and others last.
        yield from missing
    yield from _extra(case, [item for item in compared if not item.theirs])
    for item in compared:
        if item.ours and item.theirs:
            yield from _within(case, item, item.ours)
    if most < len(case.twins):
        yield from missing


def _spot(changes: Changes, change: Change | None) -> TrackPosition | None:
    return TrackPosition(changes.track, change.at, change.call) if change else None


def _first_source_change(case: Case) -> TrackPosition | None:
    sources = ((twin, file) for twin in case.twins for file in twin.files if file.role == "source")
    return next((_spot(twin, file.first_change) for twin, file in sources if file.first_change), None)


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
    within = [file.path.partition(f"{clone.effect.target}/")[2] or file.path for file in edits]
    names = listed([brief_path(path) for path in within], 3)
    yield suspect_at("wrong_effect", case.at_change(first), gist, f"It edited {names} there.", twin=twin)
    yield suspect_at("origin", cloned, f"it cloned {brief(clone.effect.old, 100)}", twin=twin)


def _missing(case: Case, files: list[FileComparison]) -> Suspect:
    """The suspect for the files that twins changed and this run did not."""
    first, *rest = files
    twin, theirs = first.theirs[0]
    made, path = _spot(twin, theirs.first_change), brief_path(first.path)
    edits = [change for change in case.run.attempts if change.effect.verb in ("write", "edit")]
    if tried := [change for change in edits if same_file(change.effect.target, first.path)]:
        spot, evidence = case.at_change(tried[-1]), ["It edited the file here, but nothing of that is left."]
    elif reads := [case.at(at) for at, call in calls_of(case.track) if _reads(call, first.path)]:
        numbers = [read.step.request.number for read in reads]
        spot, evidence = reads[-1], [f"It read the file at {request_numbers(numbers)}."]
    else:
        spot, evidence = case.last, ["It is not seen to read the file."]
    if made:
        where = _names(first.their_definitions)
        evidence.append(f"The twin changed {where or 'it'} at {made.name}.")
    if rest:
        evidence.append(f"It also left {listed([brief_path(item.path) for item in rest], 2)} unchanged.")
    gist = f"it left {path} unchanged, which {case.share(len(first.theirs))} changed"
    tool = made.call.name if made and made.call else None
    weak = len(first.theirs) < len(case.twins)
    return Suspect("missing_effect", spot, gist, sentence(gist), tuple(evidence), tool, made, weak)


def _reads(call: ToolCall, path: str) -> bool:
    return any(action.kind == "read" and same_file(action.target, path) for action in file_actions(call))


def _extra(case: Case, files: list[FileComparison]) -> Iterator[Suspect]:
    """Yield a suspect for the files that this run changed and no twin did."""
    changes = [(item, change) for item in files if item.ours and (change := item.ours.first_change)]
    if changes:
        (first, change), *rest = sorted(changes, key=lambda pair: pair[1].at)
        gist = f"it changed {_changed(first)}, a file that {case.no_twin} changed"
        evidence = (f"So it did {listed([brief_path(item.path) for item, _ in rest], 2)}.",) if rest else ()
        twin = _first_source_change(case)
        yield suspect_at("wrong_effect", case.at_change(change), gist, *evidence, twin=twin)


def _within(case: Case, file: FileComparison, ours: ChangedFile) -> Iterator[Suspect]:
    """Yield suspects for a file that both the run and a twin changed, but differently.

    Two right fixes seldom have the same lines, so a difference within a definition is weak.
    """
    twin, theirs = file.theirs[0]
    path, change = brief_path(file.path), ours.first_change
    if change is None or file.same_lines:
        return
    first_in_twin = _spot(twin, theirs.first_change)
    our_definitions = set(ours.definitions)
    in_every_twin = [name for name in file.their_definitions if file.shared(name) == len(case.twins)]
    lacking = [name for name in in_every_twin if name not in our_definitions]
    extra = [name for name in ours.definitions if not file.shared(name)] if file.their_definitions else []
    if extra:
        change = ours.change_in(extra[0]) or change
        gist = f"it changed {_names(extra)} in {path}, which {case.no_twin} did"
        evidence = f"The twin changed {_names(file.their_definitions)} there."
        yield suspect_at("wrong_effect", case.at_change(change), gist, evidence, twin=first_in_twin)
    if lacking:
        made, last = _spot(twin, theirs.change_in(lacking[0])), ours.last_change or change
        gist = f"it left {_names(lacking)} in {path} unchanged, which {case.every_twin} changed"
        notes = ["This is its last edit of that file."]
        if made:
            notes.append(f"The twin did so at {made.name}.")
        yield suspect_at("missing_effect", case.at_change(last), gist, *notes, twin=made)
    if not extra and not lacking:
        gist = f"it changed {_changed(file)} with other lines than {case.share(len(file.theirs))}"
        lines = zip(("it", "the twin"), file.first_lines_apart(), strict=True)
        notes = [f"Only {who} wrote: {brief(line, 100)}" for who, line in lines if line]
        yield suspect_at("wrong_effect", case.at_change(change), gist, *notes, twin=first_in_twin, weak=True)


def _names(definitions: list[str]) -> str:
    return listed([brief(name) for name in definitions], 3)


def _changed(file: FileComparison) -> str:
    return " in ".join(filter(None, (_names(file.our_definitions), brief_path(file.path))))
