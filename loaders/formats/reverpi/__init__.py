"""ReVerPi runs: paired, single-arm and gateway-only, whole or in part."""

from pathlib import Path

from reverpi_tui.forensics.copies import find_copies
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import UNREADABLE, Problem, Recording, Run
from reverpi_tui.forensics.totals import count_totals, subtract_totals
from reverpi_tui.loaders.formats.reverpi import gateway, paired
from reverpi_tui.loaders.formats.reverpi.events import is_tape
from reverpi_tui.loaders.formats.reverpi.ledger import is_ledger, read_ledger
from reverpi_tui.loaders.formats.reverpi.locate import (
    PHASES,
    enclosing_run,
    find_runs,
    is_paired_run,
    is_part_of,
)
from reverpi_tui.loaders.reading.walking import OnUnreachable
from reverpi_tui.loaders.registry import detect
from reverpi_tui.loaders.source import Source

NAME = paired.FORMAT


def run_folders(source: Source, unreachable: OnUnreachable | None = None) -> list[Path]:
    """The runs that a path stands for: the one around it, the one it describes, or those below it."""
    path = source.path
    if enclosing := enclosing_run(path, source.root):
        return [enclosing] if is_part_of(path, enclosing) else _runs_of_stray(source, enclosing)
    if path.is_dir() and path.name != "plan":
        return find_runs(path, unreachable)
    plan = path if path.is_dir() else path.parent
    describes_a_run = plan.name == "plan" or (path.suffix == ".json" and '"reverpi.s' in source.head)
    sibling = (plan.parent if plan.name == "plan" else plan) / "run"
    if describes_a_run and is_paired_run(sibling):
        return [sibling]
    return find_runs(path) if path.is_dir() else []


def _runs_of_stray(source: Source, around: Path) -> list[Path]:
    """What was dropped into a run's folder stands for that run only if it is no evidence itself."""
    if source.path.is_dir():
        return find_runs(source.path) or [around]
    return [] if is_tape(source) or is_ledger(source) or detect(source, but=NAME) else [around]


def sniff(source: Source) -> bool:
    return bool(run_folders(source)) or is_tape(source) or is_ledger(source)


def load(source: Source) -> Recording:
    attachments: list[str] = []
    folders = run_folders(source, source.leave_out)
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
        for part in run.parts:
            for request in part.requests:
                request.keys = (
                    f"{run.identity}:{part.name}:{request.number}:{part.executed_later}:{request.usage}",
                )
    # Copies of a run stay listed, as they do in a campaign, but their requests count once.
    copies = find_copies(runs)
    totals = subtract_totals(count_totals(run for run in runs if run not in copies.runs), copies.repeated)
    used = list(dict.fromkeys(attachments))
    return Recording(NAME, source.label, runs, totals, attachments=used, copies=copies.requests)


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
