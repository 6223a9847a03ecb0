"""Builds a run from each session, and a further run for each subagent."""

from collections import defaultdict
from collections.abc import Iterable

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import MAIN, Ending, Endpoint, Recording, Run, ToolCall, Verdict
from reverpi_tui.forensics.shapes import Json, as_number, as_str
from reverpi_tui.forensics.totals import count_totals
from reverpi_tui.loaders.formats import describing
from reverpi_tui.loaders.formats.content import first
from reverpi_tui.loaders.formats.messages.turns import Turn
from reverpi_tui.loaders.formats.spans.containers import OBSERVATION, Span
from reverpi_tui.loaders.formats.spans.conventions import format_of
from reverpi_tui.loaders.formats.spans.lane import TraceLane
from reverpi_tui.loaders.formats.spans.texts import stop_of
from reverpi_tui.loaders.formats.spans.threads import Thread, sessions, threads
from reverpi_tui.loaders.formats.spans.tree import SpanStep, Trace
from reverpi_tui.loaders.reading.times import iso_time
from reverpi_tui.loaders.source import Source

_VERDICT_NAMES = frozenset(
    {"correct", "correctness", "is_correct", "success", "task_success", "passed", "resolved", "exact_match"}
)
_SCORE_KEYS = ("stringValue", "string_value", "value")
_RECENT_LANES = 50

_Ran = dict[Span, tuple[TraceLane, ToolCall]]
"""For each tool span, the call that it ran and the lane that made the call."""


def read_spans(source: Source, spans: Iterable[Span]) -> Recording:
    by_trace: defaultdict[str, dict[str, Span]] = defaultdict(dict)
    for span in spans:
        known = by_trace[span.trace].get(span.id)
        # A Langfuse download lists each twice, once without its texts.
        if known is None or _fullness(span) > _fullness(known):
            by_trace[span.trace][span.id] = span
    found = sessions(map(Trace, by_trace.values()))
    if not found:
        count = sum(map(len, by_trace.values()))
        raise InputError(source.label, f"none of its spans ({count:,}) records a request to a model")
    runs: list[Run] = []
    for number, session in enumerate(found, 1):
        runs += _runs(source, session, f"trace {number}" if len(found) > 1 else "")
    return Recording(runs[0].format, source.label, runs, count_totals(runs))


def _fullness(span: Span) -> int:
    return sum(value is not None for value in (span.end, *span.attributes.values()))


def _runs(source: Source, session: list[Trace], label: str) -> list[Run]:
    found = threads(session)
    lanes = [TraceLane(source) for _ in found]
    ran = _play(session, {step: lane for lane, thread in zip(lanes, found, strict=True) for step in thread})
    name = describing.one_line(session[0].session)
    main = _run(lanes[0], found[0], session[-1].root)
    if label:
        main.label = f"session {name}" if name else label
    elif len(found) > 1:
        main.label = "main agent"
    main.task = describing.title(main.question) or describing.task_from_name(source)
    scores = [one for one in session[-1].root.scores if not first(one, "observationId", "observation_id")]
    values = {f"score {describing.one_line(one.get('name'))}": first(one, *_SCORE_KEYS) for one in scores}
    main.settings = describing.shown({"session": name, **main.settings, **values})
    describing.apply_verdict(main.arms[MAIN].ending, _verdict(scores))
    runs = {lanes[0]: main}
    for number, (lane, thread) in enumerate(zip(lanes[1:], found[1:], strict=True), 1):
        start = thread[0]
        run = runs[lane] = _run(lane, thread, start.agent or start.span)
        agent = describing.one_line(start.agent_name) if start.scope != found[0][0].scope else ""
        run.task, run.format = main.task, main.format
        run.label = f"subagent {number} {agent}".strip() + (f" of {main.label}" if label else "")
        parent, call = _starter(start, lane, ran) or (lanes[0], None)
        links = describing.subagent_of(runs.get(parent, main).label, call.id if call else "")
        run.settings = links | run.settings
    return list(runs.values())


def _play(session: list[Trace], lane_of: dict[SpanStep, TraceLane]) -> _Ran:
    """Feed the steps to their lanes in time order, and return the lane and call of each tool span.

    A tool that ran before any request is listed under the first.
    """
    steps = sorted((step for trace in session for step in trace.steps), key=lambda step: step.span.start or 0)
    opening = next(step for step in steps if step in lane_of)
    tools = {step.span.name for step in steps if step.kind == "tool"}
    recent: list[TraceLane] = []
    ran: _Ran = {}
    for step in [opening, *(step for step in steps if step is not opening)]:
        if lane := lane_of.get(step):
            lane.ask(step)
            recent = [lane, *(other for other in recent[:_RECENT_LANES] if other is not lane)]
        elif step.kind or step.span.name not in tools:
            near = sorted(recent, key=lambda lane: not lane.last or lane.last.scope != step.scope)
            calls = [(lane, call) for lane in near if (call := lane.call_for(step))]
            calls.sort(key=lambda pair: pair[1].id != step.call_id)
            if calls or step.kind:
                owner, made = calls[0] if calls else (near[0], None)
                ran[step.span] = owner, owner.ran(step, made)
    return ran


def _starter(start: SpanStep, lane: TraceLane, ran: _Ran) -> tuple[TraceLane, ToolCall] | None:
    """The lane and call that started a subagent.

    That is the tool span above it, or else the only one of another agent that was running when it began.
    """
    if start.tool:
        return ran.get(start.tool)
    time = start.span.start or 0
    running = [pair for span, pair in ran.items() if (span.start or 0) <= time < (span.end or 0)]
    others = [(owner, call) for owner, call in running if owner is not lane]
    return others[0] if len(others) == 1 else None


def _run(lane: TraceLane, thread: Thread, root: Span) -> Run:
    start = thread[0].span
    costs = [as_number(step.span.attributes.get(OBSERVATION + "cost")) for step in thread]
    cost = None if None in costs else sum(filter(None, costs))
    settings = {"started": iso_time(start.start), "cost": describing.dollars(cost)}
    identity = digest(["spans", start.trace, start.id, str(start.start)])
    arm = lane.arm(_ending(lane, thread[-1], root))
    return lane.as_run(format_of(start), "", identity, arm, lane.model_name(), settings, cost or None)


def _ending(lane: TraceLane, last: SpanStep, root: Span) -> Ending:
    reply = lane.requests[-1].reply
    if error := root.error or last.span.error:
        return Ending(Endpoint.ERROR, "error", describing.one_line(error))
    stop = stop_of(last.span, last.reply or Turn("assistant"))
    if stop.lower() in ("length", "max_tokens"):
        return Ending(Endpoint.CAP, stop)
    calls = [call for call in lane.requests[-1].calls if not call.hosted]
    if calls and calls[-1].name == "final_answer":  # How smolagents and its kin end.
        return Ending(Endpoint.ANSWERED, answer=calls[-1].result.body if calls[-1].result else None)
    if calls:
        return Ending(Endpoint.INTERRUPTED, detail="The trace stops before a final reply.")
    if reply is None:
        endpoint = Endpoint.INTERRUPTED if last.span.end is None else Endpoint.ANSWERED
        return Ending(endpoint, detail="The last reply is not on record.")
    return Ending(Endpoint.ANSWERED, answer=reply.text)


def _verdict(scores: list[Json]) -> Verdict | None:
    """The verdict of the yes-or-no scores named for success, if they agree.

    Numeric scores do not count, since a 1 may be low on a scale.
    """
    named = [score for score in scores if as_str(score.get("name")).lower() in _VERDICT_NAMES]
    values = {as_number(score.get("value")) for score in named}
    are_boolean = all(first(score, "dataType", "data_type") == "BOOLEAN" for score in named)
    if values not in ({0.0}, {1.0}) or not are_boolean:
        return None
    return Verdict(values == {1.0}, f"recorded score {named[0]['name']}")
