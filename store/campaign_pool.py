"""Reads run folders on all cores."""

from collections.abc import Generator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from reverpi_tui.loaders.campaign.gold_lookup import pointed_at_gold
from reverpi_tui.loaders.campaign.light import read_fully, read_lightly
from reverpi_tui.loaders.campaign.reading import Reading
from reverpi_tui.loaders.source import LoadOptions, Source
from reverpi_tui.store.pool import in_parallel

_RUNS_PER_WORKER = 16
_FULL_READ_WEIGHT = 10


class Job(NamedTuple):
    """What every folder of a campaign is read with. It crosses to other processes."""

    root: Path | None
    origin: Path | None
    gold: Path | None
    findings: bool


def read_folder(job: Job, folder: Path) -> Reading:
    source = Source(folder, ".", LoadOptions(gold=job.gold), root=job.root, origin=job.origin)
    try:
        source = pointed_at_gold(source)
        return read_fully(source) if job.findings else read_lightly(source)
    except Exception as error:  # Whatever is wrong with one run, the others are still worth reading.
        return Reading(failure=f"{type(error).__name__}: {error}")


def read_folders(job: Job, folders: Sequence[Path]) -> Generator[Reading, None, None]:
    work = len(folders) * (_FULL_READ_WEIGHT if job.findings else 1)
    return in_parallel(
        partial(read_folder, job), folders, work / _RUNS_PER_WORKER, chunk=1 if job.findings else 4
    )
