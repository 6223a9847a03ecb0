"""The output of the test runners of JavaScript, Go and Rust."""

from collections.abc import Sequence
from itertools import dropwhile, takewhile

from reverpi_tui.forensics.model import FailedTest, TestReport
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.runners.lines import counts_in, failed_test, sections

_JEST_SUMMARY = regex(r"Tests: +(?:\d+ \w+, )*\d+ total")
_JEST_TITLE = regex(r" {2}● (?!Console$)(.+)")
_JEST_END = regex(r"(?:PASS|FAIL) |Test Suites: |Summary of all failing tests| {2}● Console$")
_JEST_CODE = regex(r"\s*(?:>? *\d+ \||at )")
_JEST_NO_SUITE = "Test suite failed to run"

_GO_PACKAGE = regex(r"(ok|FAIL) *\t(\S+)(?:\t| \[(?:build|setup) failed\])")
_GO_TITLE = regex(r"\s*(?:--- (FAIL|PASS|SKIP):|=== (?:RUN|CONT|NAME)) +(\S+)")
_GO_END = regex(r"(?:ok|FAIL|PASS)\b")
_GO_COMPILER = regex(r"\S+\.go:\d+:\d+: ")

_CARGO_SUMMARY = regex(r"test result: \w+\. (\d+ passed; \d+ failed)")
_CARGO_TITLE = regex(r"---- (.+) stdout ----$")
_CARGO_END = regex(r"failures:$|test result: ")
_CARGO_PANIC = regex(r"thread '.*' (?:\(\d+\) )?panicked at (.*)")


def jest(lines: Sequence[str]) -> TestReport | None:
    summaries = list(filter(_JEST_SUMMARY.match, lines))
    if not summaries:
        return None
    failures: dict[tuple[str, str], FailedTest] = {}  # A long run lists its failures again at the end.
    for title, body in sections(lines, _JEST_TITLE, _JEST_END):
        message = list(takewhile(lambda line: not _JEST_CODE.match(line), body))
        failure = failed_test(title[1], message, body, loaded=title[1] != _JEST_NO_SUITE)
        failures.setdefault((failure.name, failure.message), failure)
    counts = counts_in(summaries)
    return TestReport(
        "jest", counts["passed"], max(counts["failed"], len(failures)), tuple(failures.values())
    )


def go_test(lines: Sequence[str]) -> TestReport | None:
    """Read `go test` output. Without -v it names no passed tests, so passed packages are counted."""
    packages = [found for line in lines if (found := _GO_PACKAGE.match(line))]
    if not packages:
        return None
    printed: dict[str, list[str]] = {}
    results: dict[str, str] = {}
    for title, body in sections(lines, _GO_TITLE, _GO_END):
        printed.setdefault(title[2], []).extend(body)
        if title[1]:
            results[title[2]] = title[1]
    failing = [name for name, result in results.items() if result == "FAIL"]
    parents = {name.rpartition("/")[0] for name in failing}
    failures = [failed_test(name, printed[name], printed[name]) for name in failing if name not in parents]
    errors = [line for line in lines if _GO_COMPILER.match(line)]
    failures += [
        failed_test(package[2], errors[:1], errors, loaded=False)
        for package in packages
        if package[0].endswith("failed]")
    ]
    passed = sum(result == "PASS" for result in results.values())
    failed_packages = sum(package[1] == "FAIL" for package in packages)
    passed = passed or len(packages) - failed_packages
    return TestReport("go test", passed, len(failures) or failed_packages, tuple(failures))


def cargo(lines: Sequence[str]) -> TestReport | None:
    summaries = [found[1] for line in lines if (found := _CARGO_SUMMARY.match(line))]
    if not summaries:
        return None
    failures = [
        failed_test(title[1], _panic_message(body), body)
        for title, body in sections(lines, _CARGO_TITLE, _CARGO_END)
    ]
    counts = counts_in(summaries)
    return TestReport("cargo", counts["passed"], counts["failed"], tuple(failures))


def _panic_message(body: Sequence[str]) -> Sequence[str]:
    """The message of a Rust panic. Since 1.73 it follows the line with the place; before, it was in it."""
    rest = list(dropwhile(lambda line: not _CARGO_PANIC.match(line), body))
    if not rest:
        return body
    message = rest[1:] if rest[0].endswith(":") else [rest[0].partition("panicked at ")[2], *rest[1:]]
    return list(takewhile(lambda line: not line.startswith(("note: ", "stack backtrace")), message))
