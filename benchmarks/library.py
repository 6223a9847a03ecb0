"""The library on a home full of sessions, beside a first sync of agentsview and a bare Textual app.

    python benchmarks/library.py HOME WORD [--peer AGENTSVIEW]

WORD is in one session. The peer runs in a network namespace of its own, with its own home. Linux only.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from terminal import Terminal

COMMAND = str(Path(sys.executable).with_name("reverpi-tui"))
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


def first_screen(command: list[str], environment: dict[str, str], text: str) -> float:
    times = []
    for _ in range(3):
        with Terminal(command, environment) as terminal:
            times.append(terminal.wait_for(text))
    return min(times)


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("home", type=Path)
    parser.add_argument("word")
    parser.add_argument("--peer")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=given.home.parent) as scratch:
        folders = {f"XDG_{name}_HOME": f"{scratch}/{name}" for name in ("CACHE", "DATA", "CONFIG")}
        environment = {"HOME": str(given.home), **folders}
        cold, peak, printed = run([COMMAND, "search", given.word, "--json"], environment)
        found = json.loads(printed)
        share = size_of(Path(scratch, "CACHE")) / size_of(given.home)
        print(f"{found['runs_matched']} of {found['runs_searched']:,} runs match")
        print(f"The index is {share:.2f} of the sessions; the largest process took {peak:.0f} MB")
        seconds = {"cold search": cold}
        for command in (["list"], ["search", given.word]):
            seconds[f"warm {command[0]}"] = min(run([COMMAND, *command], environment)[0] for _ in range(2))
        sync = peer_sync(given.peer, given.home, Path(scratch)) if given.peer else None
        for name, took in seconds.items():
            print(
                f"{name}: {took:.2f} s" + (f", {took / sync:.3f} of the peer's {sync:.1f} s" if sync else ""),
                flush=True,
            )
        floor = first_screen(
            [sys.executable, str(Path(__file__).with_name("floor.py"))], environment, "FLOOR_READY"
        )
        screen = first_screen([COMMAND], environment, "$0.")
        print(f"first screen with rows: {screen:.2f} s, {screen / floor:.2f} times a bare app's")


if __name__ == "__main__":
    main()
