"""One run as rows of the index."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from reverpi_tui.forensics.actions.action import arguments_text
from reverpi_tui.forensics.cost.money import Charge, Pricer
from reverpi_tui.forensics.cost.spending import add_up
from reverpi_tui.forensics.diagnosis import failure_of
from reverpi_tui.forensics.model import Arm, Event, Request, Run
from reverpi_tui.forensics.outline import outline_of, payers_of
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.track import Track, final_arm, tracks_of
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.loaders.reading.times import iso_time, moment, plausible_time
from reverpi_tui.store.library.job import Need
from reverpi_tui.store.library.links import links_of
from reverpi_tui.store.library.texts import Texts, texts_of
from reverpi_tui.store.library.values import to_bytes

_QUESTION_KEPT = 1_000
_SURROGATE = regex("[\ud800-\udfff]")
_KINDS: dict[type, str] = {Request: "request", Event: "side request", Arm: "total", Run: "total"}

Row = tuple[object, ...]


class IndexedRun(NamedTuple):
    path: str
    parent: int | None
    """The index of its parent among the runs of its unit."""
    row: dict[str, object]
    charges: list[Row]
    requests: list[Row]
    calls: list[Row]
    texts: Texts | None
    kept: Row
    """Its links, its outline, and its figures for a campaign."""


def indexed_run(run: Run, path: str, number: int, parent: int | None, needs: Need) -> IndexedRun:
    parts: dict[Request, Arm] = {}
    for part in run.parts:
        for request in part.requests:
            parts.setdefault(request, part)
    charges = Pricer().charges(run)
    started = moment(run.settings.get("started")) or next((one.started for one in parts if one.started), None)
    texts = texts_of(run, parts) if Need.TEXTS in needs else None
    spent = add_up(charge.spent for charge in charges)
    arm = _deciding_arm(run)
    failure = failure_of(Track(run, arm)) if needs != Need.PAIRS and not run.is_subagent else None
    row = {
        "number": number,
        "subagent": run.is_subagent,
        "identity": run.identity,
        "label": run.label or None,
        "format": run.format,
        "task": run.task,
        "name": run.settings.get("name"),
        "trial": run.trial or None,
        "project": run.directory,
        "model": run.model or None,
        "scripted": run.scripted,
        "question": run.question.text[:_QUESTION_KEPT] if run.question else None,
        "started": _iso(started),
        "sort_time": started,
        "last_time": max((charge.when for charge in charges if charge.when), default=started),
        "endpoint": str(arm.ending.endpoint),
        "success": arm.ending.endpoint.success,
        "cause": failure.cause.value if failure else None,
        "cause_detail": failure.detail if failure and failure.detail else None,
        "requests": spent.requests,
        "tokens": spent.tokens,
        "cost": spent.cost,
        "basis": spent.basis,
        "at_least": spent.at_least,
        "searchable": not texts or texts.whole,
    }
    steps = list(parts.items()) if texts else []
    costs = {charge.payer: charge.spent.cost for charge in charges}
    outline = outline_of(run)
    return IndexedRun(
        path,
        parent,
        {name: storable(value) if isinstance(value, str) else value for name, value in row.items()},
        list(_charges(run, charges, started)),
        [_request(run, at, request, part, costs) for at, (request, part) in enumerate(steps)],
        [row for at, (request, part) in enumerate(steps) for row in _calls(at, request, part)],
        texts,
        (*links_of(outline), to_bytes(outline), _figures(run, needs)),
    )


def _deciding_arm(run: Run) -> Arm:
    """The arm whose ending is the run's. For a pair that is its failed arm, if it has one."""
    failed = [track.arm for track in tracks_of(run) if track.arm.ending.endpoint.success is False]
    return failed[-1] if failed and run.kind == "paired" else final_arm(run)


def _figures(run: Run, needs: Need) -> bytes | None:
    if needs == Need.TEXTS:
        return None
    from reverpi_tui.loaders.campaign.attempts import figures_of

    return to_bytes(figures_of(run, attempts=Need.ATTEMPTS in needs, findings=Need.FINDINGS in needs))


def _charges(run: Run, charges: Sequence[Charge], started: float | None) -> Iterator[Row]:
    """The rows of a run's charges. One without a time of its own has that of the run's start."""
    positions: dict[object, int] = {payer: at for at, payer in enumerate(payers_of(run))}
    for charge in charges:
        about = positions.get(charge.payer, -1), _KINDS[type(charge.payer)], storable(charge.model) or None
        spent, usage = charge.spent, charge.spent.usage
        counts = spent.requests, *_token_counts(usage), usage.cache_write_1h if usage else None
        money = spent.cost, spent.basis, spent.at_least
        yield *about, plausible_time(charge.when or started), *counts, *money


def _token_counts(usage: Usage | None) -> Row:
    if usage is None:
        return (None,) * 5
    return usage.total, usage.uncached, usage.cached, usage.cache_write, usage.output


def _request(run: Run, at: int, request: Request, part: Arm, costs: Mapping[Any, float | None]) -> Row:
    place = at, storable(part.name), request.number, _iso(request.started), request.seconds
    said = storable(request.model or run.model) or None, storable(request.error) or None
    return *place, *_token_counts(request.usage), costs.get(request), *said


def _calls(at: int, request: Request, part: Arm) -> Iterator[Row]:
    for call in request.calls:
        result = (call.result.is_error, call.result.body.size) if call.result else (None, None)
        called = storable(call.name), storable(arguments_text(call)[:200])
        yield at, storable(part.name), request.number, *called, *result


def _iso(seconds: float | None) -> str | None:
    return iso_time(plausible_time(seconds)).replace("+00:00", "Z") or None


def storable(text: str) -> str:
    """The text without lone surrogates, which SQLite cannot hold."""
    return text if text.isascii() else _SURROGATE.sub("\ufffd", text)
