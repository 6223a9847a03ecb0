"""Checks that evidence is whole and agrees with itself. docs/verify.md lists the checks."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Endpoint, Problem
from reverpi_tui.forensics.progress import Progress, no_progress
from reverpi_tui.forensics.report import Report, Skipped
from reverpi_tui.loaders import reverpi
from reverpi_tui.loaders.containers import PackedSource, is_run_db, unwrap
from reverpi_tui.loaders.containers.extraction import DAMAGE
from reverpi_tui.loaders.containers.tables import read_runs
from reverpi_tui.loaders.registry import detect
from reverpi_tui.loaders.reverpi.events import is_tape
from reverpi_tui.loaders.reverpi.locate import is_paired_run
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
    """Check what `open_source` gave, without changing it, so it may be in use elsewhere.

    Damage is a problem in the report. `InputError` means that it is of no format that the product reads.
    """
    report = Report(source.label)
    _check_source(source.afresh(progress), source.warnings, report)
    if isinstance(source, PackedSource) and source.database:
        report.location = source.database.label
    report.problems = list(dict.fromkeys(report.problems))
    return report


def _check_source(source: Source, unpacking: list[Problem], report: Report) -> None:
    report.problems += [warning for warning in unpacking if warning.check == DAMAGE]
    source = replace(source, warnings=[])
    if source.origin is not None:
        report.checked["container"] = report.checked.get("container", 0) + 1
    if isinstance(source, PackedSource) and source.database and source.root:
        check_packed(source, source.database, source.root, report)
    if folders := reverpi.run_folders(source):
        _check_folders(source, folders, report)
    elif packed := _packed_files(source):
        _check_packed_files(source, packed, report)
    elif (loader := detect(source)) is not None and loader.NAME == reverpi.NAME:
        _check_lone_file(Checker(source, report))
    else:
        _check_other_format(source, report, recognised=loader is not None)


def _packed_files(folder: Source) -> list[Path]:
    """The run.db files below a folder that is not itself out of one."""
    if isinstance(folder, PackedSource) or not folder.path.is_dir():
        return []
    files = (path for path in sorted(folder.path.rglob("*.db")) if path.is_file() and not path.is_symlink())
    return [path for path in files if is_run_db(folder.at(path).magic)]


def _check_packed_files(folder: Source, files: list[Path], report: Report) -> None:
    for done, path in enumerate(files):
        folder.options.progress(done, len(files))
        try:
            source = unwrap(folder.at(path).afresh())
            _check_source(source, source.warnings, report)
        except InputError as error:
            report.problems.append(Problem(error.file, DAMAGE, error.cause))
    report.skipped.append(Skipped(folder.label, "read", "only the run.db files in it are checked"))


def _check_folders(source: Source, folders: list[Path], report: Report) -> None:
    report.format = reverpi.NAME
    report.runs += len(folders)
    total = len(folders) * _PARTS_OF_A_RUN
    for done, folder in enumerate(folders):
        checker = Checker(source.at(folder).quietly(), report)
        events: Iterator[None] = check_run(checker) if is_paired_run(folder) else check_gateway(checker)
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


def _check_other_format(source: Source, report: Report, *, recognised: bool) -> None:
    """Other harnesses seal nothing. Their loaders note what does not add up."""
    report.checked["read"] = report.checked.get("read", 0) + 1
    try:
        recording = read_runs(source)
    except InputError as error:
        if not recognised and report.ok:
            raise
        report.problems.append(Problem(error.file, "read", error.cause))
        return
    report.format = recording.format
    report.runs += len(recording.runs)
    report.checked["structure"] = sum(len(part.requests) for run in recording.runs for part in run.parts)
    report.problems += recording.problems
    for warning in recording.warnings:
        lost = warning.line is not None or warning.detail.startswith("skipped") or warning.check == DAMAGE
        if (lost and recording.runs) or warning.detail.endswith("; left out"):
            report.problems.append(warning)
        else:
            report.skipped.append(Skipped(warning.file, "read", warning.detail))
    report.skipped.append(Skipped(source.label, "seal", "only ReVerPi runs have seals and hashes"))
    for run in recording.runs:
        if any(arm.ending.endpoint is Endpoint.INTERRUPTED for arm in run.arms.values()):
            place = run.location or source.label
            place += "" if place.endswith(run.label) else f" ({run.label})"
            report.incomplete[place] = "it ends without an answer or a recorded stop"
