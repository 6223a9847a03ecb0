"""All that one track changed: its effects, and its files with the request behind each hunk."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from posixpath import normpath

from reverpi_tui.forensics.actions.files import PathIndex
from reverpi_tui.forensics.actions.verbs import Work
from reverpi_tui.forensics.actions.work import request_work
from reverpi_tui.forensics.changes.authors import Author, Authors, ChangeIndex
from reverpi_tui.forensics.changes.history import Change, history
from reverpi_tui.forensics.changes.patch import FilePatch, Hunk, parse_patch
from reverpi_tui.forensics.changes.roles import Role, Roles
from reverpi_tui.forensics.model import NOTHING_SUBMITTED
from reverpi_tui.forensics.track import Track


@dataclass(eq=False)
class ChangedFile:
    patch: FilePatch
    role: Role
    changes: Sequence[Change]
    """The track's changes that may concern this file."""
    in_patch: bool
    """False when only the calls show that it changed, so that it has no hunks."""

    @property
    def path(self) -> str:
        return self.patch.path

    @cached_property
    def _authors(self) -> Authors:
        return Authors(self.patch, self.changes)

    @cached_property
    def hunks(self) -> list[tuple[Hunk, Author | None]]:
        return [(hunk, self._authors.of(hunk)) for hunk in self.patch.hunks]

    @cached_property
    def first_change(self) -> Change | None:
        """The earliest change that survives in the file. None when no request wrote any of it."""
        if not self.in_patch:
            return self.changes[0]
        authors = [author for _, author in self.hunks] or [self._authors.of_file()]
        return min((author.change for author in authors if author), key=lambda item: item.at, default=None)

    @cached_property
    def definitions(self) -> list[str]:
        return list(dict.fromkeys(name for hunk in self.patch.hunks for name in hunk.definitions))

    @cached_property
    def lines(self) -> list[str]:
        """The removed and added lines, each with its sign and without its indentation."""
        if self.in_patch:
            signed = [line for hunk in self.patch.hunks for line in hunk.lines if line[0] != " "]
        else:
            signed = [f"+{line}" for change in self.changes for line in change.effect.text.split("\n")]
        return [line[0] + text for line in signed if (text := line[1:].strip())]

    def change_in(self, definition: str) -> Change | None:
        return next((by.change for hunk, by in self.hunks if by and definition in hunk.definitions), None)

    @property
    def last_change(self) -> Change | None:
        if self.first_change is None:
            return None
        return self._authors.changes[-1] if self.in_patch else self.changes[-1]


class Changes:
    """All that one track changed, or tried to."""

    def __init__(self, track: Track) -> None:
        self.track = track
        self.attempts = history(track.steps)
        self.made = [change for change in self.attempts if not change.failed]

    @cached_property
    def patch(self) -> list[ChangedFile] | None:
        """The files of the patch that was handed in; None where the record holds no patch."""
        if self.track.arm.patch is None:
            return None
        files = parse_patch(self.track.arm.patch.text)
        index = ChangeIndex(self.attempts)
        return [self._changed(file, index.near(file.path), in_patch=True) for file in files]

    @cached_property
    def edited(self) -> list[ChangedFile]:
        """The files that its calls left changed, without hunks. One that was first written whole is new."""
        seen: PathIndex[FilePatch] = PathIndex()
        left: dict[FilePatch, list[Change]] = {}
        for change in (change for change in self.made if change.effect.files):
            verb, path = change.effect.verb, normpath(change.effect.target)
            if verb == "revert" and path == ".":
                left.clear()
            elif verb == "move":
                for moved in seen.find(change.effect.old):
                    left.pop(moved, None)
            file = next((file for file in seen.find(path) if file in left), None)
            if file and (verb == "revert" or (verb == "delete" and file.status == "new")):
                del left[file]
            elif verb != "revert":
                if file is None:
                    file = FilePatch(path, "modified" if verb == "edit" and not _is_output(change) else "new")
                    seen.add(path, file)
                if verb == "delete":
                    file.status = "deleted"
                left.setdefault(file, []).append(change)
        return [self._changed(file, changes, in_patch=False) for file, changes in left.items()]

    @property
    def files(self) -> list[ChangedFile]:
        return self.edited if self.patch is None else self.patch

    @property
    def handed_in_nothing(self) -> bool:
        """Whether its harness asks for a patch, and got an empty one or none."""
        arm = self.track.arm
        if arm.patch is not None:
            return not self.patch
        return arm.ending.verdict is not None and arm.ending.verdict.detail == NOTHING_SUBMITTED

    def relative(self, path: str) -> str:
        """The path without the run's working folder, since twins often work in folders of their own."""
        folder = (self.track.run.directory or "").rstrip("/")
        return path.removeprefix(f"{folder}/") if folder else path

    def work(self, at: int) -> Work:
        """The kind of a step. Running a script that rewrites a file is an effect."""
        return "effect" if at in self._rewriting else request_work(self.track.steps[at].request)

    @cached_property
    def _rewriting(self) -> set[int]:
        return {change.at for change in self.attempts if change.script and not _is_output(change)}

    @cached_property
    def _roles(self) -> Roles:
        return Roles(self.made, self.track.run.question.text if self.track.run.question else "")

    def _changed(self, file: FilePatch, changes: list[Change], *, in_patch: bool) -> ChangedFile:
        role = self._roles.of(file, self.relative(file.path), in_patch=in_patch)
        return ChangedFile(file, role, changes, in_patch)


def _is_output(change: Change) -> bool:
    """Whether a script made the file without reading it, as a test does its data."""
    signs_of_reading = (".read", "inplace", "readFile", " in f", "sed ")
    return bool(change.script) and not any(sign in change.effect.text for sign in signs_of_reading)
