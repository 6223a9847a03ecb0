"""A recording in brief, as JSON and as a page."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.cost.account import charges_of
from reverpi_tui.forensics.cost.money import Money, Pricer
from reverpi_tui.forensics.cost.prices import Prices
from reverpi_tui.forensics.endings import ending_text
from reverpi_tui.forensics.findings import findings
from reverpi_tui.forensics.mechanism.archive import ARCHIVE_TOOLS, QUOTA
from reverpi_tui.forensics.mechanism.archive_calls import refusal_kind
from reverpi_tui.forensics.model import Arm, Recording, Run, Totals
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.totals import requests_without_usage
from reverpi_tui.forensics.track import final_arm, tracks_of
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit import prose as doc
from reverpi_tui.views.kit.legend import legend
from reverpi_tui.views.kit.naming import refer_on_page
from reverpi_tui.views.kit.page import Block, Drawn, Line, Page
from reverpi_tui.views.kit.sanitise import one_line, styled
from reverpi_tui.views.kit.terminal import on_page
from reverpi_tui.views.run.about import outcome_blocks
from reverpi_tui.views.run.cost_json import money_json
from reverpi_tui.views.run.findings import finding_item
from reverpi_tui.views.run.timeline import Timeline, legend_entries

SCHEMA = 1

_UNCOUNTED = {"tool_calls": None, "compactions": None}


def summary_json(recording: Recording, prices: Prices | None = None) -> Json:
    pricer = Pricer(prices)
    return {
        "schema": SCHEMA,
        "format": recording.format,
        "totals": totals_json(recording.totals) | (_UNCOUNTED if _none_on_record(recording) else {}),
        **money_json(pricer.of(charges_of(recording, pricer))),
        "runs": [run_json(run, pricer) for run in recording.runs],
        "copies_set_aside": recording.copies,
        "unreadable": [{"path": item.file, "cause": item.detail} for item in recording.unreadable],
        "warnings": [str(warning) for warning in recording.warnings],
    }


def _none_on_record(recording: Recording) -> bool:
    return recording.totals.requests is None and not any(final_arm(run).on_record for run in recording.runs)


def usage_json(usage: Usage | None) -> Json:
    """Token usage as JSON. The cache figures are null where the record does not split its input."""
    if usage is None:
        return dict.fromkeys(("tokens", "uncached", "cached", "cache_write", "output"))
    return {
        "tokens": usage.total,
        "uncached": usage.uncached,
        "cached": usage.cached if usage.cache_known or usage.cached else None,
        "cache_write": usage.cache_write if usage.cache_known or usage.cache_write else None,
        "output": usage.output,
    }


def totals_json(totals: Totals) -> Json:
    usage = totals.usage
    return {
        "requests": totals.requests,
        "tool_calls": totals.tool_calls,
        "tool_errors": totals.tool_errors,
        "uncached_input": usage and usage.uncached,
        "cached_input": usage and usage.cached,
        "cache_write": usage and usage.cache_write,
        "output": usage and usage.output,
        "total_tokens": usage and usage.total,
        "compactions": totals.compactions,
    }


def run_json(run: Run, pricer: Pricer) -> Json:
    return {
        "task": run.task,
        "label": run.label or None,
        "id": run.identity,
        "trial": run.trial or None,
        "kind": run.kind,
        "model": run.model or None,
        "scripted": run.scripted,
        "scoring": run.scoring,
        "source_group": run.source_group or None,
        "branch_order": list(run.order) or None,
        "history_bytes": run.history_bytes,
        "features": dict(run.features) or None,
        "prefix": _arm_json(run, run.prefix),
        "arms": {name: _arm_json(run, arm) for name, arm in run.arms.items()},
        "findings": [
            {"kind": finding.kind, "arm": finding.arm, "request": finding.request, "text": finding.text}
            for finding in findings(run)
        ],
        **money_json(pricer.of_run(run)),
    }


def _arm_json(run: Run, arm: Arm) -> Json:
    sent_nothing = arm.on_record and not arm.requests and arm.reported_usage is None
    logical = run.logical_usage(arm) if arm.on_record else None
    calls = [call for _, call in arm.calls()]
    archive_calls = [call for call in calls if call.name in ARCHIVE_TOOLS]
    refusals = [(refusal_kind(call), call.result.is_error) for call in archive_calls if call.result]
    refusals_known = arm.on_record and len(refusals) == len(archive_calls)
    quota_flags = [flag for kind, flag in refusals if kind == QUOTA]
    other_refusals = sum(kind not in (None, QUOTA) for kind, _ in refusals)
    first = arm.requests[0].context if arm.requests else None
    verdict = arm.ending.verdict
    return {
        "endpoint": arm.ending.endpoint.value,
        "reason": arm.ending.reason or None,
        "ending": ending_text(arm),
        "executed": arm.executed if arm.on_record else None,
        "executed_later": asdict(arm.executed_later) if arm.executed_later else None,
        "requests": arm.request_count,
        "cap": arm.cap,
        **usage_json(Usage() if sent_nothing else arm.usage),
        "logical_tokens": logical and logical.total,
        "requests_without_usage": requests_without_usage(arm),
        "calls": dict(Counter(call.name for call in calls)) if arm.on_record else None,
        "quota_refusals": len(quota_flags) if refusals_known else None,
        "refusal_flag": quota_flags[0] if len(set(quota_flags)) == 1 else None,
        "other_archive_refusals": other_refusals if refusals_known else None,
        "replaced_at_first_request": first and first.replaced,
        "answer": None if arm.ending.answer is None else arm.ending.answer.text,
        "fields": {check.name: check.correct for check in verdict.fields} if verdict else None,
    }


def summary_page(recording: Recording, prices: Prices | None = None) -> Page:
    pricer = Pricer(prices)
    timelines = {run: Timeline(tracks_of(run)) for run in recording.runs}
    blocks: list[Block] = []
    for run, timeline in timelines.items():
        blocks += _run_blocks(run, timeline, pricer.of_run(run))
    if signs := legend_entries(list(timelines.values())):
        blocks.append(legend([Text("Timeline:", "bold"), *signs]))
    blocks.append(Line(styled(("In all: ", "bold"), ", ".join(_total_figures(recording))), indent=2))
    cost = pricer.of(charges_of(recording, pricer))
    blocks.append(Line(styled(("Cost: ", "bold"), one_line(str(cost), 400)), indent=2))
    if recording.copies:
        copies = words.counted(recording.copies, "copy", "copies")
        blocks.append(Line(Text(f"Set aside, so that each request counts once: {copies}.")))
    if missing := sum(not final_arm(run).on_record for run in recording.runs if run.kind == "trajectory"):
        runs = words.counted(missing, "run")
        blocks.append(Line(Text(f"The requests and calls of {runs} are not on record.")))
    blocks += [
        Line(styled(("Unreadable: ", palette.WARNING), one_line(str(item), 1_000)), indent=2)
        for item in recording.unreadable
    ]
    return Page(blocks)


def _total_figures(recording: Recording) -> Iterator[str]:
    totals = recording.totals
    yield "requests unknown" if totals.requests is None else words.counted(totals.requests, "request")
    if not _none_on_record(recording):
        errors = totals.tool_errors
        yield words.counted(totals.tool_calls, "tool call")
        yield "tool errors unknown" if errors is None else words.counted(errors, "tool error")
        yield words.counted(totals.compactions, "compaction")
    yield _total_tokens(recording)


def _total_tokens(recording: Recording) -> str:
    usage = recording.totals.usage
    if usage is None:
        return words.usage(None)
    parts = (part for run in recording.runs for part in run.parts if part.reported_usage is None)
    incomplete = any(requests_without_usage(part) or not part.on_record for part in parts)
    return f"{'at least ' if incomplete else ''}{words.counted(usage.total, 'token')} ({words.usage(usage)})"


def _run_blocks(run: Run, timeline: Timeline, money: Money) -> list[Block]:
    facts = [run.label if run.label != run.task else "", run.format, run.kind, words.model(run), money.short]
    if run.history_bytes is not None:
        facts.append(f"{words.counted(run.history_bytes, 'history byte')} at the boundary")
    title = styled((one_line(run.task), "bold"), "".join(f" · {one_line(fact)}" for fact in facts if fact))
    blocks: list[Block] = [Line(title, indent=2), Drawn(timeline.rows), Line(), *outcome_blocks(run)]
    if items := [finding_item(run, finding, refer_on_page) for finding in findings(run)]:
        blocks += [Line(), *on_page([doc.Heading("Findings"), doc.Bullets(items, numbered=True)])]
    return [*blocks, Line()]
