"""The section on where the case study comes from, without any path of the machine that wrote it."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from reverpi_tui.forensics import words
from reverpi_tui.forensics.model import Problem, Run
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.forensics.report import CAVEAT, Skipped
from reverpi_tui.loaders.containers import unwrap
from reverpi_tui.loaders.source import Source
from reverpi_tui.loaders.verify import verify
from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.study.subject import Study

_ABOUT_PACKING = ("container", "tables")
"""Checks that depend on how the run was packed."""
_RULES = {
    "extracted": "extracted: the first JSON object in the answer must equal gold",
    "strict": "strict: the whole answer must be one JSON object that equals gold",
}


class Evidence(NamedTuple):
    """The result of verifying one run, with file names relative to the run."""

    verdict: str
    ok: bool
    passed: list[str]
    problems: list[Problem]
    skipped: list[Skipped]
    has_hashes: bool = True


def check_evidence(run: Run, source: Source, progress: Progress) -> Evidence:
    """Verify a run's evidence. In a source with many runs, only this one's folder or file is checked."""
    within = os.path.relpath(run.location or ".", source.label)
    place = source.at(Path(os.path.normpath(source.path / within)))
    if place.path == source.path or not run.location or not place.path.exists():
        place = source
    report = verify(source if place is source else unwrap(place), progress)

    folders = (
        (place.path, place.label) if place.path.is_dir() else (place.path.parent, Path(place.label).parent)
    )
    leading_folder = re.compile(rf"(?<![\w./-])(?:{'|'.join(re.escape(f'{it}{os.sep}') for it in folders)})")

    def relative_name(file: str) -> str:
        relative = Path(os.path.relpath(file or ".", place.label)).as_posix()
        if relative == ".":
            return "the record"
        return Path(file).name if relative.startswith("../..") else relative

    def without_folder(detail: str) -> str:
        return leading_folder.sub("", detail)

    problems = [
        replace(item, file=relative_name(item.file), detail=without_folder(item.detail))
        for item in report.problems
    ]
    skipped = [
        Skipped(relative_name(file), check, without_folder(why)) for file, check, why in report.skipped
    ]
    passed = [check for check in report.passed if check not in _ABOUT_PACKING]
    verdict = report.verdict.replace("unsealed", "but without hashes an edit would not show")
    return Evidence(verdict, report.ok, passed, problems, skipped, report.has_hashes)


def damage_warning(evidence: Sequence[Evidence]) -> list[doc.Block]:
    problems = sum(len(item.problems) for item in evidence)
    if not problems:
        return []
    text = f"Verifying the evidence found {words.counted(problems, 'problem')}; see "
    return [doc.Paragraph([text, doc.Phrase("Provenance", link="provenance"), "."], "warning")]


def provenance(study: Study, evidence: Sequence[Evidence]) -> list[doc.Block]:
    blocks: list[doc.Block] = []
    for run, checked in zip(study.runs, evidence, strict=True):
        rows: list[list[doc.Inline]] = [
            ["verify", doc.Phrase(checked.verdict, tone="" if checked.ok else "bad")],
            ["checks passed", ", ".join(checked.passed) or "none"],
            ["scoring rule", _scoring(study, run)],
            ["model", _model(run)],
            ["run identity", doc.Phrase(run.identity, "code")],
        ]
        rows += ([f"{name} hash", doc.Phrase(value, "code", limit=128)] for name, value in run.hashes.items())
        blocks.append(doc.Table([], rows, caption=f"Run {side}" if (side := study.side(run)) else ""))
        blocks += study.table(["File", "Check", "Problem"], map(_problem_row, checked.problems))
        reasons: dict[str, dict[str, None]] = {}
        for _, check, why in checked.skipped:
            reasons.setdefault(why, {})[check] = None
        unchecked = ([", ".join(checks), why] for why, checks in reasons.items())
        blocks += study.table(["Not checked", "Why"], unchecked)
    cut = "Text that is cut short ends in […] or …, and each longer omission says “shortened”."
    closing = f"{cut} Only what is marked Note was not generated from the record."
    if any(checked.has_hashes for checked in evidence):
        closing = f"{CAVEAT} {closing}"
    return [*blocks, doc.Paragraph(closing, "muted")]


def _problem_row(problem: Problem) -> list[doc.Inline]:
    where = problem.file if problem.line is None else f"{problem.file}:{problem.line}"
    return [where, problem.check, doc.Phrase(problem.detail, limit=300)]


def _scoring(study: Study, run: Run) -> str:
    if run.gold is not None:
        return _RULES[run.scoring]
    bases = dict.fromkeys(part.ending.verdict.basis for part in study.parts(run) if part.ending.verdict)
    scored = ", ".join(bases) or "nothing was scored"
    return scored if run.kind == "trajectory" else f"no gold was found; {scored}"


def _model(run: Run) -> str:
    if run.scripted is None:
        return f"{run.model or words.UNKNOWN}; the record does not say whether it was scripted"
    return f"{'scripted' if run.scripted else 'real'} ({run.model or 'name unknown'})"
