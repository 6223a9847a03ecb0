"""Times the installed command against a bare Textual app and against mini-swe-agent's inspector.

Run it with `make bench SAMPLES=DIR`. docs/reference/performance.md has the method and the figures.
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

from inputs import marker, write_mini_swe_agent, write_pi_session
from terminal import Terminal

COMMAND = Path(sys.executable).with_name("reverpi-tui")
FLOOR = Path(__file__).absolute().with_name("floor.py")
LAUNCHES = 9
STEPS = 30
STEP_BYTES = 25_000
HUGE_STEPS = 20_000
LARGE_RESULT = 5_000_000


class Row(NamedTuple):
    case: str
    measured: str
    target: str
    met: bool


class Bench:
    def __init__(
        self, folder: Path, samples: Path, peer: Path | None = None, command: Path = COMMAND
    ) -> None:
        self.folder, self.samples, self.peer_folder, self.command = folder, samples, peer, command
        self.environment = {f"XDG_{kind}_HOME": str(folder / kind) for kind in ("DATA", "CACHE", "CONFIG")}
        self.environment["PYTHONDONTWRITEBYTECODE"] = ""  # An installed package has its bytecode.

    def ours(self, path: Path) -> Terminal:
        return Terminal([self.command, "open", path], self.environment)

    def peer(self, path: Path) -> Terminal:
        environment = self.environment | {"PYTHONPATH": str(self.peer_folder), "MSWEA_SILENT_STARTUP": "1"}
        return Terminal([sys.executable, "-m", "minisweagent.run.utilities.inspector", path], environment)

    def floor(self) -> float:
        with Terminal([sys.executable, FLOOR], self.environment) as terminal:
            return terminal.wait_for("FLOOR_READY")

    def openings(self) -> list[tuple[str, Path, str, int]]:
        """Each with a text of its first screen, and how many floors that may take."""
        run, packed = self.samples / "cases/pathspec-util", self.folder / "run.db"
        subprocess.run([self.command, "pack", run, "-o", packed], check=True, capture_output=True)
        return [
            ("`pathspec-util` folder", run, "277,168", 2),
            ("`pathspec-util` run.db", packed, "277,168", 2),
            ("`long` (110 MB)", self.samples / "long/atlas-survey", "1,191,285", 3),
        ]

    def first_screen(self, path: Path, text: str) -> tuple[float, float]:
        """Seconds, and peak memory."""
        with self.ours(path) as terminal:
            seconds = terminal.wait_for(text)
            terminal.rest()
            return seconds, terminal.peak_megabytes

    def first_screens(self) -> Iterator[Row]:
        peaks = []
        for name, path, text, limit in self.openings():
            floors, ours = [], []
            for _ in range(LAUNCHES):
                floors.append(self.floor())
                seconds, peak = self.first_screen(path, text)
                ours.append(seconds)
                peaks.append(peak)
            ratio = median(ours) / median(floors)
            measured = f"{ratio:.2f} × the floor ({_ms(median(ours))}, {_ms(median(floors))})"
            yield Row(f"First screen, {name}", measured, f"≤ {limit}", ratio <= limit)
        yield Row("Peak resident memory, `long`", f"{max(peaks):.0f} MB", "< 150 MB", max(peaks) < 150)

    def our_steps(self, path: Path, first: int, count: int) -> tuple[float, float, float]:
        """Seconds to the first screen, median seconds a step from `first` on, and peak memory."""
        with self.ours(path) as terminal:
            loaded = terminal.wait_for(marker(1))
            terminal.wait_until_idle()  # The evidence check would compete with the steps.
            if first > 2:
                terminal.press("l" * (first - 2), marker(first - 1))
            return loaded, _step(terminal, first, count), terminal.peak_megabytes

    def peer_steps(self, path: Path, first: int, count: int) -> float:
        with self.peer(path) as terminal:
            terminal.wait_for("TASK_READY")
            terminal.rest()
            terminal.press("l", marker(1))
            return _step(terminal, first, count)

    def stepping(self) -> Iterator[Row]:
        short = write_mini_swe_agent(self.folder / "500.traj.json", [STEP_BYTES] * 500)
        long = write_mini_swe_agent(self.folder / "5000.traj.json", [STEP_BYTES] * 5_000)
        load, step, memory = self.our_steps(short, 2, STEPS)
        yield _against_peer("Next request, 500 steps of 25 kB", step, self.peer_steps(short, 2, STEPS), 3)
        _, late, _ = self.our_steps(short, 450, STEPS)
        long_load, long_late, long_memory = self.our_steps(long, 4_950, STEPS)
        for name, large, small, unit, limit in (
            ("load time", long_load, load, _ms, 10.0),
            ("peak memory", long_memory, memory, "{:.0f} MB".format, 10.0),
            ("a step near the end", long_late, late, _ms, 1.15),
        ):
            measured = f"{large / small:.2f} × ({unit(large)}, {unit(small)})"
            yield Row(f"5,000 steps against 500: {name}", measured, f"≤ {limit:g}", large / small <= limit)

    def large_results(self) -> Iterator[Row]:
        for name, one_line in (("a 5 MB result", False), ("a 5 MB line", True)):
            path = write_mini_swe_agent(
                self.folder / "large.traj.json", [500, LARGE_RESULT, 500], one_line=one_line
            )
            ours = median(self.our_steps(path, 2, 1)[1] for _ in range(3))
            yield _against_peer(f"Stepping onto {name}", ours, self.peer_steps(path, 2, 1), 40)

    def whole_load(self, path: Path) -> tuple[float, float, float]:
        """Seconds to the first screen and to the last request, and peak memory."""
        with self.ours(path) as terminal:
            first = terminal.wait_for(marker(1))
            terminal.wait_for("Loading the rest")
            return first, terminal.wait_for(f"{HUGE_STEPS:,} requests"), terminal.peak_megabytes

    def huge_session(self) -> Iterator[Row]:
        path = write_pi_session(self.folder / "huge.jsonl", HUGE_STEPS, STEP_BYTES)
        size = path.stat().st_size / 1e6
        first, whole, peak = self.whole_load(path)
        measured = f"{first / whole:.2f} of the whole load ({_ms(first)}, {_ms(whole)})"
        yield Row(f"First screen, {size:.0f} MB session", measured, "< 0.5", first < whole / 2)
        yield Row(
            "Peak resident memory, that session",
            f"{peak / size:.2f} × the file ({peak:.0f} MB)",
            "< 0.5",
            peak < size / 2,
        )


def _step(terminal: Terminal, first: int, count: int) -> float:
    seconds = []
    for step in range(first, first + count):
        terminal.rest()
        seconds.append(terminal.press("l", marker(step)))
    return median(seconds)


def _against_peer(case: str, ours: float, peer: float, least: int) -> Row:
    measured = f"{peer / ours:.1f} × faster than the peer ({_ms(ours)}, {_ms(peer)})"
    return Row(case, measured, f"≥ {least}", peer / ours >= least)


def _ms(seconds: float) -> str:
    return f"{seconds * 1_000:,.0f} ms"


def main() -> None:
    parts = ["first_screens", "stepping", "large_results", "huge_session"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", type=Path, help="the folder with cases/ and long/")
    parser.add_argument(
        "--peer", type=Path, required=True, help="the folder that minisweagent is installed in"
    )
    parser.add_argument("--only", choices=parts, action="append")
    arguments = parser.parse_args()
    print("| Case | Measured | Target | Met |\n|---|---|---|---|")
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), arguments.samples.absolute(), arguments.peer.absolute())
        for part in arguments.only or parts:
            for row in getattr(bench, part)():
                print(
                    f"| {row.case} | {row.measured} | {row.target} | {'yes' if row.met else 'NO'} |",
                    flush=True,
                )
                missed |= not row.met
    sys.exit(missed)


if __name__ == "__main__":
    main()
