"""The runs in a trajectory, each with its task and its ending."""

from reverpi_tui.forensics.body import EMPTY
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import MAIN, Ending, Endpoint, Problem, Recording, Run, Totals
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_list, as_number, as_str, dicts, dig
from reverpi_tui.forensics.usage import Usage, read_usage, sum_usage
from reverpi_tui.loaders.formats import describing
from reverpi_tui.loaders.formats.documents.reading import DocumentPosition, whole_document
from reverpi_tui.loaders.formats.documents.sniffing import SWE_AGENT
from reverpi_tui.loaders.formats.documents.transcript import NO_END
from reverpi_tui.loaders.formats.swe_agent.steps import SweAgentSteps
from reverpi_tui.loaders.reading.parsing import tool_arguments
from reverpi_tui.loaders.source import Source

_STOPS = {
    "exit_cost": (Endpoint.CAP, "The cost limit was reached."),
    "exit_context": (Endpoint.CAP, describing.CONTEXT_FULL),
    "exit_total_execution_time": (Endpoint.CAP, "The limit on the time spent in commands was reached."),
    "exit_format": (Endpoint.ERROR, "Too many replies in a row held no valid action."),
    "exit_command_timeout": (Endpoint.ERROR, "Too many commands in a row timed out."),
    "exit_api": (Endpoint.ERROR, "The model's API kept failing."),
    "exit_environment_error": (Endpoint.ERROR, "The environment failed."),
    "exit_forfeit": (Endpoint.INTERRUPTED, "The agent gave up."),
    "exit_command": (Endpoint.INTERRUPTED, "The agent ran the exit command."),
    "skipped": (Endpoint.INTERRUPTED, "The agent skipped the task."),
}
_AUTOMATIC = regex(r"submitted \((.*)\)")
_UNNAMED_ENVIRONMENTS = ("main", "swe_main", "")


def read_runs(source: Source) -> Recording:
    value, place, incomplete = whole_document(source)
    document = as_dict(value)
    # A retry run repeats its chosen attempt at the top level.
    listed = as_list(document.get("attempts"))
    attempts = {index: attempt for index, attempt in enumerate(listed) if _readable(attempt)}
    if not attempts and not _readable(document):
        raise InputError(source.label, "holds no readable steps")
    problems: list[Problem] = []
    runs = [] if attempts else [_run(source, document, place, incomplete, problems)]
    for index, attempt in attempts.items():
        run = _run(source, attempt, place.at("attempts", index), incomplete, problems)
        _mark_attempt(run, index, as_count(dig(document, "info", "best_attempt_idx")))
        runs.append(run)

    arms = [run.arms[MAIN] for run in runs]
    counted = zip(attempts.values() or [document], arms, strict=True)
    totals = Totals(
        requests=_api_calls(document) or sum(_api_calls(part) or len(arm.requests) for part, arm in counted),
        tool_calls=sum(len(request.calls) for arm in arms for request in arm.requests),
        tool_errors=None,
        usage=_usage(document) or sum_usage(arm.usage for arm in arms),
        compactions=0,
    )
    return Recording(SWE_AGENT, source.label, runs, totals, problems=problems)


def _readable(document: object) -> bool:
    return bool(dicts(dig(document, "trajectory")) or dicts(dig(document, "history")))


def _api_calls(document: Json) -> int:
    return as_count(dig(document, "info", "model_stats", "api_calls")) or 0


def _usage(document: Json) -> Usage | None:
    stats = as_dict(dig(document, "info", "model_stats"))
    return read_usage({"input": stats.get("tokens_sent"), "output": stats.get("tokens_received")})


def _mark_attempt(run: Run, index: int, chosen: int | None) -> None:
    run.label = f"attempt {index + 1}{' (chosen)' if index == chosen else ''}"
    run.identity = digest([run.identity, index])
    run.settings["attempt"] = str(index + 1)
    if chosen is not None:
        run.settings["chosen"] = "yes" if index == chosen else "no"


def _run(
    source: Source, document: Json, place: DocumentPosition, incomplete: bool, problems: list[Problem]
) -> Run:
    info = as_dict(document.get("info"))
    config = as_dict(tool_arguments(document.get("replay_config")))
    model = as_dict(dig(config, "agent", "model"))
    api_calls = _api_calls(document)
    steps = SweAgentSteps(source, document, place, incomplete=incomplete)
    steps.read(as_str(info.get("exit_status")), api_calls)
    replies = sum(request.reply is not None and not request.error for request in steps.requests)
    if 0 < api_calls < replies:
        steps.problem("totals", f"api_calls is {api_calls:,}, but there are {replies:,} replies")
    problems += steps.problems

    arm = steps.arm(_ending(steps, info, model))
    arm.reported_usage = _usage(document)
    arm.patch = arm.ending.answer
    if arm.patch is None and arm.ending.reason == "submitted":
        arm.patch = EMPTY
    arm.cap = as_count(model.get("per_instance_call_limit")) or None
    processors = dicts(dig(config, "agent", "history_processors"))
    times = [as_number(step.get("execution_time")) for step in dicts(document.get("trajectory"))]
    if any(times):  # No reply has an id, but no two runs take just as long.
        timing = digest([times, dig(config, "problem_statement", "id")])
        for request in arm.requests:
            request.keys = (f"{timing}:{request.number}",)
    cost = describing.recorded_amount(dig(info, "model_stats", "instance_cost"))
    settings = {
        "agent": f"SWE-agent {as_str(info.get('swe_agent_version'))}",
        "history processors": ", ".join(map(_processor, processors)),
        "contexts": steps.context_basis,
        "call limit": arm.cap,
        "cost limit": describing.dollars(model.get("per_instance_cost_limit")),
        "cost": describing.dollars(cost),
        "temperature": model.get("temperature"),
        "time in commands": describing.duration(sum(filter(None, times)) or None),
        "requests not on record": max(0, api_calls - len(arm.requests)) or None,
        "output tokens": "leave out tool-call arguments" if arm.usage and steps.uses_tool_calls else "",
    }
    question = as_str(dig(config, "problem_statement", "text")) or _issue(steps.prompt)
    identity = digest([SWE_AGENT, steps.prompt, steps.first_reply])
    task = _task(source, document, config)
    run = steps.as_run(SWE_AGENT, task, identity, arm, as_str(model.get("name")), settings, cost)
    run.question = steps.body(question) or None
    return run


def _task(source: Source, document: Json, config: Json) -> str:
    environment = as_str(document.get("environment"))
    named = "" if environment in _UNNAMED_ENVIRONMENTS else environment
    recorded = describing.one_line(dig(config, "problem_statement", "id")) or describing.one_line(named)
    return recorded or describing.task_from_name(source)


def _issue(prompt: str) -> str:
    """The issue's text without the stock template around it; otherwise the whole prompt."""
    issue, found, _ = prompt.partition("ISSUE:\n")[2].rpartition("\nINSTRUCTIONS:")
    return issue.strip() if found else prompt


def _processor(processor: Json) -> str:
    kept = as_count(processor.get("n"))
    return as_str(processor.get("type")) + (f" (n={kept})" if kept else "")


def _ending(steps: SweAgentSteps, info: Json, model: Json) -> Ending:
    status = as_str(info.get("exit_status"))
    submission = info.get("submission")
    answer = steps.body(submission) if isinstance(submission, str) else None
    if status == "submitted":
        return Ending(Endpoint.ANSWERED, status, answer=answer)
    if not status:
        return Ending(Endpoint.INTERRUPTED, detail=NO_END)
    automatic = _AUTOMATIC.fullmatch(status)
    cause = automatic[1] if automatic else status
    endpoint, detail = _STOPS.get(cause, (Endpoint.ERROR, "The run stopped on an error."))
    if cause == "exit_cost":
        detail = _limit_reached(info, model) or detail
    if automatic:
        detail += " The changes so far were submitted automatically."
    return Ending(endpoint, status, detail, answer)


def _limit_reached(info: Json, model: Json) -> str:
    """A sentence on which limit was reached: the call limit has the same exit status as the cost limit."""
    calls = as_count(model.get("per_instance_call_limit"))
    if calls and (as_count(dig(info, "model_stats", "api_calls")) or 0) > calls:
        return f"The limit of {calls:,} model calls was reached."
    budget = describing.dollars(model.get("per_instance_cost_limit"))
    return f"The cost limit of {budget} was reached." if budget else ""
