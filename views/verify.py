"""A verify report as JSON and as text."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.model import Problem, Run
from reverpi_tui.forensics.report import CAVEAT, CHECKS, Report
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Line, LineTarget, Page, Place, aside, heading
from reverpi_tui.views.kit.sanitise import safe, styled

_MOST_LISTED = 20


def report_json(report: Report) -> Json:
    return {
        "schema": 1,
        "ok": report.ok,
        "verdict": report.verdict,
        "path": report.location,
        "format": report.format or None,
        "runs": report.runs,
        "problems": [asdict(problem) for problem in report.problems],
        "passed": [{"check": check, "comparisons": report.checked[check]} for check in report.passed],
        "skipped": [{"file": file, "check": check, "detail": why} for file, check, why in report.skipped],
        "incomplete": [{"run": run, "detail": detail} for run, detail in report.incomplete.items()],
        "note": CAVEAT,
    }


def badge(report: Report) -> Text:
    """A report's verdict as a coloured sign and a few words."""
    if not report.ok:
        return safe(f"✗ {report.verdict}", palette.BAD)
    style = palette.WARNING if report.skipped or report.incomplete else palette.GOOD
    return safe(f"✓ {report.verdict}", style)


def report_page(report: Report, run: Run | None = None) -> Page:
    """The page of a report, for the command and the TUI. With `run`, a problem's line leads to its step."""
    runs = f" · {words.counted(report.runs, 'run')}" if report.runs > 1 else ""
    title = Line(styled((report.location, palette.HEADING), runs, " · ", badge(report)))
    sections = [*_problems(report, run), _checks(report), *_remarks(report)]
    blocks = (block for section in sections for block in (Line(), *section))
    return Page([title, *blocks, Line(), aside(CAVEAT)])


def _checks(report: Report) -> list[Line]:
    lines = []
    failed = dict.fromkeys(problem.check for problem in report.problems)
    skipped = {item.check for item in report.skipped}
    for check in dict.fromkeys([*CHECKS, *failed]):
        if check in failed:
            outcome = ("✗ failed ", palette.BAD)
        elif report.checked.get(check):
            outcome = ("✓ in part", palette.WARNING) if check in skipped else ("✓ passed ", palette.GOOD)
        elif check in skipped:
            outcome = ("– not run", palette.WARNING)
        else:
            continue
        meaning = (CHECKS.get(check, ""), palette.MUTED)
        lines.append(Line(styled(outcome, f"  {check:<12}", meaning), indent=23))
    return lines


def _problems(report: Report, run: Run | None) -> Iterator[list[Line]]:
    by_file: dict[str, list[Problem]] = defaultdict(list)
    for problem in report.problems:
        by_file[problem.file].append(problem)
    for file, problems in by_file.items():
        title = Line(safe(file, f"bold {palette.BAD}"), LineTarget(landmark=True))
        yield _section(title, [_problem(problem, report, run) for problem in problems])


def _problem(problem: Problem, report: Report, run: Run | None) -> Line:
    places = [f"line {problem.line}"] if problem.line is not None else []
    target = None
    if problem.arm is not None:
        places.append(problem.arm if problem.request is None else f"{problem.arm} request {problem.request}")
        if run and run.part(problem.arm) and report.concerns(problem, run.location):
            target = LineTarget(Place(run, problem.arm, problem.request))
    place = " · ".join([problem.check, *places])
    return Line(styled("  ", (place, palette.ACCENT), ": ", problem.detail), target, indent=4)


def _remarks(report: Report) -> Iterator[list[Line]]:
    if report.incomplete:
        lines = [Line(safe(f"  {run}: {detail}"), indent=4) for run, detail in report.incomplete.items()]
        yield _section(heading("Incomplete, which is not damage"), lines)
    checks: dict[tuple[str, str], list[str]] = defaultdict(list)
    for file, check, why in report.skipped:
        checks[file, why].append(check)
    if checks:
        texts = (f"  {file}: {why} ({', '.join(names)})" for (file, why), names in checks.items())
        yield _section(heading("Could not be checked"), [Line(safe(text), indent=4) for text in texts])


def _section(title: Line, lines: list[Line]) -> list[Line]:
    if len(lines) <= _MOST_LISTED:
        return [title, *lines]
    more = f"  … and {len(lines) - _MOST_LISTED:,} more, which `verify --json` lists"
    return [title, *lines[:_MOST_LISTED], aside(more)]
