"""Times `reverpi-tui campaign` on a folder of runs, against T: a bare `json.load` of all its event files.

Run it as `python benchmarks/campaign.py SAMPLES/paper`. Each figure is the median of
several rounds, and each round measures every case, so that a busy moment touches them all.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from statistics import median

from reverpi_tui.fixtures.paper import TABLE

COMMAND = Path(sys.executable).with_name("reverpi-tui")
COPIES = 10
MOST_MEGABYTES = 200


def bare_load(folder: Path) -> float:
    files = list(folder.rglob("events.json"))
    started = time.perf_counter()
    for path in files:
        with path.open("rb") as file:
            json.load(file)
    return time.perf_counter() - started


def start(path: Path, state: Path, *, cold: bool, command: Path = COMMAND) -> "subprocess.Popen[bytes]":
    """Cold means an empty index. The files themselves are in the system's cache, as they are for T."""
    if cold:
        shutil.rmtree(state, ignore_errors=True)
    environment = os.environ | {"XDG_CACHE_HOME": str(state), "XDG_DATA_HOME": str(state)}
    environment["PYTHONDONTWRITEBYTECODE"] = ""  # An installed package has its bytecode.
    return subprocess.Popen([command, "campaign", path], env=environment, stdout=subprocess.DEVNULL)


def finish(process: "subprocess.Popen[bytes]") -> None:
    if process.wait():
        sys.exit(f"the command failed with exit status {process.returncode}")


def seconds(path: Path, state: Path, *, cold: bool, command: Path = COMMAND) -> float:
    process = start(path, state, cold=cold, command=command)
    started = time.perf_counter()
    finish(process)
    return time.perf_counter() - started


def megabytes(path: Path, state: Path) -> float:
    """The peak of the command and its workers together, with shared pages counted once. Linux only."""
    process = start(path, state, cold=True)
    peak = 0
    while process.poll() is None:
        with suppress(OSError):  # A process ended between two looks.
            workers = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
            peak = max(peak, sum(map(_proportional_kibibytes, [str(process.pid), *workers])))
        time.sleep(0.01)
    finish(process)
    return peak * 1024 / 1e6


def _proportional_kibibytes(pid: str) -> int:
    lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith("Pss:"))


def multiplied(paper: Path, folder: Path) -> Path:
    """One copy and links to it, which leaves the samples as they are."""
    first = shutil.copytree(paper, folder / "bucket-0")
    for number in range(1, COPIES):
        shutil.copytree(first, folder / f"bucket-{number}", copy_function=os.link)
    return folder


def measure(paper: Path, scratch: Path, rounds: int) -> list[tuple[str, str, str, bool]]:
    many, state = multiplied(paper, scratch / "many"), scratch / "state"
    cases: dict[str, Callable[[], float]] = {
        "T": lambda: bare_load(paper),
        "table": lambda: seconds(TABLE, state, cold=True),
        "cold": lambda: seconds(paper, state, cold=True),
        "warm": lambda: seconds(paper, state, cold=False),
        "many cold": lambda: seconds(many, state, cold=True),
        "many warm": lambda: seconds(many, state, cold=False),
    }
    samples = [{name: case() for name, case in cases.items()} for _ in range(rounds)]
    took = {name: median(sample[name] for sample in samples) for name in cases}
    print("Seconds:", ", ".join(f"{name} {value:.2f}" for name, value in took.items()), end="\n\n")
    rows = []
    for name, allowed in (("cold", 2), ("warm", 0.5)):
        added = (took[name] - took["table"]) / took["T"]
        rows.append((f"Added over the table, {name}", f"{added:.2f} T", f"{allowed} T", added <= allowed))
    for name in ("cold", "warm"):
        growth = took[f"many {name}"] / took[name]
        rows.append((f"{COPIES} times the runs, {name}", f"{growth:.1f} ×", f"{COPIES} ×", growth <= COPIES))
    peak = megabytes(many, state)
    rows.append(
        (
            f"{COPIES} times the runs, memory",
            f"{peak:.0f} MB",
            f"{MOST_MEGABYTES} MB",
            0 < peak < MOST_MEGABYTES,
        )
    )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        rows = measure(arguments.folder, Path(scratch), arguments.rounds)
    print("| Case | Measured | At most | Met |\n|---|---|---|---|")
    for case, measured, target, met in rows:
        print(f"| {case} | {measured} | {target} | {'yes' if met else 'no'} |")
    sys.exit(not all(met for *_, met in rows))


if __name__ == "__main__":
    main()
