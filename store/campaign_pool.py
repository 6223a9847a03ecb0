"""Reads run folders on all cores."""

import multiprocessing
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import redirect_stderr
from functools import partial
from pathlib import Path
from typing import NamedTuple

from reverpi_tui.loaders.campaign.gold_lookup import pointed_at_gold
from reverpi_tui.loaders.campaign.light import read_fully, read_lightly
from reverpi_tui.loaders.campaign.reading import Reading
from reverpi_tui.loaders.reading.scratch import scratch_folder
from reverpi_tui.loaders.source import LoadOptions, Source

_MOST_WORKERS = 16
# How many runs repay starting one more process: light reads when it can be forked, and when it cannot.
_RUNS_PER_FORK = 16
_RUNS_PER_SPAWN = 100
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
    """In order. Where processes cannot be started, or one dies, this process reads the rest."""
    forks = sys.platform == "linux" and threading.active_count() == 1
    work = len(folders) * (_FULL_READ_WEIGHT if job.findings else 1)
    workers = min(_cores(), _MOST_WORKERS, work // (_RUNS_PER_FORK if forks else _RUNS_PER_SPAWN))
    done = 0
    if workers > 1:
        try:
            for reading in _in_processes(job, folders, workers, "fork" if forks else "spawn"):
                done += 1
                yield reading
        except (BrokenExecutor, OSError, NotImplementedError):
            pass
    if folders[done:]:
        yield from _read_here(job, folders[done:])


def _read_here(job: Job, folders: Sequence[Path]) -> Iterator[Reading]:
    return (read_folder(job, folder) for folder in folders)


def _in_processes(job: Job, folders: Sequence[Path], workers: int, method: str) -> Iterator[Reading]:
    # Starting a process passes on standard error, for which a TUI has put a stand-in without a descriptor.
    with redirect_stderr(sys.__stderr__):
        pool = ProcessPoolExecutor(
            workers, multiprocessing.get_context(method), _start_worker, (scratch_folder(),)
        )
        readings = pool.map(partial(read_folder, job), folders, chunksize=1 if job.findings else 4)
    try:
        yield from readings
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(scratch: Path) -> None:
    tempfile.tempdir = str(scratch)  # The parent removes it, however a worker ends.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl+C means.
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
