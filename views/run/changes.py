"""What a run changed, as a page and as JSON."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.changes.authors import Author
from reverpi_tui.forensics.changes.comparison import FileComparison, compare_files
from reverpi_tui.forensics.changes.history import Change
from reverpi_tui.forensics.changes.summary import ChangedFile, Changes
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit import prose as doc
from reverpi_tui.views.kit.excerpt import preview
from reverpi_tui.views.kit.naming import Refer, refer_on_page
from reverpi_tui.views.kit.page import Block, Line, Page, aside, heading, jump
from reverpi_tui.views.kit.sanitise import styled
from reverpi_tui.views.kit.table import table
from reverpi_tui.views.kit.terminal import as_text

_LINES_SHOWN = 12
_LONGEST_NAME = 200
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
        "patch": None if changes.patch is None else [_file_json(changes, file) for file in changes.patch],
        "twins": len(twins),
        "comparison": [_comparison_json(item) for item in compare_files(changes, twins)] if twins else None,
    }


def _place_json(changes: Changes, change: Change | None) -> Json:
    return changes.track.steps[change.at].as_json() if change else {"arm": None, "request": None}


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
    rows = [_effect_row(changes.track, change) for change in changes.made]
    targets = [jump(changes.track, change.at, change.call) for change in changes.made]
    if rows:
        blocks += table(("", "tool", "does", "to"), rows, targets=targets)
    else:
        blocks.append(aside("No call is seen to change anything."))
    if failed := {change.call for change in changes.attempts} - {change.call for change in changes.made}:
        blocks.append(aside(f"Left out: {words.counted(len(failed), 'call')} that returned an error."))
    return Page(blocks, Text("Changes"))


def _request_of(track: Track, change: Change, refer: Refer) -> doc.Phrase:
    return refer(track.run, track.steps[change.at])


def _effect_row(track: Track, change: Change) -> list[str]:
    effect = change.effect
    what = effect.target
    if effect.verb in ("copy", "move", "clone"):
        what += f", from {effect.old}"
    if change.script:
        what += f", by running {change.script}"
    return [_request_of(track, change, refer_on_page).text, change.call.name, effect.verb, what]


def _comparison(changes: Changes, twins: Sequence[Changes]) -> list[Block]:
    if not twins:
        return []
    rows: list[list[str]] = []
    for item in compare_files(changes, twins):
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
    yield from (heading("Patch"), aside(patch_summary(changes.patch)), Line())
    for file in sorted(changes.patch, key=lambda file: _ROLE_ORDER.index(file.role)):
        yield Line(as_text(file_title(file)))
        for row in hunk_rows(changes.track, file, refer_on_page):
            target = row.author and jump(changes.track, row.author.change.at, row.author.change.call)
            who = (as_text(row.written_by).plain, palette.ACCENT if row.author else palette.WARNING)
            yield Line(styled("  ", as_text(row.where), f": {row.size} ← ", who), target, indent=4)
            if not folded:
                yield from preview("\n".join(row.lines), None, target, language="diff")
            elif file.role != "scratch":
                first = next((at for at, line in enumerate(row.lines) if line[0] != " "), 0)
                shown = row.lines[max(first - 1, 0) :]
                yield from preview("\n".join(shown), _LINES_SHOWN, target, language="diff")
        yield Line()


def patch_summary(files: Sequence[ChangedFile], patch: str = "The patch") -> str:
    """A sentence that counts the files of a patch by their role."""
    roles = Counter(file.role for file in files)
    sources = roles.pop("source", 0)
    others = words.listed([words.counted(number, f"{role} file") for role, number in roles.items()])
    if not sources:
        return f"{patch} changes no source file, only {others}." if others else f"{patch} is empty."
    besides = f", besides {others}" if others else ""
    return f"{patch} changes {words.counted(sources, 'source file')}{besides}."


def file_title(file: ChangedFile) -> doc.Inline:
    facts = [word for word in (file.patch.status, file.role) if word not in ("modified", "source")]
    path = doc.Phrase(file.path, "code", limit=_LONGEST_NAME, look=palette.HEADING)
    return [path, *(doc.Phrase(f" · {fact}", tone="muted") for fact in facts)]


class HunkRow(NamedTuple):
    """A hunk in words, with its author and its lines."""

    where: doc.Inline
    size: str
    written_by: doc.Inline
    author: Author | None
    lines: Sequence[str] = ()


def hunk_rows(track: Track, file: ChangedFile, refer: Refer) -> Iterator[HunkRow]:
    """A row for each hunk of a file, or one row for a file without any."""
    for hunk, author in file.hunks:
        where: list[str | doc.Phrase] = [f"line {max(hunk.old_start, 1):,}"]
        if hunk.definitions:
            where += [", in ", doc.Phrase(", ".join(hunk.definitions), "code", limit=_LONGEST_NAME)]
        size = f"+{len(hunk.added):,} −{len(hunk.removed):,}"
        yield HunkRow(where, size, _written_by(track, author, refer), author, hunk.lines)
    if not file.hunks:
        author = file.first_change and Author(file.first_change, "file")
        yield HunkRow("no lines", "–", _written_by(track, author, refer), author)


def _written_by(track: Track, author: Author | None, refer: Refer) -> doc.Inline:
    """The request that wrote a hunk, with any caveats."""
    if author is None:
        return doc.Phrase(_NO_AUTHOR, tone="muted")
    change = author.change
    text: list[str | doc.Phrase] = [_request_of(track, change, refer)]
    if change.script:
        text += [", running ", doc.Phrase(change.script, "code", limit=_LONGEST_NAME)]
    if author.basis == "file":
        text.append(" (by the file alone: the call does not hold these lines)")
    if others := [_request_of(track, other, refer).text for other in author.others if other.at != change.at]:
        text.append(f"; in part {words.listed(list(dict.fromkeys(others)), 3)}")
    return text
