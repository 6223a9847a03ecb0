"""The demo's case study, with notes."""

import tempfile
from pathlib import Path

from reverpi_tui.fixtures.scenarios import DEMO, write_scenario
from reverpi_tui.forensics.model import FULL, PROJECTED, Run
from reverpi_tui.forensics.notes import Note, Target
from reverpi_tui.forensics.track import default_tracks
from reverpi_tui.loaders.opening import load_source, open_source
from reverpi_tui.views.export.case_study import export_case_study
from reverpi_tui.views.export.options import ExportOptions

TITLE = "Retrieval works, and the arm still hits its cap"
NAMES = ("case-study.md", "case-study.html")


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


def write_case_study(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        source = open_source(write_scenario(DEMO, Path(scratch, "demo")))
        [run] = load_source(source).runs
        options, notes = ExportOptions(TITLE, force=True), {run: example_notes(run)}
        for name in NAMES:
            export_case_study([source], default_tracks(run), folder / name, options, notes=notes)
