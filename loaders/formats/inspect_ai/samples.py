"""One sample of a log as a run, with a further run for each subagent and scorer that made requests."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.hashing import canonical, digest
from reverpi_tui.forensics.model import MAIN, Evaluation, Log, Problem, Run, ToolResult, Totals
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_list, as_str, as_tokens, dicts, dig
from reverpi_tui.forensics.totals import count_totals
from reverpi_tui.forensics.usage import sum_usage
from reverpi_tui.loaders.formats import describing
from reverpi_tui.loaders.formats.content import first_choice
from reverpi_tui.loaders.formats.documents.reading import DocumentPosition, TopLevelValue
from reverpi_tui.loaders.formats.documents.sniffing import INSPECT
from reverpi_tui.loaders.formats.inspect_ai.events import TOKEN_FIELDS, Events, usage_of
from reverpi_tui.loaders.formats.inspect_ai.outcome import invalidate, passed, sample_ending, side_ending
from reverpi_tui.loaders.reading.limits import LOG_END_BYTES
from reverpi_tui.loaders.reading.times import seconds_between
from reverpi_tui.loaders.source import Source

_LIMITS = ("message", "turn", "token", "time", "working", "cost")


class Sample(NamedTuple):
    runs: list[Run]
    scores: Json
    totals: Totals
    problems: list[Problem]


def read_sample(source: Source, header: Json, stored: TopLevelValue) -> Sample:
    sample = stored.value
    events = _read_events(source.quietly(), stored)
    scores = {scorer: dig(score, "value") for scorer, score in _recorded_scores(sample).items()}
    run = _main_run(events, header, stored, scores)
    if invalidation := as_dict(sample.get("invalidation")):
        scores = {}
        invalidate(run, invalidation)
    runs = [run, *_side_runs(events, run)]
    if missing := events.known.missing:
        detail = f"{len(missing):,} references lead nowhere, such as {min(missing)}"
        source.warn(f"{run.label}: {detail}", check="reference")
    if not stored.incomplete:
        _check_usage(events, sample)
    totals = count_totals(runs)
    if events.counts["model"]:
        calls, errors = events.tool_counts()
        totals = replace(totals, tool_calls=calls, tool_errors=errors)
    problems = [
        replace(problem, detail=f"{one.label}: {problem.detail}")
        for one, lane in zip(runs, events.lanes, strict=True)
        for problem in lane.problems
    ]
    return Sample(runs, scores, totals, problems)


def _read_events(source: Source, stored: TopLevelValue) -> Events:
    sample, place = stored.value, stored.place
    events = Events(source, sample)
    for index, retry in enumerate(as_list(sample.get("error_retries"))):
        cause, raw = events.main.body(dig(retry, "message")), place.raw("error_retries", index)
        events.main.note("notice", f"Attempt {index + 1} failed, and the sample was run again", cause, raw)
    if "transcript" in sample and not sample.get("events"):
        events.read(dig(sample, "transcript", "events"), place.at("transcript", "events"), events.main)
    else:
        events.read(sample.get("events"), place.at("events"), events.main)
    if not events.counts["model"]:
        _read_final_conversation(events, sample, place)
    for message in dicts(sample.get("messages")):
        call = events.known.calls.get(as_str(message.get("tool_call_id")))
        if call and call.result is None and message.get("role") == "tool":
            text = events.known.result_text(message.get("content"), message.get("error"))
            call.result = ToolResult(source.texts.put(text), bool(message.get("error")))
    return events


def _read_final_conversation(events: Events, sample: Json, place: DocumentPosition) -> None:
    """Rebuild the requests from the final messages, for a sample without model events.

    That is a log from before events were kept, or a sample that is cut off before its events.
    """
    lane = events.main
    unsent: list[Json] = []
    for message, raw in lane.records(sample.get("messages"), place.at("messages")):
        if message.get("role") == "assistant" and message.get("source") != "input":
            request = lane.request(lane.rebuilt_context(unsent, raw), raw)
            request.model = as_str(message.get("model"))
            events.reply(lane, request, message)
            unsent = []
        unsent.append(message)


def _recorded_scores(sample: Json) -> Json:
    return as_dict(sample.get("scores")) or ({"score": sample["score"]} if sample.get("score") else {})


def _main_run(events: Events, header: Json, stored: TopLevelValue, scores: Json) -> Run:
    sample, lane, spec = stored.value, events.main, as_dict(header.get("eval"))
    task = describing.one_line(sample.get("id")) or stored.place.raw().label
    epoch = as_count(sample.get("epoch")) or 1
    # Older logs have the limit only as an event.
    limited = {"limit": lane.limit} if lane.limit and "uuid" not in sample else {}
    cut_off = stored.incomplete and "model_usage" not in sample  # It is written after the events.
    arm = lane.arm(sample_ending(limited | sample, _answer(events, sample), cut_off=cut_off))
    arm.evaluation = _evaluation(events, sample)
    if not events.counts["model"]:
        arm.reported_usage = sum_usage(map(usage_of, as_dict(sample.get("model_usage")).values()))
    limits = {kind: sample.get(f"{kind}_limit") or dig(spec, "config", f"{kind}_limit") for kind in _LIMITS}
    arm.cap = as_count(limits["turn"]) or None
    settings = {
        "agent": f"Inspect {as_str(dig(spec, 'packages', 'inspect_ai'))}",
        "eval": spec.get("task"),
        "epoch": epoch,
        "solver": ", ".join(as_str(step.get("solver")) for step in dicts(dig(header, "plan", "steps"))),
        **{f"{kind} limit": limit for kind, limit in limits.items()},
        "target": events.known.text(sample.get("target")),
        **{f"score {describing.one_line(scorer)}": _score_text(value) for scorer, value in scores.items()},
        "duration": describing.duration(seconds_between(0, sample.get("total_time"))),
        "log status": header.get("status"),
    }
    identity = digest([INSPECT, spec.get("run_id"), spec.get("task_id"), spec.get("created"), task, epoch])
    run = lane.as_run(INSPECT, task, identity, arm, lane.model_name(spec.get("model")), settings)
    run.trial, run.label = str(epoch), f"sample {task}, epoch {epoch}"
    run.question = _question(events, sample)
    return run


def _evaluation(events: Events, sample: Json) -> Callable[[], Evaluation] | None:
    """A function that gives the explanations of the scorers that failed the sample; None without any."""
    explained = {
        describing.one_line(scorer): events.main.text(dig(score, "explanation"))
        for scorer, score in _recorded_scores(sample).items()
        if passed(dig(score, "value")) is False
    }
    answer = _answer(events, sample)
    # A scorer that only matches text gives the model's own answer as its explanation.
    said = {scorer: body for scorer, body in explained.items() if body and body != answer}
    if not said:
        return None
    return lambda: Evaluation(
        [Log(f"the explanation of {scorer}", body.text[-LOG_END_BYTES:]) for scorer, body in said.items()]
    )


def _score_text(value: object) -> object:
    return canonical(value) if isinstance(value, dict | list) else value


def _question(events: Events, sample: Json) -> Body | None:
    given = sample.get("input")
    prompts = [message.get("content") for message in dicts(given) if message.get("role") == "user"]
    return events.main.text(prompts[-1] if prompts else given) or None


def _answer(events: Events, sample: Json) -> Body | None:
    choice = first_choice(sample.get("output"))
    content = dig(sample, "output", "completion") or dig(choice, "message", "content")
    return None if content is None else events.main.text(content)


def _side_runs(events: Events, main: Run) -> list[Run]:
    labels = {events.main: main.label}
    runs = []
    # Helpers are numbered last, which keeps the other runs' ids the same with or without them.
    numbers = {lane: at for at, lane in enumerate(sorted(events.lanes, key=lambda lane: lane.is_helper))}
    for lane in events.lanes[1:]:
        number = numbers[lane]
        labels[lane] = f"{main.label}, {lane.name} ({number})"
        first = lane.requests[0]
        prompts = [event.body for event in first.events if event.kind == "user"]
        inherited = {key: value for key, value in main.settings.items() if key in ("agent", "eval", "epoch")}
        parent = labels.get(lane.parent or events.main, main.label)
        run = replace(
            main,
            identity=digest([main.identity, number]),
            arms={MAIN: lane.arm(side_ending(lane.requests[-1], lane.limit))},
            label=labels[lane],
            question=prompts[-1] if prompts else None,
            model=first.model,
            scripted=describing.scripted(first.model),
            settings=describing.subagent_of(parent, lane.started_by) | inherited,
        )
        runs.append(run)
    return runs


def _check_usage(events: Events, sample: Json) -> None:
    """Report a sample whose token totals contradict its requests.

    The totals may leave out scorers and cached replies, and include retries and compactions.
    """
    by_model = as_dict(sample.get("model_usage"))
    if not by_model or not events.counts["model"]:
        return
    may_exceed = sample.get("error_retries") or events.counts["compaction"]
    for key in TOKEN_FIELDS:
        recorded = sum(as_tokens(dig(usage, key)) or 0 for usage in by_model.values())
        if recorded < events.solver_tokens[key] or (recorded > events.tokens[key] and not may_exceed):
            detail = f"model_usage has {recorded:,} {key}, but the requests add up to {events.tokens[key]:,}"
            events.main.problem("totals", detail)
