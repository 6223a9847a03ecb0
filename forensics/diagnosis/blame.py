"""Traces a test failure, by its traceback and message, to the change or the missing file that they name."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

from reverpi_tui.forensics.actions.action import action_of
from reverpi_tui.forensics.actions.files import file_name, names_path, same_file
from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.changes.history import Change
from reverpi_tui.forensics.changes.summary import ChangedFile, Changes
from reverpi_tui.forensics.model import FailedTest
from reverpi_tui.forensics.patterns import regex

_PYTHON_FRAME = regex(r'(?:E)?\s*File "([^"]+)", line (\d{1,9})(?:, in (\S+))?')
_PLACE = regex(r"(?<![\w./-])([\w./-]+\.[A-Za-z]\w{0,4}):(\d{1,9})\b(?:: in (\S+))?")
_NEW_RANGE = regex(r"@@ \S+ \+(\d{1,9})")
_NAME = regex(r"[A-Za-z_]\w{3,}")
_LACKS_A_NAME = regex(
    r"cannot import name '?(\w+)'?(?: from '([\w.]+)')?|No module named '([\w.]+)'|has no attribute '(\w+)'"
    r"|Cannot find module '(\.[^']*)'|undefined: (\S+)|(?:cannot find \w+|unresolved import) `([\w:]+)`"
)
_THIRD_PARTY = regex(r"(?:site|dist)-packages/|node_modules/|/lib/python[\d.]*/")
_COMPILE_ERROR = regex(r"(?:Syntax|Indentation|Tab|Name)Error|\berror(?:\[E\d+\]| TS\d+)?: |\.go:\d+:\d+: ")
_SHORTEST_LINE = 12

# For the files that a verifier looked for in vain.
_MOST_FAILURES = 200
_ABSENT = regex(
    r"(?i)(?:not|n't) (?:exist|found|created|installed|generated|present|been (?:created|written))"
    r"|should exist|must exist|no such file|missing|ENOENT|cannot (?:find|open|stat|access)|can't open"
    r"|failed to spawn|No module named|False = .*(?:exists|is_?file|is_?dir)"
)
_PATH = regex(r"(?<![\w./-])(?:(?:/[\w.+@-]+)+|[\w+@-][\w.+@/-]*\.[A-Za-z]\w{0,11}(?![\w(]|\.\w))")
_MODULE = regex(r"No module named '(\w+)'")
_NOT_AN_OUTPUT = regex(r"/(?:tests|tmp|usr|bin|lib|opt|proc|dev|logs|testbed|root/\.)|.*-packages/")
_SENTENCE_END = regex(r"(?<=[.?!]) (?=[A-Z])")

Basis = Literal["line", "definition", "file"]


class Frame(NamedTuple):
    path: str
    line: int
    definition: str


class BlamedChange(NamedTuple):
    """A change that a failure names."""

    change: Change
    path: str
    basis: Basis
    """What ties the failure to the change: `line` if the traceback passes through a line that it wrote."""
    name: str = ""
    """The line's number or the definition."""
    in_traceback: bool = True
    """Whether the traceback names the change. False if only the message or the failing statement does."""
    raised: bool = False
    """Whether the error was raised in this very file."""

    @property
    def exactness(self) -> int:
        """The rank of the link's basis, for sorting. The lowest is the most exact."""
        return ("line", "definition", "file").index(self.basis)


def link_to_change(changes: Changes, failure: FailedTest) -> BlamedChange | None:
    """Link a failure to the change that it names most exactly; among equals, the one nearest the error."""
    files = [file for file in changes.files if file.role != "test" and file.first_change]
    frames = list(_frames(failure.trace))
    links = [
        link._replace(raised=frame is frames[-1])
        for frame in reversed(frames)
        for file in files
        if _is_frame_of(frame, file.path) and (link := _by_frame(file, frame, failure.trace))
    ]
    links += _by_message(files, failure)
    return min(links, key=lambda link: link.exactness, default=None)


def comes_from_the_work(changes: Changes, error: FailedTest) -> bool:
    """Whether an error that kept tests from running lies in what the run wrote, or in what it left undone."""
    link = link_to_change(changes, error)
    # Every import of a package passes through its files, changed or not, so a file alone shows little.
    # A compiler, though, names the file at fault and none on the way to it.
    if link and (link.basis != "file" or not link.in_traceback or _COMPILE_ERROR.search(error.message)):
        return True
    task = changes.track.run.question
    return bool(missing_paths([error], task)) or _lacks_what_was_asked(changes, error)


def _lacks_what_was_asked(changes: Changes, error: FailedTest) -> bool:
    """Whether an error is about a missing name or module that the run should have made.

    Tests of a new feature import it, and fail to load when it was not made or has another name.
    """
    found = _LACKS_A_NAME.search(error.message)
    if not found or _THIRD_PARTY.search(error.message):
        return False
    frames = list(_frames(error.trace))
    if frames and _THIRD_PARTY.search(frames[-1].path):
        return False
    if module := found[3]:  # A submodule is the project's; a whole package is a dependency.
        folders = {part for file in changes.files for part in file.path.removesuffix(".py").split("/")}
        return "." in module or module in folders
    if attribute := found[4]:
        task = changes.track.run.question
        return task is not None and names_path(task.text, attribute)
    return True


def _frames(trace: str) -> Iterator[Frame]:
    for line in trace.split("\n"):
        if found := _PYTHON_FRAME.match(line) or _PLACE.search(line):
            yield Frame(found[1], int(found[2]), found[3] or "")


def _is_frame_of(frame: Frame, path: str) -> bool:
    """Whether a frame is in the file at `path`. pytest gives paths relative to the folder that it ran in."""
    if _THIRD_PARTY.search(frame.path) and "/" not in path:
        return False
    return same_file(re.sub(r"^(?:\.\./)+", "", frame.path), path)


def _by_frame(file: ChangedFile, frame: Frame, trace: str) -> BlamedChange | None:
    for hunk, author in file.hunks:
        start = _NEW_RANGE.match(hunk.header)
        after = [line for line in hunk.lines if line[0] != "-"]
        offset = frame.line - int(start[1]) if start else -1
        if author and 0 <= offset < len(after) and after[offset][0] == "+":
            return BlamedChange(author.change, file.path, "line", str(frame.line))
    if frame.definition and (change := file.change_in(frame.definition)):
        return BlamedChange(change, file.path, "definition", frame.definition)
    if not file.in_patch and (change := _wrote_a_quoted_line(file, trace)):
        return BlamedChange(change, file.path, "line", str(frame.line))
    return BlamedChange(file.last_change, file.path, "file") if file.last_change else None


def _wrote_a_quoted_line(file: ChangedFile, trace: str) -> Change | None:
    """The change that wrote a line which the traceback quotes below a frame of this file.

    The text is matched because without a patch there are no line numbers.
    """
    lines = trace.split("\n")
    quoted = [
        following.removeprefix("E").strip()
        for line, following in pairwise(lines)
        if file_name(file.path) in line and len(following.strip()) >= _SHORTEST_LINE
    ]
    writers = (
        change
        for line in reversed(quoted)
        for change in reversed(file.changes)
        if line in change.effect.text and line not in change.effect.old
    )
    return next(writers, None)


def _by_message(files: list[ChangedFile], failure: FailedTest) -> Iterator[BlamedChange]:
    statement = [line for line in failure.trace.split("\n") if line.startswith(">")]
    said = "\n".join([failure.message, *statement])
    names = set(_NAME.findall(said))
    for file in files:
        for definition in file.definitions:
            if definition in names and (change := file.change_in(definition)):
                yield BlamedChange(change, file.path, "definition", definition, in_traceback=False)
        if file.last_change and "." in file_name(file.path) and names_path(said, file_name(file.path)):
            yield BlamedChange(file.last_change, file.path, "file", in_traceback=False)


def missing_paths(failures: Sequence[FailedTest], task: Body | None) -> list[str]:
    """The paths that the failures report as absent and that the task names.

    Without the task's text, any absolute path outside the folders of the system and the tests counts.
    """
    text = task.text if task else None
    found: dict[str, str] = {}
    for failure in failures[:_MOST_FAILURES]:
        for path in _sought(failure):
            if _is_asked_for(path, text) and len(path) > len(found.get(file_name(path), "")):
                found[file_name(path)] = path  # A test may name a file first, and give its path later.
    return list(found.values())


def was_an_input(changes: Changes, path: str) -> bool:
    """Whether the run read a file that it never touched, so that it was given and not asked for."""
    if any(same_file(change.effect.target, path) for change in changes.attempts):
        return False
    results = [
        call.result.body.text
        for _, request in changes.track.steps
        for call in request.calls
        if call.result and (action := action_of(call)).kind == "read" and same_file(action.target, path)
    ]
    return bool(results) and not any(_ABSENT.search(text[:200]) for text in results)


def _sought(failure: FailedTest) -> Iterator[str]:
    """The paths in a failure's first error, if that says that something is not there."""
    explained = [line for line in failure.trace.split("\n") if line.startswith("E ")]
    lines = [*failure.message.split("\n"), *explained[:8]]
    if not _ABSENT.search("\n".join(lines[:3])):
        return
    for sentence in (part for line in lines for part in _SENTENCE_END.split(line)):
        if _ABSENT.search(sentence) or "exists" in sentence or "Path(" in sentence:
            yield from (path.rstrip(".") for path in _PATH.findall(sentence))
            yield from (f"{module}.py" for module in _MODULE.findall(sentence))


def _is_asked_for(path: str, task: str | None) -> bool:
    if task is None:
        return path.startswith("/") and not _NOT_AN_OUTPUT.match(path)
    name = file_name(path)
    if path.startswith("/tests/") or "-packages/" in path:
        return False
    return names_path(task, path) or ("." in name and names_path(task, name))
