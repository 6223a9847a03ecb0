"""Sorts traces into sessions, and a session's requests into the conversations of its agents."""

from collections import defaultdict
from collections.abc import Hashable, Iterable

from reverpi_tui.loaders.formats.messages.resending import answered, key_of
from reverpi_tui.loaders.formats.messages.turns import Turn
from reverpi_tui.loaders.formats.spans.tree import SpanStep, Trace

Thread = list[SpanStep]


def only_new(step: SpanStep, before: SpanStep) -> bool:
    """Whether the input holds only what is new since `before`, as where the provider keeps the rest."""
    turns = _non_system(step)
    replies = [_stable_part(turn) for turn in turns if turn.role == "assistant"]
    if not turns or (replies and (not before.reply or replies != [_stable_part(before.reply)])):
        return False
    if turns[0].role == "tool":
        return not replies
    if (earlier := _non_system(before)) and key_of(earlier[0]) == key_of(turns[0]):
        return False
    if replies:
        return turns[0].role == "assistant" and not _system_prompt(step)
    if not (step.usage and before.usage) or _system_prompt(step) not in ("", _system_prompt(before)):
        return False
    # The count has grown by the last reply, and by more than a longer prompt would explain.
    grown = step.usage.input - before.usage.input
    return grown >= before.usage.output > 0 and 2 * (_rough_tokens(step) - _rough_tokens(before)) < grown


def sessions(traces: Iterable[Trace]) -> list[list[Trace]]:
    """Group traces by session. One that names no session joins the one whose last reply it sends back."""
    found: dict[Hashable, list[Trace]] = defaultdict(list)
    waiting: dict[Hashable, list[Hashable]] = defaultdict(list)
    for trace in sorted(traces, key=lambda trace: trace.root.start or 0):
        name: Hashable = trace.session or trace
        if trace.requests and not trace.session:
            opening, last = trace.requests[0], trace.requests[-1]
            said = next((turn for turn in reversed(opening.sent) if turn.role in ("assistant", "tool")), None)
            earlier = waiting[_link(opening, said)] if said else []
            name = earlier.pop() if earlier else trace
            for link in _links(last):
                waiting[link].append(name)
        elif not trace.session:
            calls = (waiting.get(call) for step in trace.steps if (call := step.call_id))
            name = next(filter(None, calls), [name])[-1]
        found[name].append(trace)
    return [session for session in found.values() if any(trace.requests for trace in session)]


def threads(session: list[Trace]) -> list[Thread]:
    """Split a session's requests into conversations, the main agent's first."""
    found: list[Thread] = []
    main: Thread = []
    for trace in (trace for trace in session if trace.requests):
        own = _joined_after_compaction(_by_context(trace.requests))
        top = min(trace.requests, key=lambda step: step.tool is not None).scope
        longest = max((thread for thread in own if thread[0].scope == top), key=_extent)
        main += longest
        found += (thread for thread in own if thread is not longest)
    return [main, *found]


def _by_context(steps: list[SpanStep]) -> list[Thread]:
    found: list[Thread] = []
    holder: dict[Hashable, Thread] = {}
    latest: dict[Hashable, Thread] = {}
    for step in steps:
        keys = [_thread_key(step, turn) for turn in _non_system(step)]
        thread = next((holder[key] for key in reversed(keys) if key in holder), None)
        last = latest.get(step.scope)
        if thread is None and last and (not step.sent or not last[-1].sent or only_new(step, last[-1])):
            thread = last
        if thread is None:
            thread = []
            found.append(thread)
        thread.append(step)
        latest[step.scope] = thread
        if step.reply:
            keys.append(_thread_key(step, step.reply))
            keys += [(step.scope, call.id) for call in step.reply.calls if call.id]
        holder.update(dict.fromkeys(keys, thread))
    return found


def _joined_after_compaction(found: list[Thread]) -> list[Thread]:
    """Join the threads that a compaction split.

    An agent that stops in mid-work, and is followed by its own system prompt, had its history replaced.
    """
    joined: list[Thread] = []
    latest: dict[Hashable, Thread] = {}
    for thread in found:
        start = thread[0]
        name = start.tool, start.agent, _system_prompt(start)
        earlier = latest.get(name)
        if earlier and _system_prompt(start) and _stopped_in_mid_work(earlier[-1], before=start):
            earlier += thread
        else:
            joined.append(thread)
            latest[name] = thread
    return joined


def _stopped_in_mid_work(last: SpanStep, before: SpanStep) -> bool:
    return bool(last.reply and last.reply.calls) and (last.span.start or 0) <= (before.span.start or 0)


def _extent(thread: Thread) -> tuple[float, int, bool]:
    seconds = (thread[-1].span.start or 0) - (thread[0].span.start or 0)
    return seconds, len(thread), bool(_system_prompt(thread[0]))


def _thread_key(step: SpanStep, turn: Turn) -> Hashable:
    """The key that finds the thread which holds a turn.

    A prompt's key includes the system prompt, since different agents may be given the same task.
    """
    if turn.role == "user":
        return step.scope, _system_prompt(step), turn.text
    return step.scope, _stable_part(turn)


def _stable_part(turn: Turn) -> Hashable:
    """The part of a message that stays the same when it is sent again."""
    return answered(turn) or next((call.id or call.name for call in turn.calls), "") or turn.text.strip()


def _link(step: SpanStep, turn: Turn) -> Hashable:
    """The key that ties a turn to the trace it came from: its call id, or else prompt and text."""
    call = answered(turn) or next((call.id for call in turn.calls), "")
    return call or (*(first.text for first in _non_system(step)[:1]), turn.text.strip())


def _links(step: SpanStep) -> list[Hashable]:
    if step.reply is None:
        return []
    return [call.id for call in step.reply.calls if call.id] or [_link(step, step.reply)]


def _non_system(step: SpanStep) -> list[Turn]:
    return [turn for turn in step.sent if turn.role != "system"]


def _system_prompt(step: SpanStep) -> str:
    return step.sent[0].text if step.sent and step.sent[0].role == "system" else ""


def _rough_tokens(step: SpanStep) -> int:
    return sum(len(turn.text) for turn in step.sent) // 4
