"""Regenerates the demo's annotated case study. With --check, only says whether it is up to date."""

import argparse
import sys
import tempfile
from pathlib import Path

from reverpi_tui.fixtures.scenarios import DEMO, write_scenario
from reverpi_tui.forensics.model import FULL, PROJECTED, Run
from reverpi_tui.forensics.notes import Note, Target
from reverpi_tui.forensics.track import default_tracks
from reverpi_tui.loaders.opening import load_source, open_source
from reverpi_tui.views.export.case_study import export_case_study
from reverpi_tui.views.export.options import ExportOptions

HERE = Path(__file__).parent
TITLE = "Retrieval works, and the arm still hits its cap"
NAMES = ("case-study.md", "case-study.html")
GENERATED = ("case-study.*", "*.svg")


def example_notes(run: Run) -> list[Note]:
    first_read = run.prefix.requests[0].calls[0]
    refused = run.arms[PROJECTED].requests[2].calls[0]
    notes = [
        (
            Target(),
            "This is the built-in demo. Its request counts, tool counts and token totals follow the "
            "`pathspec-util` run of Guangzhe Zhang's paper *Completed Pairs Hide Capped Failures*; the "
            "source package and every reply are made up. The notes were written by a language model, to "
            "show how notes appear.",
            "",
        ),
        (
            Target(FULL, 3),
            "The answer rests on files that were read in the prefix. This arm still sends them whole, and "
            "never reads them again.",
            "",
        ),
        (
            Target(PROJECTED, 1, first_read.id, observation=True),
            "The excerpt keeps the start and the end of the file. `normalize_file`, which the question asks "
            "about, lies in neither.",
            "[middle omitted]",
        ),
        (
            Target(PROJECTED, 3, refused.id),
            "**The turning point.** One exact read and two searches have used up the quota, so the two reads "
            "that the searches were meant to prepare are refused. A count of error flags would show nothing "
            "here.",
            "ReVer halted: recovery_quota",
        ),
        (
            Target(PROJECTED, 12),
            "What the record shows, and what it does not:\n\n"
            "- After the refusals every request only reads, mostly files that the prefix had already read.\n"
            "- It does *not* show that a larger quota would have led to an answer.",
            "",
        ),
    ]
    return [
        Note(f"example-{number}", run.identity, target, text, ("model-written",), quote)
        for number, (target, text, quote) in enumerate(notes, 1)
    ]


def build() -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as folder:
        source = open_source(write_scenario(DEMO, Path(folder, "demo")))
        [run] = load_source(source).runs
        notes = {run: example_notes(run)}
        out = Path(folder, "out")
        for name in NAMES:
            export_case_study([source], default_tracks(run), out / name, ExportOptions(TITLE), notes=notes)
        return {path.name: path.read_bytes() for path in out.iterdir()}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing; exit 1 if a file differs")
    check = parser.parse_args().check
    wanted = build()
    present = {path.name: path.read_bytes() for pattern in GENERATED for path in HERE.glob(pattern)}
    stale = sorted(name for name in {*wanted, *present} if wanted.get(name) != present.get(name))
    if check:
        if stale:
            print(f"Out of date: {', '.join(stale)}. Run: python docs/example/build.py", file=sys.stderr)
        return 1 if stale else 0
    for name in stale:
        if name in wanted:
            (HERE / name).write_bytes(wanted[name])
        else:
            (HERE / name).unlink()
    return 0


if __name__ == "__main__":
    sys.exit(main())
