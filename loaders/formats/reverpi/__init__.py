"""ReVerPi runs: paired, single-arm and gateway-only, whole or in part."""

from pathlib import Path

from reverpi_tui.forensics.model import Recording
from reverpi_tui.loaders.containers.database import SQLITE_MAGIC
from reverpi_tui.loaders.formats.reverpi.events import is_tape
from reverpi_tui.loaders.formats.reverpi.ledger import is_ledger
from reverpi_tui.loaders.formats.reverpi.locate import (
    FORMAT,
    enclosing_run,
    find_runs,
    is_paired_run,
    is_part_of,
)
from reverpi_tui.loaders.reading.walking import OnUnreachable
from reverpi_tui.loaders.registry import detect
from reverpi_tui.loaders.source import Source

NAME = FORMAT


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
    """The runs meant by a path that was dropped into a run's folder.

    It stands for the run around it only if it is not evidence itself.
    """
    if source.path.is_dir():
        return find_runs(source.path) or [around]
    return [] if _stands_alone(source) or detect(source, but=NAME) else [around]


def sniff(source: Source) -> bool:
    return bool(run_folders(source)) or _stands_alone(source)


def load(source: Source) -> Recording:
    from reverpi_tui.loaders.formats.reverpi.runs import read_runs

    return read_runs(source, run_folders(source, source.leave_out))


def _stands_alone(source: Source) -> bool:
    """Whether the file is a tape or a ledger, which can be read without a run folder."""
    return is_ledger(source) if source.magic.startswith(SQLITE_MAGIC) else is_tape(source)
