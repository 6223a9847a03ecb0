"""The output of Python's test runners: pytest, unittest (which Django uses) and sympy's own."""

from collections.abc import Sequence
from itertools import groupby

from reverpi_tui.forensics.model import TestReport
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.runners.lines import (
    counts_in,
    exception_lines,
    failed_test,
    first_and_last,
    sections,
)

_PYTEST_SUMMARY = regex(
    r"=* ?((?:\d+ [a-z ]{4,20}, )*\d+ [a-z ]{4,20}|no tests ran) in \d[\d.]* ?s(?:econds)?\b"
)
_PYTEST_PART = regex(r"={3,} (.+) ={3,}$")
_PYTEST_TITLE = regex(r"_+ (?!_ )(?:ERROR (collecting|at \w+ of) )?(\S.*) _+$")
_PYTEST_CAPTURED = regex(r"-+ Captured ")
_PYTEST_LISTED = regex(r"(?:FAILED|ERROR) (\S+\.py(?:::[^\s\[]+(?:\[.*?\])?)?)(?: - (.*))?$")
_PYTEST_ERROR = regex(r"E(?: |$)")

_UNITTEST_RAN = regex(r"Ran (\d{1,9}) tests? in \d")
_UNITTEST_FAILED = regex(r"FAILED \(.*\)$")
_UNITTEST_COUNT = regex(r"(?:\(|, )(failures|errors|skipped)=(\d{1,9})")
_UNITTEST_TITLE = regex(r"(?:FAIL|ERROR): (\S+) \(([\w.]+)\)")
_UNITTEST_END = regex(r"={20,}$|Ran \d+ tests? in \d")

_SYMPY_SUMMARY = regex(r"=* ?tests finished: \d+ passed")
_SYMPY_TITLE = regex(r"_* ?(\S+\.py)(?::(\w+))? ?_*$")
_SYMPY_RULE = regex(r"_{20,}$|=* ?tests finished: ")


def pytest(lines: Sequence[str]) -> TestReport | None:
    summaries = [found[1] for line in lines if (found := _PYTEST_SUMMARY.match(line))]
    if not summaries:
        return None
    failures = [
        failed_test(title[2], pytest_message(body), body, loaded=title[1] != "collecting")
        for title, body in sections(_failure_parts(lines), _PYTEST_TITLE, _PYTEST_CAPTURED)
    ]
    if not failures:  # With --tb=no there is only the short list at the end.
        failures = [
            failed_test(found[1], [found[2] or ""], [], loaded="::" in found[1])
            for line in lines
            if (found := _PYTEST_LISTED.match(line))
        ]
    counts = counts_in(summaries)
    failed = counts["failed"] + counts["error"] + counts["errors"]
    return TestReport("pytest", counts["passed"], failed, tuple(failures))


def _failure_parts(lines: Sequence[str]) -> list[str]:
    """The lines under FAILURES and ERRORS. Passed tests can have sections of the same form."""
    kept = []
    inside = False
    for line in lines:
        if part := _PYTEST_PART.match(line):
            inside = part[1] in ("FAILURES", "ERRORS")
            kept.append("- Captured ")  # It ends the section before.
        elif inside:
            kept.append(line)
    return kept


def pytest_message(trace: Sequence[str]) -> list[str]:
    """The lines that pytest marks with E; without any, the message of a plain traceback."""
    messages = [
        [line[1:].strip() for line in lines]
        for is_marked, lines in groupby(trace, lambda line: bool(_PYTEST_ERROR.match(line)))
        if is_marked
    ]
    message = first_and_last(messages)
    if message and message[0].startswith('File "'):  # A SyntaxError names its place first.
        return message[-1:]
    if message == ["AssertionError"]:
        return [*(line[1:] for line in trace if line.startswith(">")), *message][-2:]
    return message or exception_lines(trace) or [line for line in trace if line][:1]


def unittest(lines: Sequence[str]) -> TestReport | None:
    totals = [int(found[1]) for line in lines if (found := _UNITTEST_RAN.match(line))]
    if not totals:
        return None
    counts = _UNITTEST_COUNT.findall("\n".join(filter(_UNITTEST_FAILED.match, lines)))
    failed = sum(int(number) for kind, number in counts if kind != "skipped")
    passed = sum(totals) - sum(int(number) for _, number in counts)
    failures = [
        failed_test(title[1], exception_lines(body) or body[1:2], body, loaded="_FailedTest" not in title[2])
        for title, body in sections(lines, _UNITTEST_TITLE, _UNITTEST_END)
    ]
    return TestReport("unittest", max(passed, 0), failed, tuple(failures))


def sympy(lines: Sequence[str]) -> TestReport | None:
    ends = [at for at, line in enumerate(lines) if _SYMPY_SUMMARY.match(line)]
    if not ends:
        return None
    # A long summary goes on in the next line.
    counts = counts_in(" ".join(lines[at : at + 2]).partition(" in ")[0] for at in ends)
    first = next((at for at, line in enumerate(lines) if _SYMPY_RULE.match(line)), 0)
    failures = [
        failed_test(title[2] or title[1], exception_lines(body), body, loaded=bool(title[2]))
        for title, body in sections(lines[first:], _SYMPY_TITLE, _SYMPY_RULE)
    ]
    return TestReport("sympy", counts["passed"], counts["failed"] + counts["exceptions"], tuple(failures))
