"""What happened, in a table and in sentences that only count what the record holds."""

from collections import Counter
from collections.abc import Iterator

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.action import Kind, action_of
from reverpi_tui.forensics.alignment.token_gap import spending, token_gap
from reverpi_tui.forensics.endings import ending_text
from reverpi_tui.forensics.mechanism.archive import ARCHIVE_TOOLS
from reverpi_tui.forensics.mechanism.archive_calls import refusal_kind
from reverpi_tui.forensics.mechanism.contract import boundary_contract
from reverpi_tui.forensics.model import Arm, Endpoint, Run
from reverpi_tui.forensics.totals import requests_without_usage
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.study.subject import Study
from reverpi_tui.views.run.about import outcome_table
from reverpi_tui.views.run.findings import finding_item

_NOUNS: dict[Kind, tuple[str, str]] = {
    "read": ("read", "reads"),
    "edit": ("edit", "edits"),
    "shell": ("shell command", "shell commands"),
    "search": ("file search", "file searches"),
    "archive_search": ("search", "searches"),
    "archive_recover": ("exact read", "exact reads"),
    "other": ("call of another tool", "calls of other tools"),
}


def cautions(study: Study) -> list[doc.Block]:
    """A warning paragraph on a scripted model, reconstructed contexts and arms executed later, if any."""
    sides: dict[str, list[str]] = {}
    for run in study.runs:
        for sentence in _cautions(study, run):
            sides.setdefault(sentence, []).append(study.side(run))
    sentences = [f"{words.listed(names)}: {text}" if any(names) else text for text, names in sides.items()]
    return [doc.Paragraph(" ".join(sentences), "warning")] if sentences else []


def _cautions(study: Study, run: Run) -> Iterator[str]:
    parts = study.parts(run)
    if run.scripted:
        original = "original run's " if any(arm.executed_later for arm in run.arms.values()) else ""
        yield f"The {original}model was scripted: its replies and token counts come from a script."
    contexts = [request.context for part in parts for request in part.requests if request.context]
    if rebuilt := sum(not context.recorded for context in contexts):
        share = "The contexts are" if rebuilt == len(contexts) else f"{rebuilt:,} of the contexts are"
        yield f"{share} reconstructed from the transcript, not recorded as they were sent."
    for arm in run.arms.values():
        if later := arm.executed_later:
            when = f"{later.when}, with {later.model}"
            yield f"The {arm.name} arm was executed later ({when}), not in the original run."


def outcome(study: Study) -> list[doc.Block]:
    shown = {run: [*study.parts(run), *_other_arms(study, run)] for run in study.runs}
    parts = [Track(run, part) for run in study.runs for part in run.parts if part in shown[run]]
    table = outcome_table(parts, [study.name(part.run, part.arm) for part in parts])
    return study.table(table.header, table.rows, table.right, table.caption)


def _other_arms(study: Study, run: Run) -> list[Arm]:
    return [] if study.side(run) else [arm for arm in run.arms.values() if arm not in study.parts(run)]


def account(study: Study) -> list[doc.Block]:
    """A paragraph on what happened in each part, then the token comparison and the notes."""
    blocks: list[doc.Block] = []
    for run in study.runs:
        for part in study.parts(run):
            text = " ".join(filter(None, _sentences(run, part)))
            name = doc.Phrase(_capital(study.name(run, part)), "strong")
            blocks.append(doc.Paragraph(text if study.is_lone_arm else [name, ". ", text]))
            blocks += study.notes_on(run, part.name)
        if others := [arm.name for arm in _other_arms(study, run) if arm.executed]:
            blocks.append(
                doc.Paragraph(f"The rest of this document leaves out {words.listed(others)}.", "muted")
            )
    blocks += map(doc.Paragraph, _comparison(study))
    return [*blocks, *(note for run in study.runs for note in study.notes_on(run, None))]


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _sentences(run: Run, part: Arm) -> Iterator[str]:
    at_boundary = part.ending.endpoint is Endpoint.BOUNDARY
    if not at_boundary:
        yield ending_text(part)
    if part.requests:
        yield f"It took {words.counted(len(part.requests), 'request')}{_tokens(run, part)}."
        yield _calls(run, part)
        yield from _archive(part)
    if at_boundary and run.history_bytes is not None:
        yield f"At the boundary the history was {words.counted(run.history_bytes, 'byte')}."
    if at_boundary and (contract := boundary_contract(run)) and contract.matched is not None:
        yield contract.text.replace("The first requests", "The first requests of the arms", 1)


def _tokens(run: Run, part: Arm) -> str:
    if part.usage is None:
        return "; its tokens are unknown"
    after_prefix = part is not run.prefix and bool(run.prefix.requests)
    text = f" and {words.at_least(part)}{part.usage.total:,} {'suffix ' if after_prefix else ''}tokens"
    if after_prefix:
        text += f", or {words.logical_tokens(run, part)} logical tokens with the prefix"
    if words.at_least(part) and (silent := requests_without_usage(part)):
        text += f"; {words.counted(silent, 'request')} reported no usage"
    return text


def _calls(run: Run, part: Arm) -> str:
    made = Counter(action_of(call).kind for _, call in part.calls())
    if not made:
        known = any(request.reply for request in part.requests)
        return "No tool call is on record." if known else "Its replies are not on record."
    if set(made) == {"other"}:
        return f"The model issued {words.counted(made['other'], 'tool call')}."
    only_reads_on = set(made) == {"read"} and part is not run.prefix and any(run.prefix.calls())
    further = "further " if only_reads_on else ""
    counts = [
        words.counted(made[kind], further + one, further + many)
        for kind, (one, many) in _NOUNS.items()
        if kind in made
    ]
    return f"The model issued {words.listed(counts, len(counts))}."


def _archive(part: Arm) -> Iterator[str]:
    calls = [(request, call) for request, call in part.calls() if call.name in ARCHIVE_TOOLS]
    refused: dict[tuple[str, bool | None], list[int]] = {}
    served = 0
    for request, call in calls:
        if call.result and (kind := refusal_kind(call)):
            refused.setdefault((kind, call.result.is_error), []).append(request.number)
        elif call.result and not call.result.is_error:
            served += 1
    if served or refused:
        yield f"The archive served {served:,} of {words.counted(len(calls), 'call')}."
    for (kind, is_error), numbers in refused.items():
        flag = words.flag(None) if is_error is None else f"recorded with {words.flag(is_error)}"
        refusals = words.counted(len(numbers), "refusal")
        yield f"It gave {refusals} ({kind}) at {words.request_numbers(numbers)}, {flag}."


def _comparison(study: Study) -> Iterator[str]:
    if len(study.tracks) != 2:
        return
    shares_prefix = len(study.runs) == 1
    spent = [
        spending(
            study.name(track.run, track.arm),
            track.arm.requests if shares_prefix else [step.request for step in track.steps],
        )
        for track in study.tracks
    ]
    if gap := token_gap(*spent):
        unit = "suffix tokens" if shares_prefix and study.runs[0].prefix.requests else "tokens"
        lower = words.counted(round(gap.lower.mean), "token")
        means = f"The means are {gap.higher.mean:,.0f} and {lower} per request."
        stopped = (Endpoint.ERROR, Endpoint.INTERRUPTED)
        unfinished = [study.name(t.run, t.arm) for t in study.tracks if t.arm.ending.endpoint in stopped]
        caveat = f" {_capital(words.listed(unfinished))} did not finish." if unfinished else ""
        yield f"{_capital(gap.text(unit))} {means}{caveat}"


def finding_list(study: Study) -> list[doc.Block]:
    """The numbered list of findings, without the token gap, which `account` reports."""
    items: list[doc.Inline] = []
    for run in study.runs:
        side, followed = study.side(run), {None, *(part.name for part in study.parts(run))}
        for finding in study.findings[run]:
            if finding.kind != "token_gap" and (not side or finding.arm in followed):
                items.append(finding_item(run, finding, study.refer, side))
    return study.bullets(items, "finding")
