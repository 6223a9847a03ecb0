"""Builds a run from each sample of a log, and one from each subagent and scorer that made requests."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import canonical, digest
from reverpi_tui.forensics.model import MAIN, Evaluation, Log, Problem, Recording, Run, ToolResult, Totals
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_list, as_str, as_tokens, dicts, dig
from reverpi_tui.forensics.totals import add_totals, count_totals
from reverpi_tui.forensics.usage import sum_usage
from reverpi_tui.loaders.containers import ZIP_MAGIC
from reverpi_tui.loaders.formats import describing
from reverpi_tui.loaders.formats.content import first_choice
from reverpi_tui.loaders.formats.describing import one_line
from reverpi_tui.loaders.formats.documents.reading import DocumentPosition, TopLevelValue, whole_document
from reverpi_tui.loaders.formats.documents.sniffing import INSPECT
from reverpi_tui.loaders.formats.inspect_ai import outcome
from reverpi_tui.loaders.formats.inspect_ai.eval_file import read_log
from reverpi_tui.loaders.formats.inspect_ai.events import TOKEN_FIELDS, SampleEvents, usage_of
from reverpi_tui.loaders.reading.limits import LOG_END_BYTES
from reverpi_tui.loaders.reading.times import seconds_between
from reverpi_tui.loaders.source import Source

_NEWEST_VERSION = 3
_LIMITS = ("message", "turn", "token", "time", "working", "cost")


class Sample(NamedTuple):
    runs: list[Run]
    scores: Json
    totals: Totals
    problems: list[Problem]


def read_runs(source: Source) -> Recording:
    header, stored = read_log(source) if source.magic.startswith(ZIP_MAGIC) else _read_json_log(source)
    if (version := as_count(header.get("version")) or 0) > _NEWEST_VERSION:
        cause = f"log version {version} is newer than {_NEWEST_VERSION}, the newest that is read"
        raise InputError(source.label, cause)
    samples = sorted((read_sample(source, header, one) for one in stored), key=_natural_order)
    if not samples:
        why = one_line(dig(header, "error", "message")) or one_line(header.get("status"))
        raise InputError(source.label, "the log holds no readable samples" + (f" ({why})" if why else ""))
    outcome.judge([(sample.runs[0], sample.scores) for sample in samples])
    runs = [run for sample in samples for run in sample.runs]
    totals = add_totals(sample.totals for sample in samples)
    problems = [problem for sample in samples for problem in sample.problems]
    problems += _check_samples(source, header, samples)
    return Recording(INSPECT, source.label, runs, totals, problems=problems)


def _read_json_log(source: Source) -> tuple[Json, Iterator[TopLevelValue]]:
    value, place, incomplete = whole_document(source)
    header = as_dict(value)
    listed = as_list(header.get("samples"))

    def samples() -> Iterator[TopLevelValue]:
        for index, sample in enumerate(listed):
            source.options.progress(index, len(listed))
            if isinstance(sample, dict) and sample:
                yield TopLevelValue(sample, place.at("samples", index), incomplete)
            else:
                source.warn(f"skipped sample {index + 1}, which is empty or not a JSON object")

    return header, samples()


def _natural_order(sample: Sample) -> tuple[list[str], int]:
    """A sort key by task, with 2 before 10, then by epoch. A log lists its samples as they finished."""
    run = sample.runs[0]
    parts = re.split(r"([0-9]+)", run.task)
    return [part.zfill(20) if index % 2 else part for index, part in enumerate(parts)], int(run.trial)


def _check_samples(source: Source, header: Json, samples: list[Sample]) -> Iterator[Problem]:
    completed = as_count(dig(header, "results", "completed_samples")) or 0
    if completed > len(samples):
        detail = f"the log reports {completed:,} completed samples, but holds {len(samples):,}"
        yield Problem(source.label, "totals", detail)
    seen: set[str] = set()
    for sample in samples:
        if (label := sample.runs[0].label) in seen:
            yield Problem(source.label, "duplicate_id", f"{label} is in the log twice")
        seen.add(label)


def read_sample(source: Source, header: Json, stored: TopLevelValue) -> Sample:
    sample = stored.value
    events = _read_events(source.quietly(), stored)
    scores = {scorer: dig(score, "value") for scorer, score in _recorded_scores(sample).items()}
    run = _main_run(events, header, stored, scores)
    if invalidation := as_dict(sample.get("invalidation")):
        scores = {}
        outcome.invalidate(run, invalidation)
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


def _read_events(source: Source, stored: TopLevelValue) -> SampleEvents:
    sample, place = stored.value, stored.place
    events = SampleEvents(source, sample)
    for index, retry in enumerate(as_list(sample.get("error_retries"))):
        title = f"Attempt {index + 1} failed, and the sample was run again"
        cause = events.main.body(dig(retry, "message"))
        events.main.note("notice", title, cause, place.raw("error_retries", index))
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


def _read_final_conversation(events: SampleEvents, sample: Json, place: DocumentPosition) -> None:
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


def _main_run(events: SampleEvents, header: Json, stored: TopLevelValue, scores: Json) -> Run:
    sample, lane = stored.value, events.main
    spec = as_dict(header.get("eval"))
    task = one_line(sample.get("id")) or stored.place.raw().label
    epoch = as_count(sample.get("epoch")) or 1
    # Older logs have the limit only as an event.
    limited = {"limit": lane.limit} if lane.limit and "uuid" not in sample else {}
    cut_off = stored.incomplete and "model_usage" not in sample  # It is written after the events.
    answer = _answer(events, sample)
    arm = lane.arm(outcome.sample_ending(limited | sample, answer, cut_off=cut_off))
    arm.evaluation = _evaluation(events, sample, answer)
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
        **{f"score {one_line(scorer)}": _score_text(value) for scorer, value in scores.items()},
        "duration": describing.duration(seconds_between(0, sample.get("total_time"))),
        "log status": header.get("status"),
    }
    identity = digest([INSPECT, spec.get("run_id"), spec.get("task_id"), spec.get("created"), task, epoch])
    run = lane.as_run(INSPECT, task, identity, arm, lane.model_name(spec.get("model")), settings)
    run.trial = str(epoch)
    run.label = f"sample {task}, epoch {epoch}"
    run.question = _question(events, sample)
    return run


def _evaluation(events: SampleEvents, sample: Json, answer: Body | None) -> Callable[[], Evaluation] | None:
    """A function that gives the explanations of the scorers that failed the sample; None without any."""
    explained = {
        one_line(scorer): events.main.text(dig(score, "explanation"))
        for scorer, score in _recorded_scores(sample).items()
        if outcome.passed(dig(score, "value")) is False
    }
    # A scorer that only matches text gives the model's own answer as its explanation.
    said = {scorer: body for scorer, body in explained.items() if body and body != answer}
    if not said:
        return None
    return lambda: Evaluation(
        [Log(f"the explanation of {scorer}", body.text[-LOG_END_BYTES:]) for scorer, body in said.items()]
    )


def _score_text(value: object) -> object:
    return canonical(value) if isinstance(value, dict | list) else value


def _question(events: SampleEvents, sample: Json) -> Body | None:
    given = sample.get("input")
    prompts = [message.get("content") for message in dicts(given) if message.get("role") == "user"]
    return events.main.text(prompts[-1] if prompts else given) or None


def _answer(events: SampleEvents, sample: Json) -> Body | None:
    choice = first_choice(sample.get("output"))
    content = dig(sample, "output", "completion") or dig(choice, "message", "content")
    return None if content is None else events.main.text(content)


def _side_runs(events: SampleEvents, main: Run) -> list[Run]:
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
            arms={MAIN: lane.arm(outcome.side_ending(lane.requests[-1], lane.limit))},
            label=labels[lane],
            question=prompts[-1] if prompts else None,
            model=first.model,
            scripted=describing.scripted(first.model),
            settings=describing.subagent_of(parent, lane.started_by) | inherited,
        )
        runs.append(run)
    return runs


def _check_usage(events: SampleEvents, sample: Json) -> None:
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
