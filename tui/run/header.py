"""The rows above the timeline and below it: what is open, how far to trust it, and where to look."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath

from rich.style import Style
from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.model import MAIN, Run
from reverpi_tui.tui.run.inspection import Inspection, Subject
from reverpi_tui.tui.screens.keymap import key_of
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import fit
from reverpi_tui.views.kit.sanitise import one_line, safe
from reverpi_tui.views.run.timeline import legend_entries

_SHORTEST_NAME = 16
_CRAMPED = 70
_OPEN_RUN = "tab('Run')"


def title_row(inspection: Inspection, width: int, checking: str, modes: list[str], cost: str = "") -> Text:
    """The top row: the names of the runs, then badges for the model, the evidence, the cost and warnings."""
    runs = [subject.run for subject in inspection.subjects]
    is_cramped = width < _CRAMPED
    if is_cramped:
        modes = [mode.replace(", not recorded", "") for mode in modes]
    before = [safe(mode, f"bold reverse {palette.WARNING}") for mode in modes]
    after = list(_badges(inspection, checking, cost))
    least = min(_SHORTEST_NAME * len(runs), width // 4)
    tail = _joined([*before, _models(runs), *after])
    if tail.cell_len + least >= width:  # The models' names go first, but never "scripted".
        tail = _joined([*before, _scripted(runs), *after])
    room = max(width - tail.cell_len - 1, len(runs) * 2 if is_cramped else least)
    return fit(Text.assemble(" ", _names(runs, inspection.shares_input, room), tail), width)


def _names(runs: Sequence[Run], shares_input: bool, room: int) -> Text:
    first, last = runs[0], runs[-1]
    if len(runs) == 1:
        # A bare number says too little.
        name = first.label if first.label and first.task.isdecimal() else first.task
        return fit(safe(one_line(name), "bold"), room)
    if shares_input and first.task == last.task and first.trial and last.trial and first.trial != last.trial:
        trials = safe(f" · A trial {one_line(first.trial, 8)}, B trial {one_line(last.trial, 8)}", "bold")
        task = safe(one_line(words.trial_title(first.task)), "bold")
        return Text.assemble(fit(task, max(room - trials.cell_len, 8)), trials)
    names = [f"{side} {one_line(name)}" for side, name in zip("AB", words.told_apart(*runs), strict=True)]
    return Text("  ").join(fit(safe(name, "bold"), room // 2 - 1) for name in names)


def _models(runs: Sequence[Run]) -> Text:
    names = " / ".join(dict.fromkeys(one_line(words.model(run), 28) for run in runs))
    return safe(names, palette.WARNING if any(run.scripted for run in runs) else palette.MUTED)


def _scripted(runs: Sequence[Run]) -> Text:
    sides = [side for side, run in zip("AB", runs, strict=False) if run.scripted]
    if not sides:
        return Text()
    return Text("scripted" if len(sides) == len(runs) else f"{sides[0]} scripted", palette.WARNING)


def _badges(inspection: Inspection, checking: str, cost: str) -> Iterator[Text]:
    """The badges that follow the model's. Each leads somewhere when it is clicked."""
    yield clickable(_evidence(inspection.subjects, checking), _OPEN_RUN)
    yield clickable(Text(cost), "tab('Tokens')")
    if inspection.tasks_differ:
        yield clickable(Text("tasks differ", palette.WARNING), "tab('Diff')")
    if warnings := len(inspection.warnings):
        yield clickable(Text(f"▲ {words.counted(warnings, 'warning')}", palette.WARNING), _OPEN_RUN)
    active = inspection.subject_of(inspection.stepper.track.run)
    if len(listed := active.recording.runs) > 1 and not inspection.shares_input:
        number = listed.index(active.recorded.run) + 1
        yield _offer(f"run {number} of {len(listed)}", key_of("pick.run", "s"), "pick_run")
    if len(arms := inspection.all_tracks) > len(inspection.tracks):
        yield _offer(words.counted(len(arms), "arm"), key_of("pick.arm", "a"), "pick_arm")


def _offer(text: str, key: str, action: str) -> Text:
    return clickable(Text(f"{text} ({key})", palette.ACCENT), action)


def _joined(badges: Sequence[Text]) -> Text:
    return Text("").join(Text.assemble((" · ", palette.MUTED), badge) for badge in badges if badge)


def _evidence(subjects: Sequence[Subject], checking: str) -> Text:
    reports = [subject.report for subject in subjects if subject.report is not None]
    if problems := sum({id(report): len(report.problems) for report in reports}.values()):
        return Text(f"evidence ✗ {words.counted(problems, 'problem')}", f"bold {palette.BAD}")
    if len(reports) < len(subjects):
        return Text(f"evidence {checking}", palette.MUTED)
    if not all(report.has_hashes for report in reports):
        return Text()  # Most formats have no hashes, so there is nothing to claim.
    if any(report.incomplete for report in reports):
        return Text("evidence ✓ incomplete", palette.GOOD)
    remark = " in part" if any(report.skipped for report in reports) else ""
    return Text(f"evidence ✓{remark}", palette.GOOD)


def pointer_row(inspection: Inspection, width: int) -> Text:
    """The finding that `f` last went to, or else the weightiest; before any finding, the first warning."""
    found, chosen = inspection.located_findings, inspection.finding
    warnings = inspection.warnings
    if warnings and chosen is None:
        first = replace(warnings[0], file=PurePath(warnings[0].file).name)
        row = safe(f" ▲ {one_line(str(first), 400)}", palette.WARNING)
        return clickable(fit(row, width), _OPEN_RUN)
    if inspection.first_frame:
        return Text()
    if not found:
        return Text(" No findings so far." if inspection.partial else " No findings.", palette.MUTED)
    finding, place = found[chosen or 0]
    sides = {track.run: track.side for track in inspection.tracks}
    arm = "" if finding.arm == MAIN else finding.arm
    where = " ".join(str(part) for part in (sides.get(place.run), arm, finding.request) if part)
    if where.isdecimal():
        where = f"request {where}"
    label = f"{one_line(where, 30)}: " if where else ""
    counter = Text.assemble(
        (f"  {key_of('step.finding', 'f')}", f"bold {palette.ACCENT}"),
        (f" {(chosen or 0) + 1}/{len(found)} ", palette.MUTED),
    )
    sentence = Text.assemble((f" ▶ {label}", palette.WARNING), safe(one_line(finding.text, 400)))
    return clickable(Text.assemble(fit(sentence, width - counter.cell_len, pad=True), counter), "finding(1)")


def with_legend(row: Text, inspection: Inspection, width: int) -> Text:
    """The timeline's signs at the right end of a row, if there is room."""
    signs = Text("  ").join(legend_entries([inspection.timeline]))
    gap = width - row.cell_len - signs.cell_len - 1
    return Text.assemble(row, " " * gap, clickable(signs, "app.help")) if gap > 1 else row


def clickable(text: Text, action: str) -> Text:
    text.stylize(Style(meta={"click": action}))
    return text
