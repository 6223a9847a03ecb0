"""Times a line that is appended to a followed session until it shows, against the full read in that run."""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from inputs import marker, write_pi_session
from terminal import Terminal

COMMAND = Path(sys.executable).with_name("reverpi-tui")
STEP_BYTES = 25_000
APPENDS = 5


def append_reply(path: Path, number: int, text: str) -> None:
    message = {"role": "assistant", "content": text, "stopReason": "stop"}
    entry = {"type": "message", "id": str(number), "parentId": str(number - 1), "message": message}
    with path.open("a") as file:
        print(json.dumps(entry), file=file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=20_000, help="of 25 kB each")
    steps = parser.parse_args().steps
    with tempfile.TemporaryDirectory() as folder:
        path = write_pi_session(Path(folder, "session.jsonl"), steps, STEP_BYTES)
        environment = {f"XDG_{kind}_HOME": f"{folder}/{kind}" for kind in ("DATA", "CACHE", "CONFIG")}
        with Terminal([COMMAND, "open", "--follow", path], environment) as terminal:
            first = terminal.wait_for(marker(1))
            full = terminal.wait_for(f"{steps:,} requests") - first
            terminal.press("$", marker(steps))
            times = []
            for number in range(APPENDS):
                terminal.rest(1.0)
                started = time.perf_counter()
                append_reply(path, 2 * steps + 2 + number, f"APPENDED{number}END")
                terminal.wait_for(f"APPENDED{number}END")
                times.append(time.perf_counter() - started)
            size, typical = path.stat().st_size / 1e6, median(times)
            print(
                f"Append to screen, {size:.0f} MB session: {typical / full:.2f} of the full read "
                f"({typical * 1e3:,.0f} ms, {full * 1e3:,.0f} ms); "
                f"slowest {max(times) * 1e3:,.0f} ms; peak {terminal.peak_megabytes:.0f} MB"
            )


if __name__ == "__main__":
    main()
