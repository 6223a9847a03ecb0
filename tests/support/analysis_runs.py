"""Small trajectories, built in memory."""

from itertools import count

from rich.console import Console

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.history import History
from reverpi_tui.forensics.model import (
    MAIN,
    Arm,
    Ending,
    Endpoint,
    Message,
    Reply,
    Request,
    Run,
    ToolCall,
    ToolResult,
)
from reverpi_tui.forensics.track import Track

_IDS = count()


def call(name, result="ok", is_error=False, **arguments):
    outcome = None if result is None else ToolResult(Body(result), is_error)
    return ToolCall(f"call-{next(_IDS)}", name, arguments, outcome)


def read(path, result="ok", **lines):
    return call("read", result, path=path, **lines)


def bash(command, result="ok", is_error=False):
    return call("bash", result, is_error, command=command)


def trajectory(*steps, usage=(), question="Fix the bug.", endpoint=Endpoint.ANSWERED):
    """A step is a call, a list of calls, an answer, or a function that edits the history."""
    history = History([Message("user", Body(question))])
    requests, answer = [], None
    for step in steps:
        if callable(step):
            step(history)
            continue
        answer = Body(step) if isinstance(step, str) else None
        calls = [] if isinstance(step, str) else step if isinstance(step, list) else [step]
        reply = Reply(answer or Body(""), calls=calls)
        requests.append(Request(len(requests) + 1, history.context(recorded=True), reply))
        history.append(Message("assistant", reply.text, calls))
        for made in calls:
            if made.result:
                history.append(Message("tool", made.result.body, answers=made))
    for request, tokens in zip(requests, usage, strict=False):
        request.usage = tokens
    arm = Arm(MAIN, requests, Ending(endpoint, answer=answer))
    return Run("task", "identity", "test", {MAIN: arm}, question=Body(question))


def track(*steps, side="", **options):
    run = trajectory(*steps, **options)
    return Track(run, run.arms[MAIN], side)


def elide(*calls):
    def change(message):
        if message.answers not in calls:
            return message
        return Message(
            "tool", Body("(omitted)"), answers=message.answers, original=message.body, change="elided"
        )

    return lambda history: history.edit(change)


def compact(history):
    history.restart([Message("user", Body("Summary."), change="summary")], history.messages)


def printed(page, width=100):
    console = Console(width=width, color_system=None)
    with console.capture() as capture:
        console.print(page)
    return capture.get()


def targets(page):
    return [target for index in range(len(page)) if (target := page.target(index))]
