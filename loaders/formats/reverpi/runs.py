"""Loads the runs of ReVerPi run folders, or of a tape or a ledger alone."""

from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import UNREADABLE, Problem, Recording, Run
from reverpi_tui.forensics.totals import count_totals
from reverpi_tui.loaders.formats.reverpi import gateway, paired
from reverpi_tui.loaders.formats.reverpi.events import is_tape
from reverpi_tui.loaders.formats.reverpi.ledger import read_ledger
from reverpi_tui.loaders.formats.reverpi.locate import FORMAT, PHASES, is_paired_run
from reverpi_tui.loaders.source import Source


def read_runs(source: Source, folders: list[Path]) -> Recording:
    attachments: list[str] = []
    if len(folders) == 1:
        runs = _load_folder(source.at(folders[0]), attachments)
    elif folders:
        runs = _load_many(source, folders, attachments)
    elif is_tape(source):
        runs = [paired.load_tape(source)]
    else:
        ledger = read_ledger(source)
        if ledger.plan or any(ledger.of_cell(phase) for phase in PHASES):
            runs = [paired.load_ledger(source, ledger, attachments)]
        else:
            runs = gateway.load_ledger(source, ledger, attachments)
    for run in runs:
        paired.give_keys(run)
    used = list(dict.fromkeys(attachments))
    return Recording(FORMAT, source.label, runs, count_totals(runs), attachments=used)


def _load_folder(folder: Source, attachments: list[str]) -> list[Run]:
    if is_paired_run(folder.path):
        return [paired.load_folder(folder, attachments)]
    return gateway.load_folder(folder, attachments)


def _load_many(source: Source, folders: list[Path], attachments: list[str]) -> list[Run]:
    runs: list[Run] = []
    for done, folder in enumerate(folders):
        source.options.progress(done, len(folders))
        try:
            found = _load_folder(source.at(folder).quietly(), attachments)
        except InputError as error:
            source.warnings.append(Problem(error.file, UNREADABLE, f"{error.cause}; this run is left out"))
            continue
        place = folder.relative_to(source.path).as_posix().removesuffix("/run")
        for run in found:
            run.label = f"{place}:{run.label}" if run.label else place
        runs += found
    if not runs:
        raise InputError(source.label, f"none of its {len(folders)} runs is readable: {source.warnings[-1]}")
    # A completed copy holds all of its original, which would otherwise count twice.
    completed = {run.identity for run in runs if _completed_later(run)}
    return [run for run in runs if _completed_later(run) or run.identity not in completed]


def _completed_later(run: Run) -> bool:
    return any(arm.executed_later for arm in run.arms.values())
