"""Leads a hunk back to the request that wrote it."""

from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase
from posixpath import normpath
from typing import Literal, NamedTuple

from reverpi_tui.forensics.actions.files import file_name, inside, same_file
from reverpi_tui.forensics.changes.history import Change
from reverpi_tui.forensics.changes.patch import FilePatch, Hunk
from reverpi_tui.forensics.patterns import regex

_LAYOUT = regex(r"""\\+[nt]|[\s\\'"]+""")
_WORD = regex(r"""\w+|[^\s\\'"]""")
_SHORTEST_LINE = 4
_MOST_LINES = 400
_LINE_NUMBER = regex(r"\b\d{1,6}(?=[,acdirs ])")
_LINES_MOVED = 40


class Author(NamedTuple):
    change: Change
    basis: Literal["text", "file"]
    """`text` when the call holds the hunk's lines or words; `file` when it only changed that file."""
    others: tuple[Change, ...] = ()
    """They wrote smaller parts of the hunk."""


class Authors:
    """Those of one file's hunks."""

    def __init__(self, file: FilePatch, changes: Sequence[Change]) -> None:
        self._file = file
        since: list[Change] = []
        for change in changes:
            if change.effect.verb == "revert":
                undone = (
                    file.status != "new" and not change.failed and _covers(change.effect.target, file.path)
                )
                since = [] if undone else since
            elif _touches(change, file.path) and (change.effect.verb != "delete" or file.status == "deleted"):
                since.append(change)
        # A script may write and then crash, so a failed one counts where nothing else did.
        self.changes = [change for change in since if not change.failed] or [
            change for change in since if not change.effect.literal
        ]
        self._texts = [(_bare(item.effect.text), _bare(item.effect.old)) for item in self.changes]

    def of_file(self) -> Author | None:
        verbs = (
            ("delete", "move")
            if self._file.status == "deleted"
            else ("write", "edit", "copy", "move", "clone")
        )
        last = next((change for change in reversed(self.changes) if change.effect.verb in verbs), None)
        return last and Author(last, "file")

    def of(self, hunk: Hunk) -> Author | None:
        if self._file.status == "deleted" or not self.changes:
            return self.of_file()
        added, removed = (
            [_bare(line) for line in lines[:_MOST_LINES]] for lines in (hunk.added, hunk.removed)
        )
        shares = self._shares([line for line in added if line not in removed], added=True)
        shares = shares or self._shares([line for line in removed if line not in added], added=False)
        shares = shares or self._by_words(hunk)
        if shares:
            first, *others = (self.changes[at] for at, _ in shares.most_common())
            return Author(first, "text", tuple(others))
        return self.of_file() if self._file.status == "new" else self._by_file(hunk)

    def _shares(self, lines: list[str], *, added: bool) -> Counter[int]:
        """Each line goes to the latest change that brings it, and does not merely quote it."""
        shares: Counter[int] = Counter()
        for line in (line for line in lines if len(line) >= _SHORTEST_LINE):
            holders: list[int] = []
            bringers: list[int] = []
            for at, (new, old) in enumerate(self._texts):
                literal, times = self.changes[at].effect.literal, new.count(line)
                if literal and (times - old.count(line)) * (1 if added else -1) > 0:
                    bringers.append(at)
                elif not literal and times:
                    (bringers if times <= lines.count(line) else holders).append(at)
            if bringers or holders:
                shares[(bringers or holders)[-1]] += len(line)
        return shares

    def _by_words(self, hunk: Hunk) -> Counter[int]:
        """For `sed s/old/new/`, which holds only a part of the line."""
        new, old = (Counter(_WORD.findall("\n".join(lines))) for lines in (hunk.added, hunk.removed))
        changed = list((new - old) or (old - new))
        fitting = [
            at
            for at, (text, replaced) in enumerate(self._texts)
            if all(word in text or word in replaced for word in changed)
            and any(text.count(word) != replaced.count(word) for word in changed)
        ]
        return Counter(fitting[-1:])

    def _by_file(self, hunk: Hunk) -> Author | None:
        """Lines can be removed or shifted without being named, but none comes from nowhere."""
        if set(map(_bare, hunk.added)) - set(map(_bare, hunk.removed)) - {""}:
            blind = [change for change in self.changes if not change.effect.text or change.script]
        else:
            blind = [
                item for item in self.changes if not item.effect.old or not item.effect.literal
            ] or self.changes
        near = [
            change
            for change in blind
            if any(
                abs(int(n) - hunk.old_start) <= _LINES_MOVED
                for n in _LINE_NUMBER.findall(change.effect.text[:200])
            )
        ]
        return Author((near or blind)[-1], "file") if blind else None


def _touches(change: Change, path: str) -> bool:
    effect = change.effect
    if effect.verb in ("call", "command"):
        return False
    if effect.verb in ("delete", "clone"):
        return _covers(effect.target, path)
    if effect.verb in ("copy", "move"):
        within = same_file(f"{effect.target}/{file_name(effect.old)}", path) or inside(path, effect.target)
        if within or (effect.verb == "move" and same_file(effect.old, path)):
            return True
    return _names(effect.target, path)


def _covers(target: str, path: str) -> bool:
    return target == "." or _names(target, path) or inside(path, target)


def _names(target: str, path: str) -> bool:
    target = normpath(target)
    # A bare name is of the top folder, unless the run may have gone elsewhere; `same_file` allows for both.
    return same_file(target, path) or ("*" in target and fnmatchcase(path, target))


def _bare(text: str) -> str:
    """Quoting and escaping change these characters on the way from a command to a file."""
    return _LAYOUT.sub("", text)
