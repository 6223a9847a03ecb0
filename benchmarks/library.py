"""The library on a home full of sessions, beside a first sync of agentsview and a bare Textual app.

    python benchmarks/library.py HOME WORD [--peer AGENTSVIEW] [--larger HOME]

WORD is in one session. The peer runs in a network namespace of its own, with its own home. Linux only.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from terminal import Terminal

COMMAND = str(Path(sys.executable).with_name("reverpi-tui"))
FLOOR = str(Path(__file__).absolute().with_name("floor.py"))
LAUNCHES = 7
KEYS = 120
COLD_ROUNDS = 5
QUIET = {
    "AGENTSVIEW_TELEMETRY_ENABLED": "0",
    "AGENTSVIEW_DISABLE_UPDATE_CHECK": "1",
    "AGENTSVIEW_NO_DAEMON": "1",
}


def run(command: list[str], environment: dict[str, str]) -> tuple[float, float, bytes]:
    """Seconds, the peak megabytes of its largest process, and what it printed."""
    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        with subprocess.Popen(command, env=environment, stdout=output, stdin=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"{command} failed")
        output.seek(0)
        return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6, output.read()


def peer_sync(peer: str, home: Path, scratch: Path) -> float:
    own = scratch / "peer"
    own.mkdir()
    subprocess.run(["cp", "-al", *home.iterdir(), own], check=True)
    return run(["/usr/bin/unshare", "--net", "--map-root-user", peer, "sync"], {"HOME": str(own), **QUIET})[0]


def cold_beside_peer(peer: str, home: Path, word: str) -> Iterator[tuple[float, float]]:
    """Seconds of a first search and of the peer's first sync, in turns, since the machine's speed drifts."""
    for _ in range(COLD_ROUNDS):
        with tempfile.TemporaryDirectory(dir=home.parent) as scratch:
            ours = run([COMMAND, "search", word], environment_for(home, Path(scratch)))[0]
            yield ours, peer_sync(peer, home, Path(scratch))


def environment_for(home: Path, scratch: Path) -> dict[str, str]:
    folders = {f"XDG_{name}_HOME": f"{scratch}/{name}" for name in ("CACHE", "DATA", "CONFIG")}
    return {"HOME": str(home), "PYTHONDONTWRITEBYTECODE": "", **folders}


def first_screens(environment: dict[str, str]) -> tuple[float, float]:
    """Seconds to the first rows, and to the first screen of a bare app."""
    ours, floors = [], []
    for _ in range(LAUNCHES):
        for times, command, text in (
            (floors, [sys.executable, FLOOR], "FLOOR_READY"),
            (ours, [COMMAND], "$0."),
        ):
            with Terminal(command, environment) as terminal:
                times.append(terminal.wait_for(text))
    return median(ours), median(floors)


def scrolling(environment: dict[str, str], paths: list[str]) -> tuple[list[float], float]:
    """Seconds for each key until the preview names the next run, and the screen's peak memory.

    The keys start with the first rows, while the screen still looks for new runs.
    """
    with Terminal([COMMAND], environment) as terminal:
        terminal.wait_for("$0.")
        seconds = []
        for key, path in [*(("j", path) for path in paths[1:KEYS]), ("G", paths[-1]), ("g", paths[0])]:
            seconds.append(terminal.press(key, path[-30:]))
            terminal.rest(0.03)
        return seconds, terminal.peak_megabytes


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def measure(home: Path, word: str, scratch: Path) -> dict[str, float]:
    environment = environment_for(home, scratch)
    cold, peak, printed = run([COMMAND, "search", word, "--json"], environment)
    found = json.loads(printed)
    print(f"{found['runs_matched']} of {found['runs_searched']:,} runs match", flush=True)
    paths = [
        one["path"]
        for one in json.loads(run([COMMAND, "list", "--limit", "0", "--json"], environment)[2])["runs"]
    ]
    screen, floor = first_screens(environment)
    keys, screen_peak = scrolling(environment, paths)
    return {
        "cold search, s": cold,
        "warm list, s": min(run([COMMAND, "list"], environment)[0] for _ in range(3)),
        "warm search, s": min(run([COMMAND, "search", word], environment)[0] for _ in range(3)),
        "first rows, in floors": screen / floor,
        "a key in the list, median, ms": 1e3 * median(keys),
        "a key in the list, slowest, ms": 1e3 * max(keys),
        "index, as a share of the sessions": size_of(scratch / "CACHE") / size_of(home),
        "largest process, MB": max(peak, screen_peak),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("home", type=Path)
    parser.add_argument("word")
    parser.add_argument("--peer")
    parser.add_argument("--larger", type=Path, help="a home with more sessions, to show the growth")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=given.home.parent) as scratch:
        figures = measure(given.home, given.word, Path(scratch, "usual"))
        larger = given.larger and measure(given.larger, given.word, Path(scratch, "larger"))
    rounds = list(cold_beside_peer(given.peer, given.home, given.word)) if given.peer else []
    sync = median(theirs for _, theirs in rounds) if rounds else None
    if rounds:
        ratios = sorted(ours / theirs for ours, theirs in rounds)
        print(
            f"cold search in turns with the peer: {median(ratios):.3f} ({ratios[0]:.3f} to {ratios[-1]:.3f})"
        )
    for name, value in figures.items():
        cells = [f"{name}: {value:.2f}"]
        if sync and name.endswith(", s"):
            cells.append(f"{value / sync:.3f} of the peer's {sync:.1f} s")
        if larger:
            cells.append(f"larger: {larger[name]:.2f}, or {larger[name] / value:.2f} times")
        print("; ".join(cells))


if __name__ == "__main__":
    main()
