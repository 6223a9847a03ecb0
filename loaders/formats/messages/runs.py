"""Builds a run from each conversation."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import MAIN, Arm, Ending, Endpoint, Problem, Recording, Request, Run
from reverpi_tui.forensics.shapes import Json, as_number, as_str, dicts, dig
from reverpi_tui.forensics.totals import count_totals
from reverpi_tui.forensics.usage import states_tokens
from reverpi_tui.loaders.formats import describing
from reverpi_tui.loaders.formats.calls import tools_body
from reverpi_tui.loaders.formats.content import content_text, first
from reverpi_tui.loaders.formats.documents.reading import DocumentPosition
from reverpi_tui.loaders.formats.documents.sniffing import MINI_SWE_AGENT
from reverpi_tui.loaders.formats.messages import outcome
from reverpi_tui.loaders.formats.messages.dialogue import Dialogue, said
from reverpi_tui.loaders.formats.messages.turns import Turn, turns_of
from reverpi_tui.loaders.formats.messages.wrappers import WrappedMessages, given_usage, usage_in
from reverpi_tui.loaders.reading.times import elapsed, epoch_seconds
from reverpi_tui.loaders.source import Source

Placed = tuple[WrappedMessages, list[DocumentPosition]]
"""A conversation, with the place that each of its paths starts from."""

_CHAT = "openai-chat"
_TIME_KEYS = ("timestamp", "ts", "created_at", "created")
_RANDOM_ID_LENGTH = 24


class _UnsettledRun(NamedTuple):
    """A run whose ending waits until the whole file is read, with what decides that ending."""

    run: Run
    wrapper: Json
    last: Turn
    is_exchange: bool


def read_conversations(source: Source, found: Iterable[Placed], name: str) -> Recording:
    """A recording with a run for each conversation.

    `name` stands for the task of a single conversation whose wrapper names none.
    """
    problems: list[Problem] = []
    read = _without_earlier_requests([_read(source, *placed, problems) for placed in found])
    if not read:
        raise InputError(source.label, "holds no readable messages")
    scores = [score for item in read for score in outcome.verdict_values(item.wrapper).items()]
    on_a_scale = {key for key, value in scores if not 0 <= (as_number(value) or 0) <= 1}
    seen: Counter[str] = Counter()
    for number, (run, wrapper, last, _) in enumerate(read, 1):
        outcome.settle(run.arms[MAIN], wrapper, last, on_a_scale=on_a_scale)
        if len(read) > 1:
            trial = f", trial {run.trial}" if run.trial else ""
            run.label = f"task {run.task}{trial}" if run.task else f"conversation {number}"
            run.task = run.task or describing.title(run.question)
        run.task = run.task or name
        seen[run.identity] += 1
        if seen[run.identity] > 1:
            run.identity = digest([run.identity, seen[run.identity]])
    runs = [item.run for item in read]
    formats = Counter(run.format for run in runs)
    # A conversation without a call shows no dialect, so the others speak for it.
    format_ = max(formats, key=lambda dialect: (dialect != _CHAT, formats[dialect]))
    for run in runs:
        run.format = format_
    return Recording(format_, source.label, runs, count_totals(runs), problems=problems)


def _without_earlier_requests(read: list[_UnsettledRun]) -> list[_UnsettledRun]:
    """Drop the exchanges that a later one continues, and carry their usage over to it.

    A log of every request and response repeats the conversation on each line.
    """
    by_replies: dict[Hashable, _UnsettledRun] = {}
    continued: set[Run] = set()
    for item in (item for item in read if item.is_exchange):
        requests = item.run.arms[MAIN].requests
        replies = [(said(one).body, *(call.id for call in one.calls)) for one in requests]
        start = item.run.task, item.run.trial, item.run.question
        # Without its response, a request that was turned down and sent again has the same replies.
        again = None if item.last.role == "assistant" or not replies else by_replies.get((start, *replies))
        if replies and (earlier := again or by_replies.get((start, *replies[:-1]))):
            for request, own in zip(requests, earlier.run.arms[MAIN].requests, strict=False):
                if earlier.run in continued:  # A second way on from there, whose start is counted already.
                    request.weight = 0
                else:
                    request.usage, request.model, request.weight = own.usage, own.model, own.weight
            continued.add(earlier.run)
        by_replies[start, *replies] = item
    return [item for item in read if item.run not in continued]


def _read(
    source: Source, found: WrappedMessages, places: list[DocumentPosition], problems: list[Problem]
) -> _UnsettledRun:
    dialogue = Dialogue(source)
    wrapper = found.wrapper
    raws = [place.raw(*path) for place, path in zip(places, found.paths, strict=True)]
    last = Turn("")
    previous_time = None
    for turn in turns_of(found.messages):
        if turn.result and outcome.is_tau_bench(wrapper):
            turn.result = turn.result._replace(is_error=turn.text.startswith("Error"))
        dialogue.add(turn, [raws[position] for position in turn.positions])
        time = next(filter(None, (epoch_seconds(turn.record.get(key)) for key in _TIME_KEYS)), None)
        if turn.role == "assistant":
            request = dialogue.requests[-1]
            _describe(dialogue, request, turn.record)
            request.started = previous_time or time
            request.seconds = elapsed(previous_time, time)
        if turn.role:
            last = turn
        previous_time = time
    arm = dialogue.arm(Ending(Endpoint.INTERRUPTED))
    if found.response and arm.requests:
        _describe(dialogue, arm.requests[-1], found.response)
    elif arm.usage is None:
        arm.reported_usage = usage_in(wrapper)
    problems += dialogue.problems
    # Only the fields that decide the outcome are kept, so that a large file is let go line by line.
    kept = {key: [] if isinstance(value, list) else value for key, value in wrapper.items()}
    run = _run(source, found, arm, dialogue)
    return _UnsettledRun(run, kept, Turn(last.role, last.text), found.is_exchange)


def _describe(dialogue: Dialogue, request: Request, record: Json) -> None:
    request.usage = usage_in(record) or request.usage
    if request.usage is None and states_tokens(given_usage(record)):
        dialogue.warn_of_usage(request.raw[0])
    model = first(record, "model", "modelInfo.id", "response_metadata.model_name")
    request.model = as_str(model) or request.model
    if request.reply:
        request.reply.stop = as_str(first(record, "finish_reason", "stop_reason")) or request.reply.stop


def _run(source: Source, found: WrappedMessages, arm: Arm, dialogue: Dialogue) -> Run:
    wrapper = found.wrapper
    task = outcome.task_of(wrapper, stored_response=bool(found.response))
    trial = outcome.trial_of(wrapper)
    ids = [call.id for _, call in arm.calls()]
    if any(len(call_id) >= _RANDOM_ID_LENGTH for call_id in ids):  # No other run has all these ids.
        name = digest([task, trial, ids])
        for request in arm.requests:
            request.keys = (f"{name}:{request.number}",)
    tools = tools_body(source.texts, wrapper.get("tools"))
    for request in arm.requests:
        request.tools = tools
    tool_names = (dig(tool, "function", "name") or tool.get("name") for tool in dicts(wrapper.get("tools")))
    cost = describing.recorded_amount(wrapper.get("cost"))
    settings = {
        "trial number": trial,
        "condition": wrapper.get("condition") or wrapper.get("experiment") or wrapper.get("variant"),
        **outcome.verdict_values(wrapper),
        "cost": describing.dollars(cost),
        "temperature": wrapper.get("temperature"),
        "tools": ", ".join(map(as_str, tool_names)),
    }
    identity = _identity(found, task, trial, dialogue.question, arm)
    model = dialogue.model_name(wrapper.get("model"))
    run = dialogue.as_run(_dialect(found), task, identity, arm, model, settings, cost)
    run.trial = trial
    run.scripted = wrapper.get("scripted") is True or run.scripted
    return run


def _identity(found: WrappedMessages, task: str, trial: str, question: Body | None, arm: Arm) -> str:
    messages = dicts(found.messages)
    if not found.wrapper and [message.get("role") for message in messages[:2]] == ["system", "user"]:
        # Such a list was once read as mini-swe-agent's, and notes hang on the id that it had.
        reply = next((message for message in messages if message.get("role") == "assistant"), None)
        opening = [None, reply.get("timestamp"), reply.get("content"), None] if reply else []
        return digest([MINI_SWE_AGENT, "", content_text(messages[1].get("content")), opening])
    return conversation_identity(task, trial, question, arm)


def conversation_identity(task: str, trial: str, question: Body | None, arm: Arm) -> str:
    opening = [
        [request.reply.text.text if request.reply else None, [call.id for call in request.calls]]
        for request in arm.requests[:1]
    ]
    return digest(["messages", task, trial, question.text if question else "", opening])


def _dialect(found: WrappedMessages) -> str:
    for message in dicts(found.messages):
        kinds = {as_str(part.get("type")) for part in [message, *dicts(message.get("content"))]}
        if "from" in message:
            return "sharegpt"
        if kinds & {"tool_use", "tool_result", "thinking"}:
            return "anthropic-messages"
        if kinds & {"function_call", "function_call_output", "input_text", "output_text"}:
            return "openai-responses"
        if "tool_calls" in message and "role" in message:
            return _CHAT
        if "parts" in message or "lc" in message or kinds & {"ai", "human", "tool-call"}:
            return "messages"
    return "anthropic-messages" if "max_tokens" in found.wrapper and "system" in found.wrapper else _CHAT
