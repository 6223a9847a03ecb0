"""Checks that evidence is whole and agrees with itself. docs/reference/verify.md lists the checks."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import UNREADABLE, Endpoint, Problem
from reverpi_tui.forensics.progress import Progress, no_progress
from reverpi_tui.forensics.report import CHECKS, Report, Skipped
from reverpi_tui.loaders.containers import MAX_LAYERS, PackedSource
from reverpi_tui.loaders.containers.extraction import DAMAGE
from reverpi_tui.loaders.folders import candidates, load_folder, open_member
from reverpi_tui.loaders.formats import reverpi, tap
from reverpi_tui.loaders.formats.reverpi.events import is_tape
from reverpi_tui.loaders.formats.reverpi.locate import is_paired_run
from reverpi_tui.loaders.registry import detect
from reverpi_tui.loaders.run_tables import read_runs
from reverpi_tui.loaders.source import Source
from reverpi_tui.loaders.verify.checker import Checker
from reverpi_tui.loaders.verify.gateway import check_gateway, note_unfinished
from reverpi_tui.loaders.verify.ledger import check_ledger
from reverpi_tui.loaders.verify.packed import check_packed
from reverpi_tui.loaders.verify.paired import check_run
from reverpi_tui.loaders.verify.prefix import check_tape

_PARTS_OF_A_RUN = 100
_TYPICAL_EVENTS = 20


def verify(source: Source, progress: Progress = no_progress) -> Report:
    """Check a source from `open_source`, without changing it, so it may be in use elsewhere.

    Damage is a problem in the report. `InputError` means that it is of no format that the product reads.
    """
    report = Report(source.label)
    _check_source(source.afresh(progress), source.warnings, report)
    if isinstance(source, PackedSource) and source.database:
        report.location = source.database.label
    named = (replace(item, check="read") if item.check == UNREADABLE else item for item in report.problems)
    report.problems = list(dict.fromkeys(named))
    if any(map(_is_fault_of_structure, report.problems)):
        del report.checked["structure"]  # No problem bears that name, so it would count as passed.
    return report


def _is_fault_of_structure(problem: Problem) -> bool:
    """Whether a problem has a name that loaders give. Two of those are also checks of a ReVerPi run."""
    return problem.check not in CHECKS or problem.check in ("usage", "history")


def _check_source(source: Source, unpacking: list[Problem], report: Report, depth: int = 0) -> None:
    report.problems += [warning for warning in unpacking if warning.check == DAMAGE]
    source = replace(source, warnings=[])
    if source.origin is not None:
        report.checked["container"] += 1
    if isinstance(source, PackedSource) and source.database and source.root:
        check_packed(source, source.database, source.root, report)
    if folders := reverpi.run_folders(source, source.leave_out):
        report.problems += source.warnings
        _check_folders(source, folders, report)
    elif source.path.is_dir():
        _check_separate_files(source, report, depth)
    elif (loader := detect(source)) is not None and loader.NAME == reverpi.NAME:
        _check_lone_file(Checker(source, report))
    else:
        _check_other_format(source, report, recognised=loader is not None)


def _check_separate_files(folder: Source, report: Report, depth: int) -> None:
    """Check a folder's files: each run.db, tape or ledger by itself, and other harnesses' files together."""
    files = list(candidates(folder)) if depth < MAX_LAYERS else []
    sealed = set()
    for done, file in enumerate(files):
        folder.options.progress(done, len(files))
        with suppress(InputError):  # It is met again, and reported, among the other files.
            source = open_member(folder, file)
            if isinstance(source, PackedSource) or reverpi.sniff(source):
                _check_source(source, source.warnings, report, depth + 1)
                sealed.add(file)
    _check_other_format(folder, report, recognised=False, without=sealed)


def _check_folders(source: Source, folders: list[Path], report: Report) -> None:
    report.format = reverpi.NAME
    report.runs += len(folders)
    total = len(folders) * _PARTS_OF_A_RUN
    for done, folder in enumerate(folders):
        checker = Checker(source.at(folder).quietly(), report)
        events = check_run(checker) if is_paired_run(folder) else check_gateway(checker)
        for count, _ in enumerate(events):
            # The number of events is known only at the end, so the share of a run approaches its whole.
            share = _PARTS_OF_A_RUN * count // (count + _TYPICAL_EVENTS)
            source.options.progress(done * _PARTS_OF_A_RUN + share, total)
        checker.settle()
    source.options.progress(total, total)


def _check_lone_file(checker: Checker) -> None:
    checker.report.format = reverpi.NAME
    checker.report.runs += 1
    lacking = "task workspace boundary projection archive recovery wire ending"
    if is_tape(checker.source):
        check_tape(checker, "")
        checker.skip(f"plan {lacking} usage", "", "a tape alone, without the rest of its run")
    else:
        note_unfinished(checker, check_ledger(checker, ""))
        checker.skip(f"tape history {lacking}", "", "a ledger alone, without the rest of its run")
    checker.settle()


def _check_other_format(
    source: Source, report: Report, *, recognised: bool, without: Collection[str] = ()
) -> None:
    """Report what loading another harness's files finds inconsistent. They have no seals to check."""
    report.checked["read"] += 1
    try:
        recording = load_folder(source, without) if without else read_runs(source)
    except InputError as error:
        if without:  # Nothing else in the folder is readable.
            _report_warnings(source.warnings, report, has_runs=True)
            return
        if not recognised and report.ok:
            raise
        report.problems.append(Problem(error.file, "read", error.cause))
        return
    report.format = recording.format if report.format in ("", recording.format) else "mixed"
    report.runs += len(recording.runs)
    report.checked["structure"] += sum(len(part.requests) for run in recording.runs for part in run.parts)
    report.problems += recording.problems
    _report_warnings([*source.warnings, *recording.warnings], report, has_runs=bool(recording.runs))
    if any(run.format == tap.NAME for run in recording.runs):
        report.checked["chain"] += 1
    if recording.format != tap.NAME:
        report.skipped.append(Skipped(source.label, "seal", "its format records no hashes"))
    for run in recording.runs:
        if any(arm.ending.endpoint is Endpoint.INTERRUPTED for arm in run.arms.values()):
            place = run.location or source.label
            if not place.endswith(run.label):
                place += f" ({run.label})"
            report.incomplete[place] = "it ends without an answer or a recorded stop"


def _report_warnings(warnings: list[Problem], report: Report, *, has_runs: bool) -> None:
    """Report each warning: as a problem if data was lost, as a skipped check if it was only absent."""
    for warning in dict.fromkeys(warnings):
        lost = warning.line is not None or warning.detail.startswith("skipped") or warning.check == DAMAGE
        if (lost and has_runs) or warning.check == UNREADABLE:
            report.problems.append(warning)
        else:
            report.skipped.append(Skipped(warning.file, "read", warning.detail))
