"""The cases of screens.py and campaign.py, on this installation and on that of an earlier release.

    python benchmarks/release.py OTHER_COMMAND SAMPLES

The two take turns at going first, and a figure is the median of the ratios of such pairs.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

import campaign
from inputs import write_mini_swe_agent, write_pi_session
from screens import COMMAND, HUGE_STEPS, LARGE_RESULT, STEP_BYTES, STEPS, Bench

from reverpi_tui.fixtures.paper import TABLE

DRIFT = 1.1
"""A ratio above this fails. Giving this installation as the other shows the machine's own noise."""


class Case(NamedTuple):
    name: str
    figures: Sequence[str]
    """What `measure` returns, in its order."""
    measure: Callable[[Bench], Sequence[float]]
    pairs: int


def first_screens(benches: Sequence[Bench]) -> Iterator[Case]:
    openings = {bench: bench.openings() for bench in benches}
    for at, (name, *_) in enumerate(openings[benches[0]]):

        def measure(bench: Bench, at: int = at) -> Sequence[float]:
            return bench.first_screen(*openings[bench][at][1:3])

        yield Case(name, ["first screen"], measure, 31)


def stepping(benches: Sequence[Bench]) -> Iterator[Case]:
    folder, figures = benches[0].folder, ["first screen", "a step"]
    short = write_mini_swe_agent(folder / "500.traj.json", [STEP_BYTES] * 500)
    yield Case("500 steps", figures, lambda bench: bench.our_steps(short, 2, STEPS // 6), 21)
    large = write_mini_swe_agent(folder / "large.traj.json", [500, LARGE_RESULT, 500])
    yield Case("A 5 MB result", figures, lambda bench: bench.our_steps(large, 2, 1), 21)
    long = write_mini_swe_agent(folder / "5000.traj.json", [STEP_BYTES] * 5_000)
    yield Case("5,000 steps", figures, lambda bench: bench.our_steps(long, 2, STEPS // 6), 9)


def huge_session(benches: Sequence[Bench]) -> Iterator[Case]:
    path = write_pi_session(benches[0].folder / "huge.jsonl", HUGE_STEPS, STEP_BYTES)
    yield Case("501 MB session", ["first screen", "whole load"], lambda bench: bench.whole_load(path), 7)


def campaigns(benches: Sequence[Bench]) -> Iterator[Case]:
    def measure(bench: Bench) -> Sequence[float]:
        paper = bench.samples / "paper"
        return [
            campaign.seconds(path, bench.folder / "state", cold=cold, command=bench.command)
            for path, cold in ((TABLE, True), (paper, True), (paper, False))
        ]

    yield Case("`campaign`", ["the table", "`paper/` cold", "`paper/` warm"], measure, 9)


def compare(case: Case, ours: Bench, other: Bench) -> Iterator[tuple[str, float, float, float]]:
    """For each figure: its name, our seconds, the other's, and the ratio."""
    case.measure(ours), case.measure(other)  # Bytecode is written and the files are cached.
    pairs = []
    for turn in range(case.pairs):
        took = {bench: case.measure(bench) for bench in (ours, other)[:: -1 if turn % 2 else 1]}
        pairs.append((took[ours], took[other]))
    for at, figure in enumerate(case.figures):
        now, then = ([pair[side][at] for pair in pairs] for side in (0, 1))
        ratio = median(one / two for one, two in zip(now, then, strict=True))
        yield f"{case.name}, {figure}", median(now), median(then), ratio


def main() -> None:
    parts = {part.__name__: part for part in (first_screens, stepping, huge_session, campaigns)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the other installation's reverpi-tui")
    parser.add_argument("samples", type=Path, help="the folder with cases/, long/ and paper/")
    parser.add_argument("--only", choices=list(parts), action="append")
    given = parser.parse_args()
    print("| Case | Now | Then | Ratio |\n|---|--:|--:|--:|")
    slower = False
    for part in given.only or parts:
        with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as two:
            ours, other = (
                Bench(Path(folder), given.samples.absolute(), command=command.absolute())
                for folder, command in ((one, COMMAND), (two, given.other))
            )
            for case in parts[part]([ours, other]):
                for name, now, then, ratio in compare(case, ours, other):
                    print(
                        f"| {name} | {now * 1e3:,.0f} ms | {then * 1e3:,.0f} ms | {ratio:.2f} |", flush=True
                    )
                    slower |= ratio > DRIFT
    sys.exit(slower)


if __name__ == "__main__":
    main()
