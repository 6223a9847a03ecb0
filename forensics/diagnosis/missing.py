"""The files that a verifier looked for in vain, and that the task asked for."""

from collections.abc import Iterator, Sequence

from reverpi_tui.forensics.actions.action import action_of
from reverpi_tui.forensics.actions.files import file_name, names_path, same_file
from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.model import FailedTest
from reverpi_tui.forensics.patterns import regex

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
