"""How often `why` has the first wrong or missing effect of a failed trial as its first suspect.

    python benchmarks/suspects.py FOLDER

FOLDER has tau-bench's `results.json`, and a `truth.json` that lists `task`, `trial`, `kind`, `request` and
`tool`. The command reads a copy without `info`, which holds the gold actions. It is timed beside `summary`.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMAND = str(Path(sys.executable).with_name("reverpi-tui"))


def timed(*arguments: str) -> tuple[float, str]:
    """The best of three."""
    seconds, output = [], ""
    for _ in range(3):
        start = time.perf_counter()
        output = subprocess.run([COMMAND, *arguments], capture_output=True, text=True, check=True).stdout
        seconds.append(time.perf_counter() - start)
    return min(seconds), output


def main(folder: Path) -> None:
    trials = json.loads((folder / "results.json").read_text())
    with tempfile.TemporaryDirectory() as scratch:
        blind = Path(scratch, "results.json")
        blind.write_text(
            json.dumps([{key: trial[key] for key in trial if key != "info"} for trial in trials])
        )
        (why, output), (summary, _) = (timed(name, str(blind), "--json") for name in ("why", "summary"))
    firsts = {
        (item["task"], item["trial"]): next(iter(item["suspects"]), {})
        for item in json.loads(output)["explanations"]
    }
    truths = [truth for truth in json.loads((folder / "truth.json").read_text()) if truth["tool"]]
    agreed = 0
    for truth in truths:
        first = firsts.get((str(truth["task"]), truth["trial"]), {})
        if all(truth[field] in (None, first.get(field)) for field in ("kind", "request", "tool")):
            agreed += 1
        else:
            print(f"differs: {truth} from {first.get('kind')} {first.get('request')} {first.get('tool')}")
    print(f"The first suspect agrees in {agreed} of {len(truths)} ({agreed / len(truths):.0%}).")
    print(f"why takes {why / summary:.2f} times as long as summary ({why:.2f} s against {summary:.2f} s).")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
