"""Whether the verifier judged the work, and what it found.

A test runner's summary or a report says so best. Without one, the telling lines of its output are picked out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from reverpi_tui.forensics.causes import VerifierState
from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.diagnosis.blame import comes_from_the_work, missing_paths, was_an_input
from reverpi_tui.forensics.model import Endpoint, Evaluation, FailedTest, TestReport
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.runners import read_test_output
from reverpi_tui.forensics.runners.lines import exception_lines, failed_test, plain_lines
from reverpi_tui.forensics.runners.python import pytest_message
from reverpi_tui.forensics.words import brief, counted, listed, size

_RAN, _BROKEN, _ABSENT = VerifierState
_UNITTEST_NAME = regex(r"(\S+) \([\w.]+\)")
_FILE_AND_CLASS = regex(r"(?:[^\s\[]*::|(?:[A-Za-z_]\w*\.)+(?=test))")

# For output that has no test runner's summary.
_MOST_LINES = 6
_PYTHON_CRASH = regex(r"Traceback \(most recent call last\):|\w+Error while (?:loading conftest|importing)")
_COMPILER_ERROR = regex(r"error(?:\[E\d+\]: |: could not compile)|\S+\.\w{1,4}(?::\d+)+: (?:fatal )?error")
_NOT_FOUND = regex(r"[\w./+-]{1,80}: (?:command )?not found$|No module named '?(?:pytest|pip|tox)\b")
_RUNNER = regex(r"(?:^|[ /'])(?:uvx?|pytest|python[\d.]*|pip3?|tox|npm|npx|node|go|cargo)(?:: |'?$)")
_TOOL_ERROR = regex(
    r"(?:curl|wget): |E: |dpkg: error|npm (?:ERR!|error) |ERROR: (?:Could not|No matching|Failed)"
    r"|\s*(?:error:|×|Caused by:) .*(?:[Ff]ailed|[Cc]ould not|[Uu]nable|No solution|timed out)"
    r"|.*(?:Could not resolve|Temporary failure in name|No space left on device|Could not get lock)"
    r"|\S+\.sh: (?:line )?\d+: |Killed$"
)
_FAILED_CHECK = regex(r"\s*(?:\[?(?:FAIL(?:ED|URE)?)\]?[: -] *|[✗✘❌]\ufe0f? *|not ok \d+ )\S+ \S")
_VERDICT = regex(
    r"(?i)\b(?:reward|score|verdict|accuracy|expected|incorrect|wrong|mismatch|fail(?:ed|ure|s)?|passed)\b"
    r"|does not (?:exist|match)|not found|missing"
)
_COUNTS_RESULTS = regex(
    r"(?i)(?<![\w.])\d{1,9} (?:tests? |checks? )?(?:pass(?:ed|ing)|fail(?:ed|ing|ures?))(?! to)\b"
    r"|\bFailures: \d"
)
_NAMED_ERROR = regex(r"\s*[\w.]*(?:Error|Exception)\b.*: \S")
_TRACED_COMMAND = regex(r"\++ ")


@dataclass(frozen=True)
class Verifier:
    """What the verifier did and found. Its texts quote the logs, so they must be sanitised."""

    state: VerifierState
    failures: Sequence[FailedTest] = ()
    """The failing tests that count for the verdict, named without their file or class."""
    passed: int | None = None
    lines: Sequence[str] = ()
    """The lines that show the breakage, or what the verifier said, where no test failed."""
    trace: str = ""
    """The output that `lines` are from."""
    missing: Sequence[str] = ()
    """Paths that it did not find, and that the task names."""
    notes: Sequence[str] = ()
    """Caveats: where its report contradicts its log, where its state is in doubt, and what was not read."""

    @property
    def messages(self) -> list[str]:
        """The first error of each failing test, each once; or the lines that show the breakage."""
        return list(dict.fromkeys(filter(None, [*self.lines, *(item.message for item in self.failures)])))

    @property
    def errors(self) -> Sequence[FailedTest]:
        """Its failing tests or, where it names none, what it said as one failure without a name."""
        return self.failures or [FailedTest("", "\n".join(self.lines), self.trace)]

    @property
    def gist(self) -> str:
        """The most informative line of its messages: a command that was not found, else the first line.

        The command is preferred since many failed downloads end in the same one.
        """
        if self.lines:
            return next(filter(None, map(_not_found, reversed(self.lines))), self.lines[0].partition("\n")[0])
        return next((message.partition("\n")[0] for message in self.messages), "")


def read_verifier(changes: Changes, evaluation: Evaluation) -> Verifier:
    printed = "\n".join(log.text for log in evaluation.outputs)
    summaries = read_test_output(printed)
    if evaluation.faults:
        verifier = Verifier(_BROKEN, lines=evaluation.faults, notes=_despite_the_fault(summaries))
    elif reports := summaries or _reports_of_a_run(evaluation):
        verifier = _by_reports(changes, evaluation, reports)
    elif printed.strip():
        verifier = _without_a_summary(changes, evaluation, printed)
    else:
        verifier = _without_output(changes, evaluation)
    sought = missing_paths(verifier.errors, changes.track.run.question) if verifier.state is _RAN else []
    missing = [path for path in sought if not was_an_input(changes, path)]
    cut = [log for log in evaluation.outputs if log.left_out]
    left_out = [f"{size(log.left_out)} in the middle of {log.name} are not read." for log in cut]
    return replace(verifier, missing=missing, notes=[*verifier.notes, *evaluation.unread, *left_out])


def _own_name(test: str) -> str:
    """A test's name without its file or class: "test_b[1]" for "a.py::TestA::test_b[1]"."""
    if found := _UNITTEST_NAME.match(test):
        return found[1]
    found = _FILE_AND_CLASS.match(test)
    return test[found.end() :] if found else test


def _reports_of_a_run(evaluation: Evaluation) -> list[TestReport]:
    """The reports which show that tests really ran.

    SWE-bench lists every test as failing when none ran, so beside a log such a report shows nothing.
    """
    return [
        report
        for report in evaluation.reports
        if (report.passed or report.failed)
        and (report.passed or not report.decides or not evaluation.outputs)
    ]


def _by_reports(changes: Changes, evaluation: Evaluation, reports: Sequence[TestReport]) -> Verifier:
    passed = sum(report.passed for report in reports)
    failures = _named([item for report in reports for item in report.failures])
    if not failures:  # The log may have lost its middle, or hold only the summary.
        written = (report for report in evaluation.reports if not report.decides)
        failures = _named([item for report in written for item in report.failures])
    if not passed and not any(item.loaded for item in failures) and (failures or not reports[0].failed):
        return _nothing_loaded(changes, failures)
    decisive = next((report for report in evaluation.reports if report.decides), None)
    failed = sum(report.failed for report in reports)
    verdict = changes.track.arm.ending.verdict
    notes: list[str] = []
    if decisive and decisive not in reports:
        failures, notes = _as_the_report_counts(failures, decisive, failed)
    elif not failed and not failures and verdict and not verdict.correct:
        notes = [f"All {counted(passed, 'test')} pass in the log, though the run is scored as failed."]
    return Verifier(_RAN, failures, passed, notes=notes)


def _named(failures: Sequence[FailedTest]) -> list[FailedTest]:
    return [replace(item, name=_own_name(item.name)) if item.loaded else item for item in failures]


def _as_the_report_counts(
    failures: list[FailedTest], report: TestReport, failed_in_log: int
) -> tuple[list[FailedTest], list[str]]:
    """The log's failures that the report counts, in its order, and a sentence for each disagreement."""
    ranks: dict[str, int] = {}
    for item in report.failures:
        # SWE-bench cuts a name at its first space.
        ranks.setdefault(_own_name(item.name).partition(" ")[0], len(ranks))
    counting = [item for item in failures if item.name.partition(" ")[0] in ranks]
    counting.sort(key=lambda item: ranks[item.name.partition(" ")[0]])
    notes = []
    if counting and len(counting) < len(failures):
        others = counted(len(failures) - len(counting), "other test fails", "other tests fail")
        notes.append(f"{others} in the log, and the report does not count that.")
    if report.failed > failed_in_log and all(item.loaded for item in failures):
        in_log = counted(failed_in_log, "test fails", "tests fail") if failed_in_log else "no test fails"
        names = listed([brief(_own_name(item.name)) for item in report.failures], 2)
        which = "" if failed_in_log else f" ({names})"
        notes.append(f"The report lists {report.failed:,} as failing{which}, but {in_log} in the log.")
    return counting or failures, notes


def _nothing_loaded(changes: Changes, failures: Sequence[FailedTest]) -> Verifier:
    """Decide the verifier's state when the runner started but could import or build none of the tests."""
    if not failures:
        return Verifier(_BROKEN, lines=["no tests ran"], notes=["The runner found no test to run."])
    if any(comes_from_the_work(changes, item) for item in failures):
        return Verifier(_RAN, failures, 0, notes=["No test could be loaded; the error comes from the work."])
    doubt = "No test could be loaded, and the error names nothing that the run changed or had to make."
    lines = list(dict.fromkeys(item.message for item in failures if item.message))
    return Verifier(_BROKEN, lines=lines, trace=failures[0].trace, notes=[doubt])


def _without_a_summary(changes: Changes, evaluation: Evaluation, printed: str) -> Verifier:
    """Decide the verifier's state from output that has no test runner's summary.

    Either a script of the task's own judged the work, or the verifier never got as far as judging.
    """
    lines = plain_lines(printed)
    crash = _last_crash(lines)
    broken = _broken_tools(lines)
    if crash and (crash.message.startswith("AssertionError") or comes_from_the_work(changes, crash)):
        return Verifier(_RAN, lines=[crash.message], trace=crash.trace)
    checks = _check_results(lines)
    lacks_its_runner = any(_not_found(line) and _RUNNER.search(line) for line in broken)
    if checks and not lacks_its_runner:
        return Verifier(_RAN, lines=checks, trace="\n".join(checks))
    if crash and evaluation.scores_regardless:
        doubt = "It crashed before any test, and the error names nothing that the run changed."
        return Verifier(_BROKEN, lines=[*broken, crash.message], trace=crash.trace, notes=[doubt])
    if broken:
        return Verifier(_BROKEN, lines=broken)
    output = [line.strip() for line in lines if line.strip() and not _TRACED_COMMAND.match(line)]
    said = [crash.message] if crash else output[-3:]
    if not evaluation.scores_regardless or any(map(_VERDICT.search, said)):
        return Verifier(_RAN, lines=said, trace=crash.trace if crash else "\n".join(said))
    doubt = "Its output ends without a test's result, so it may also have judged in silence."
    return Verifier(_BROKEN, lines=said, notes=[doubt])


def _without_output(changes: Changes, evaluation: Evaluation) -> Verifier:
    """Decide the verifier's state when it printed nothing.

    A verdict or a reward shows that something judged the work, unless there was no work to judge.
    """
    ending, settings = changes.track.arm.ending, changes.track.run.settings
    is_scored = ending.verdict or ending.endpoint is Endpoint.INCORRECT or "reward" in settings
    if not is_scored or changes.handed_in_nothing:
        return Verifier(_ABSENT)
    return Verifier(_RAN, notes=["Only its verdict is on record."] if evaluation.scores_regardless else [])


def _despite_the_fault(summaries: Sequence[TestReport]) -> list[str]:
    if not summaries:
        return []
    passed, failed = sum(item.passed for item in summaries), sum(item.failed for item in summaries)
    return [f"Its log ends with {passed:,} passed and {failed:,} failed, which the harness did not accept."]


def _last_crash(lines: Sequence[str]) -> FailedTest | None:
    """The last Python traceback, or the first error of a compiler."""
    if starts := [at for at, line in enumerate(lines) if _PYTHON_CRASH.match(line)]:
        trace = lines[starts[-1] :]
        message = exception_lines(trace) or pytest_message(trace)
        is_bare = message[-1:] == ["AssertionError"]
        return failed_test("", [f"AssertionError: {message[0].strip()}"] if is_bare else message[:1], trace)
    start = next((at for at, line in enumerate(lines) if _COMPILER_ERROR.match(line)), None)
    return None if start is None else failed_test("", lines[start : start + 1], lines[start : start + 200])


def _broken_tools(lines: Sequence[str]) -> list[str]:
    """The first and the last lines in which a download, an installation or the shell failed."""
    broken = (line.strip() for line in lines if _TOOL_ERROR.match(line) or _not_found(line))
    found = list(dict.fromkeys(broken))
    half = _MOST_LINES // 2
    return found if len(found) <= _MOST_LINES else [*found[:half], *found[-half:]]


def _not_found(line: str) -> str:
    """The words in which a line says that a command is not installed; "" if it says no such thing."""
    # The pattern is slow on a long line, and a log may have thousands.
    found = _NOT_FOUND.search(line) if "not found" in line or "No module" in line else None
    return found[0] if found else ""


def _check_results(lines: Sequence[str]) -> list[str]:
    """The first errors and the counts of an unknown test runner; else a script's lines on failed checks."""
    if counts := [line.strip() for line in lines if _COUNTS_RESULTS.search(line)]:
        errors = [line.strip() for line in lines if _NAMED_ERROR.match(line)]
        return [*errors[: _MOST_LINES - 2], *counts[-2:]]
    return [line.strip() for line in lines if _FAILED_CHECK.match(line)][:_MOST_LINES]
