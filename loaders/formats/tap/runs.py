"""Builds a run from a tape, with a prefix and several arms for a fork, and a run for each subagent."""

from collections.abc import Iterator
from pathlib import Path
from shlex import join

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import FORKED_AT, MAIN, Arm, Recording, Request, Run
from reverpi_tui.forensics.shapes import as_count, as_dict, as_list, as_number, as_str
from reverpi_tui.forensics.totals import count_totals
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats import describing
from reverpi_tui.loaders.formats.tap import FILE, NAME
from reverpi_tui.loaders.formats.tap.conversation import TapeConversation
from reverpi_tui.loaders.formats.tap.endings import by_last_reply, ending_of, evaluation_of
from reverpi_tui.loaders.formats.tap.tape import Exchange, Tape, TapedArm
from reverpi_tui.loaders.formats.tap.threads import Thread, sort_exchanges
from reverpi_tui.loaders.reading.times import iso_time
from reverpi_tui.loaders.source import Source

_Paid = dict[int | None, Request]
"""The requests that were really sent, keyed by the number of their exchange."""


def recording_of(source: Source, tape: Tape) -> Recording:
    if not tape.arms:
        raise InputError(source.label, "the tape holds no start of an agent")
    first = next(iter(tape.arms.values()))
    at = as_count(tape.header.get("forked_at"))
    run = Run("", digest([NAME, tape.header.get("hash")]), NAME, {}, location=source.label)
    runs = [run]
    paid: _Paid = {}
    run.bisected = "bisects" in tape.header
    run.settings = describing.shown({FORKED_AT: "various" if run.bisected else at, **_settings(first)})
    for taped in tape.arms.values():
        threads = sort_exchanges(taped.exchanges)
        conversation = _follow(source, threads.main, threads.side, paid)
        if diff := as_str(taped.fact("stop", "diff")):
            raw = taped.diverged.raw if taped.diverged else None
            conversation.note("notice", "How it differs from the original", conversation.body(diff), raw)
        # An arm that sent nothing, as when it replays a whole run, ends as its last replayed request does.
        replayed = [paid[item.replays] for item in threads.main.requests[-1:] if item.replays in paid]
        arm = run.arms[taped.name] = conversation.arm(ending_of(taped, conversation.requests or replayed))
        arm.name, arm.condition = taped.name, as_str(taped.fact("arm", "condition"))
        arm.evaluation = evaluation_of(taped)
        _add_changes(source, taped, threads.main, arm, paid)
        passed = 0 if taped is first else len(threads.main.requests) - len(arm.requests)
        _offer_forks(source, tape, taped, arm, passed)
        if taped is first:
            run.question = _task(threads.main, conversation)
            run.task = describing.one_line(tape.header.get("task")) or describing.title(run.question)
            run.task = run.task or source.path.resolve().parent.name
            run.model = next((request.model for request in arm.requests if request.model), "")
            if at:
                run.prefix.requests, arm.requests = arm.requests[: at - 1], arm.requests[at - 1 :]
                _renumber(arm, 1)
        elif run.bisected:
            _join_to_original(run, taped, arm)
        else:
            run.settings |= describing.shown({arm.name: _change(taped, conversation)})
        runs += _subagents(source, run, taped, threads.subagents, paid)
    run.label = "main agent" if len(runs) > 1 else ""
    run.scripted = describing.scripted(*(request.model for request in paid.values()))
    return Recording(NAME, source.label, runs, count_totals(runs), problems=tape.problems)


def _follow(source: Source, thread: Thread, side: list[Exchange], paid: _Paid) -> TapeConversation:
    conversation = TapeConversation(source)
    requests = set(thread.requests)
    for exchange in sorted([*thread.exchanges, *side], key=lambda item: item.number or 0):
        if exchange.replays is not None:
            if exchange in requests:
                conversation.replay(exchange, paid.get(exchange.replays))
        elif exchange in requests:
            paid[exchange.number] = conversation.ask(exchange)
        else:
            conversation.aside(exchange)
    return conversation


def _add_changes(source: Source, taped: TapedArm, main: Thread, arm: Arm, paid: _Paid) -> None:
    """Give each request what changed in the workspace until the next, a subagent's work included."""
    requests = set(main.requests)
    patches: dict[Request, list[str]] = {}
    latest: Request | None = None
    steps = [(item.record, paid.get(item.number) if item in requests else None) for item in taped.exchanges]
    for record, request in [*steps, (as_dict(taped.facts.get("end")), None)]:
        if latest and "state" in record:
            patches.setdefault(latest, []).append(as_str(record.get("patch")))
        latest = request or latest
    for request, texts in patches.items():
        request.changed = source.texts.put("".join(texts))
    if whole := as_str(taped.fact("end", "whole_patch")):
        arm.patch = source.texts.put(whole)


def _task(thread: Thread, conversation: TapeConversation) -> Body | None:
    """The task: the last user message of the first request.

    Harnesses send what they know of the project first, and the user's words last.
    """
    turns = thread.exchanges[0].turns if thread.exchanges else []
    prompts = [turn.text for turn in turns if turn.role == "user"]
    return conversation.body(prompts[-1]) if prompts else None


def _renumber(arm: Arm, first: int) -> None:
    for number, request in enumerate(arm.requests, first):
        request.number = number


def _join_to_original(run: Run, taped: TapedArm, arm: Arm) -> None:
    """Renumber an arm from its fork, and put the original's earlier requests in front if it ran.

    The forks of a search leave the original at different requests, so each holds its own part of that.
    """
    arm.forked_at = as_count(taped.fact("arm", "forked_at")) or 1
    arm.confirms = as_count(taped.fact("arm", "confirms"))
    _renumber(arm, arm.forked_at)
    if arm.executed:
        arm.requests = next(iter(run.arms.values())).requests[: arm.forked_at - 1] + arm.requests


def _offer_forks(source: Source, tape: Tape, taped: TapedArm, arm: Arm, passed: int) -> None:
    """Give each request the command that forks the run there."""
    in_its_folder = source.path.name == FILE and not source.origin
    folder = str(Path(source.label).parent) if in_its_folder else source.label
    chosen = ["--arm", taped.name] if len(tape.arms) > 1 else []
    url = as_str(taped.fact("arm", "base_url"))
    port = ["--port", str(fixed)] if (fixed := as_count(taped.fact("arm", "port"))) else []
    command = [as_str(word) for word in as_list(taped.fact("command", "words"))]
    check = ["--check", line] if (line := as_str(taped.fact("end", "check"))) else []
    rest = join([*chosen, "--base-url", url, *port, *check, *(["--", *command] if command else [])])
    start = join(["reverpi-tui", "fork", folder])
    for number, request in enumerate(arm.requests, passed + 1):
        request.fork_command = f"{start} --at {number} -o DIR {rest}"


def _settings(arm: TapedArm) -> dict[str, object]:
    return {
        "started": iso_time(as_number(arm.fact("arm", "at"))),
        "directory": arm.fact("workspace", "folder"),
        "endpoint": arm.fact("arm", "base_url"),
        "client": next((item.record.get("client") for item in arm.exchanges if item.protocol), None),
        "projection": _policy(arm),
        "request cap": arm.fact("arm", "cap"),
        "token budget": arm.fact("arm", "token_budget"),
    }


def _policy(arm: TapedArm) -> str:
    policy = as_dict(arm.fact("arm", "policy"))
    return ", ".join(f"{name} {value}" for name, value in policy.items() if as_count(value) is not None)


def _change(arm: TapedArm, conversation: TapeConversation) -> str:
    """A summary of what a fork changed, and of its drift."""
    changes = []
    if model := as_str(arm.fact("arm", "model")):
        changes.append(f"model {model}")
    if policy := _policy(arm):
        changes.append(f"projected with {policy}")
    if hint := describing.one_line(arm.fact("arm", "hint")):
        changes.append(f"hint “{hint}”")
    drift = counted(len(conversation.drift), "difference") if conversation.drift else "none"
    return f"{'; '.join(changes) or 'nothing changed'}; drift: {drift}"


def _subagents(
    source: Source, main: Run, taped: TapedArm, threads: list[Thread], paid: _Paid
) -> Iterator[Run]:
    of_arm = f" of {taped.name}" if main.is_forked else ""
    labels = {thread: f"subagent {number}{of_arm}" for number, thread in enumerate(threads, 1)}
    for thread, label in labels.items():
        conversation = _follow(source, thread, [], paid)
        if not conversation.requests:
            continue
        parent, call = thread.started_by or (Thread(), "")
        model = conversation.requests[0].model
        yield Run(
            task=main.task,
            identity=digest([NAME, thread.exchanges[0].record.get("hash")]),
            format=NAME,
            arms={MAIN: conversation.arm(by_last_reply(conversation.requests[-1]))},
            label=label,
            location=source.label,
            question=_task(thread, conversation),
            model=model,
            scripted=describing.scripted(model),
            settings=describing.subagent_of(describing.one_line(labels.get(parent, "main agent")), call),
        )
