"""What a run changed, as a page and as JSON."""

from collections.abc import Callable, Iterator, Sequence

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.changes.authors import Author
from reverpi_tui.forensics.changes.comparison import FileComparison, compare_files
from reverpi_tui.forensics.changes.history import Change
from reverpi_tui.forensics.changes.patch import Hunk
from reverpi_tui.forensics.changes.summary import ChangedFile, Changes
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit import prose as doc
from reverpi_tui.views.kit.excerpt import preview
from reverpi_tui.views.kit.page import Block, Line, Page, aside, heading, jump
from reverpi_tui.views.kit.sanitise import one_line, styled
from reverpi_tui.views.kit.table import table

_LINES_SHOWN = 12
_ROLE_ORDER = ("source", "test", "cloned", "scratch")
_NO_AUTHOR = "no request wrote this: it was there before, or a program made it"


def changes_json(changes: Changes, twins: Sequence[Changes] = ()) -> Json:
    track = changes.track
    return {
        "schema": 1,
        "task": track.run.task,
        "arm": track.arm.name,
        "scripted": track.run.scripted,
        "effects": [
            _place_json(changes, change)
            | {"tool": change.call.name, "verb": change.effect.verb, "target": change.effect.target}
            | {"script": change.script or None}
            for change in changes.made
        ],
        "patch": changes.patch and [_file_json(changes, file) for file in changes.patch],
        "twins": len(twins),
        "comparison": [_comparison_json(item) for item in compare_files(changes, twins)] if twins else None,
    }


def _place_json(changes: Changes, change: Change | None) -> Json:
    step = change and changes.track.steps[change.at]
    return {"arm": step and step.part.name, "request": step and step.request.number}


def _file_json(changes: Changes, file: ChangedFile) -> Json:
    hunks = [
        _place_json(changes, author and author.change)
        | {"basis": author and author.basis, "header": hunk.header, "definitions": hunk.definitions}
        | {"added": len(hunk.added), "removed": len(hunk.removed)}
        for hunk, author in file.hunks
    ]
    first = _place_json(changes, file.first_change)
    return {"file": file.path, "status": file.patch.status, "role": file.role, **first, "hunks": hunks}


def _comparison_json(item: FileComparison) -> Json:
    return {
        "file": item.path,
        "changed": item.ours is not None,
        "twins": len(item.theirs),
        "same_lines": item.same_lines,
        "definitions": [
            {"name": name, "changed": changed, "twins": item.shared(name)}
            for name, changed in _definitions(item).items()
        ],
    }


def _definitions(item: FileComparison) -> dict[str, bool]:
    """For each definition that the run or a twin changed, whether the run changed it."""
    ours = set(item.our_definitions)
    return {name: name in ours for name in (*item.our_definitions, *item.their_definitions)}


def changes_page(changes: Changes, twins: Sequence[Changes] = (), *, folded: bool = True) -> Page:
    blocks = [*_comparison(changes, twins), *_patch(changes, folded), heading("Effects")]
    rows = [
        [_step_name(changes.track, change.at).text, change.call.name, change.effect.verb, _what(change)]
        for change in changes.made
    ]
    targets = [jump(changes.track, change.at, change.call) for change in changes.made]
    blocks += (
        table(("", "tool", "does", "to"), rows, targets=targets)
        if rows
        else [aside("No call is seen to change anything.")]
    )
    if failed := {change.call for change in changes.attempts} - {change.call for change in changes.made}:
        blocks.append(aside(f"Left out: {words.counted(len(failed), 'call')} that returned an error."))
    return Page(blocks, Text("Changes"))


def _step_name(track: Track, at: int) -> doc.Phrase:
    part, request = track.steps[at]
    return doc.Phrase(words.request_name(part, request.number))


def _what(change: Change) -> str:
    effect = change.effect
    source = f", from {effect.old}" if effect.verb in ("copy", "move", "clone") else ""
    return effect.target + source + (f", by running {change.script}" if change.script else "")


def _comparison(changes: Changes, twins: Sequence[Changes]) -> list[Block]:
    rows: list[list[str]] = []
    for item in compare_files(changes, twins) if twins else ():
        same = ", with the same lines" if item.same_lines else ""
        rows.append([item.path, "changed" if item.ours else "–", f"{len(item.theirs)} of {len(twins)}{same}"])
        rows += [
            [f"· {name}", "changed" if changed else "–", f"{item.shared(name)} of {len(twins)}"]
            for name, changed in _definitions(item).items()
        ]
    header = ("source file, definition", "this run", "twins")
    return [heading("Beside its twins"), *table(header, rows), Line()] if rows else []


def _patch(changes: Changes, folded: bool) -> Iterator[Block]:
    if changes.patch is None:
        return
    yield heading("Patch")
    if not changes.patch:
        yield from (aside("It is empty."), Line())
    for file in sorted(changes.patch, key=lambda file: _ROLE_ORDER.index(file.role)):
        facts = [word for word in (file.patch.status, file.role) if word not in ("modified", "source")]
        yield Line(
            styled((one_line(file.path), "bold"), ("".join(f" · {fact}" for fact in facts), palette.MUTED))
        )
        if not file.hunks:
            first = file.first_change
            yield aside(f"  No lines; {_step_name(changes.track, first.at).text if first else _NO_AUTHOR}")
        lines = 0 if file.role == "scratch" else _LINES_SHOWN
        for hunk, author in file.hunks:
            yield from _hunk(changes.track, hunk, author, lines if folded else None)
        yield Line()


def _hunk(track: Track, hunk: Hunk, author: Author | None, lines: int | None) -> Iterator[Block]:
    target = author and jump(track, author.change.at, author.change.call)
    where = f" in {one_line(words.listed(hunk.definitions, 3))}" if hunk.definitions else ""
    who = "".join(one_line(it.text) if it.limit else it.text for it in written_by(track, author, _step_name))
    style = palette.ACCENT if author else palette.WARNING
    yield Line(styled(f"  {hunk_size(hunk)}{where} ← ", (who, style)), target, indent=4)
    if lines != 0:
        first = next((at for at, line in enumerate(hunk.lines) if line[0] != " "), 0)
        shown = hunk.lines[max(first - 1, 0) :] if lines else hunk.lines
        yield from preview("\n".join(shown), lines, target, language="diff")


def hunk_size(hunk: Hunk) -> str:
    return f"+{len(hunk.added):,} −{len(hunk.removed):,}"


def written_by(
    track: Track, author: Author | None, refer: Callable[[Track, int], doc.Phrase]
) -> list[doc.Phrase]:
    """Spans that name the request that wrote a hunk, with any caveats. `refer` names a step."""
    if author is None:
        return [doc.Phrase(_NO_AUTHOR, tone="muted")]
    change = author.change
    text: list[str | doc.Phrase] = [refer(track, change.at)]
    if change.script:
        text += [", running ", doc.Phrase(change.script, "code", limit=200)]
    if author.basis == "file":
        text.append(" (by the file alone: the call does not hold these lines)")
    others = dict.fromkeys(refer(track, other.at).text for other in author.others if other.at != change.at)
    if others:
        text.append(f"; in part {words.listed(list(others), 3)}")
    return doc.spans(text)
