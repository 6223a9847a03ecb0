"""Traces each hunk of a patch back to the request that wrote it."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import cache
from posixpath import normpath
from typing import Literal, NamedTuple

from reverpi_tui.forensics.actions.files import PathIndex, file_name, inside, same_file
from reverpi_tui.forensics.changes.history import Change
from reverpi_tui.forensics.changes.patch import FilePatch, Hunk
from reverpi_tui.forensics.patterns import regex

_LAYOUT = regex(r"""\\+[nt]|[\s\\'"]+""")
_WORD = regex(r"""\w+|[^\s\\'"]""")
# What clings to a word in a command and is gone in the file: \n, \1, and the 5i of sed's 5itext.
_GLUE = regex(r"\\+[ntb\d]|\b\d+[aci]")
_SHORTEST_LINE = 4
_MOST_LINES = 400
_LINE_NUMBER = regex(r"\b\d{1,6}(?=[,acdirs ])")
_LINES_MOVED = 40
_REMOVING = ("delete", "move")
_WRITING = ("write", "edit", "copy", "move", "clone")


class Author(NamedTuple):
    """The change that wrote a hunk or a file."""

    change: Change
    basis: Literal["text", "file"]
    """The evidence: `text` if the call has the hunk's lines or words, `file` if it only changed the file."""
    others: tuple[Change, ...] = ()
    """The changes that wrote smaller parts of the hunk."""


class ChangeIndex:
    """A track's changes, by the files that they may concern."""

    def __init__(self, changes: Sequence[Change]) -> None:
        self._changes = changes
        self._places: PathIndex[int] = PathIndex()
        for at, effect in enumerate(change.effect for change in changes):
            self._places.add("." if "*" in effect.target else normpath(effect.target).strip("/"), at)
            if effect.verb in ("copy", "move"):
                self._places.add(effect.old, at)

    def near(self, path: str) -> list[Change]:
        """The changes to this file, to a folder above it, or to a glob pattern."""
        parts = path.split("/")
        names = [".", *("/".join(parts[: end + 1]) for end in range(len(parts)))]
        return [self._changes[at] for at in sorted({at for name in names for at in self._places.find(name)})]


class Authors:
    """Finds the author of each hunk of one file."""

    def __init__(self, file: FilePatch, changes: Sequence[Change]) -> None:
        self._file = file
        since: list[Change] = []
        for change in changes:
            if change.effect.verb == "revert":
                if file.status != "new" and not change.failed and _covers(change.effect.target, file.path):
                    since.clear()
            elif _touches(change, file.path) and (change.effect.verb != "delete" or file.status == "deleted"):
                since.append(change)
        succeeded = [change for change in since if not change.failed]
        # A script may write and then crash, so a failed one counts where nothing else did.
        self.changes = succeeded or [change for change in since if not change.effect.literal]
        self._lines_with: dict[str, list[tuple[int, bool, str]]] = defaultdict(list)
        """The lines with each word: the change's index, whether it replaces the line, the bare line."""
        for at, change in enumerate(self.changes):
            for replaced, text in ((False, change.effect.text), (True, change.effect.old)):
                for line in text.split("\n"):
                    entry = (at, replaced, _bare(line))
                    for word in _words(line):
                        self._lines_with[word].append(entry)
        # Cached, since many hunks look up the same lines.
        self._gains = cache(self._count_gains)
        self._writer = cache(self._find_writer)
        self._candidates = cache(self._find_candidates)

    def of_file(self) -> Author | None:
        verbs = _REMOVING if self._file.status == "deleted" else _WRITING
        last = next((change for change in reversed(self.changes) if change.effect.verb in verbs), None)
        return Author(last, "file") if last else None

    def of(self, hunk: Hunk) -> Author | None:
        if self._file.status == "deleted" or not self.changes:
            return self.of_file()
        added, removed = hunk.added[:_MOST_LINES], hunk.removed[:_MOST_LINES]
        shares = self._shares(added, removed, sign=1) or self._shares(removed, added, sign=-1)
        shares = shares or self._by_words(hunk)
        if shares:
            first, *others = (self.changes[at] for at, _ in shares.most_common())
            return Author(first, "text", tuple(others))
        return self.of_file() if self._file.status == "new" else self._by_file(hunk)

    def _count_gains(self, text: str) -> dict[int, int]:
        """For each change that holds the text, how much more often it writes it than replaces it."""
        bare = _bare(text)
        gains: dict[int, int] = defaultdict(int)
        rarest = min((self._lines_with.get(word, []) for word in _words(text)), key=len, default=[])
        for at, replaced, line in rarest:
            if times := line.count(bare):
                gains[at] += -times if replaced else times
        return gains

    def _shares(self, lines: list[str], others: list[str], *, sign: int) -> Counter[int]:
        """How much each change wrote of the lines that are not among the others."""
        shares: Counter[int] = Counter()
        own, unchanged = Counter(map(_bare, lines)), set(map(_bare, others))
        for line in lines:
            bare = _bare(line)
            telling = len(bare) >= _SHORTEST_LINE and bare not in unchanged
            if telling and (at := self._writer(line.strip(), own[bare], sign)) is not None:
                shares[at] += len(bare)
        return shares

    def _find_writer(self, line: str, times: int, sign: int) -> int | None:
        """The latest change that brings a line (sign 1) or takes it (-1), and does not merely quote it."""
        quoting = None
        for at, gain in reversed(self._gains(line).items()):
            if self.changes[at].effect.literal:
                if gain * sign > 0:
                    return at
            elif 0 < gain <= times:
                return at
            elif gain > 0 and quoting is None:
                quoting = at
        return quoting

    def _by_words(self, hunk: Hunk) -> Counter[int]:
        """Find a hunk's author by its changed words, as `sed s/old/new/` holds only part of the line."""
        new, old = (Counter(_WORD.findall("\n".join(lines))) for lines in (hunk.added, hunk.removed))
        gains = [self._gains(word) for word in (new - old) or (old - new)]
        for at in reversed(min(gains, key=len, default={})):
            if all(at in gain for gain in gains) and any(gain[at] for gain in gains):
                return Counter([at])
        return Counter()

    def _by_file(self, hunk: Hunk) -> Author | None:
        """Guess the author among the changes that need not hold the hunk's lines.

        Lines can be removed or shifted without being named, but none comes from nowhere.
        """
        new_lines = set(map(_bare, hunk.added)) - {*map(_bare, hunk.removed), ""}
        candidates, by_number = self._candidates(bool(new_lines))
        around = range(hunk.old_start - _LINES_MOVED, hunk.old_start + _LINES_MOVED + 1)
        nearest = max((by_number[number] for number in around if number in by_number), default=-1)
        return Author(candidates[nearest], "file") if candidates else None

    def _find_candidates(self, adds: bool) -> tuple[list[Change], dict[int, int]]:
        """The changes that need not hold a hunk's lines, and the latest of them to name each line number."""
        if adds:
            candidates = [item for item in self.changes if not item.effect.text or item.script]
        else:
            candidates = [item for item in self.changes if not item.effect.old or not item.effect.literal]
            candidates = candidates or self.changes
        numbers = (_LINE_NUMBER.findall(change.effect.text[:200]) for change in candidates)
        return candidates, {int(number): at for at, named in enumerate(numbers) for number in named}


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


def _words(text: str) -> set[str]:
    return set(_WORD.findall(_GLUE.sub(" ", text)))


def _bare(text: str) -> str:
    """The text without whitespace, quotes and escapes, which change between a command and the file."""
    return _LAYOUT.sub("", text)
