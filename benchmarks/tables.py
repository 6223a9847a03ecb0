"""A table of 100,000 rows beside another installation, and a folder's second opening beside its first.

python benchmarks/tables.py OTHER_COMMAND FOLDER
"""

import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMAND = str(Path(sys.executable).with_name("reverpi-tui"))
ROWS = 100_000


def write_table(path: Path) -> None:
    chance = random.Random(0)
    with path.open("w") as file:
        file.write(
            "task,full_endpoint,projected_endpoint,full_tokens,projected_tokens,full_requests,projected_requests\n"
        )
        for number in range(ROWS):
            ends = chance.choices(["correct", "incorrect", "cap"], [6, 3, 1], k=2)
            figures = [chance.randrange(*span) for span in [(1_000, 900_000)] * 2 + [(1, 60)] * 2]
            file.write(",".join([f"task-{number}", *ends, *map(str, figures)]) + "\n")


def measure(cache: str, *command: str) -> tuple[float, float]:
    """Seconds, and the peak in megabytes."""
    started = time.perf_counter()
    with subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        env=os.environ | {"XDG_CACHE_HOME": cache, "PYTHONDONTWRITEBYTECODE": ""},
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6


def main(other: str, folder: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write_table(table := Path(scratch, "table.csv"))
        print("| Case | Seconds | Megabytes | Against | Time | Memory |\n|---|--:|--:|---|--:|--:|")
        cases = {
            " ".join(["campaign", *flags]): [
                (name, "campaign", str(table), *flags) for name in (other, COMMAND)
            ]
            for flags in (["--json"], [])
        } | {"a folder again": [(COMMAND, "campaign", folder)] * 2}
        for name, commands in cases.items():
            before, now = (measure(scratch, *command) for command in commands)
            against = f"{before[0]:.1f} s, {before[1]:.0f} MB"
            shares = f"{now[0] / before[0]:.2f} | {now[1] / before[1]:.2f}"
            print(f"| {name} | {now[0]:.1f} | {now[1]:.0f} | {against} | {shares} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
