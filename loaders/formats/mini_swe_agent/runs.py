"""The run in a trajectory, with its task and its ending."""

from dataclasses import replace

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import MAIN, Ending, Endpoint, Recording, Run
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_list, as_number, as_str, dig
from reverpi_tui.forensics.totals import count_totals
from reverpi_tui.loaders.formats import describing
from reverpi_tui.loaders.formats.documents.reading import whole_document
from reverpi_tui.loaders.formats.documents.sniffing import MINI_SWE_AGENT
from reverpi_tui.loaders.formats.documents.transcript import NO_END
from reverpi_tui.loaders.formats.mini_swe_agent.conversation import SUBMITTED, MiniConversation
from reverpi_tui.loaders.reading.times import seconds_between
from reverpi_tui.loaders.source import Source

_TASK_SLOT = regex(r"\{\{\s?task\s?\}\}")
_TEMPLATE_TAG = regex(r"\{[{%#]|[}%#]\}")
_STOPS = {
    "TimeExceeded": (Endpoint.CAP, "The time limit was reached."),
    "ContextWindowExceededError": (Endpoint.CAP, describing.CONTEXT_FULL),
    "RepeatedFormatError": (Endpoint.ERROR, "Too many replies in a row held no valid action."),
    "KeyboardInterrupt": (Endpoint.INTERRUPTED, "The user stopped the run."),
    "UserInterruption": (Endpoint.INTERRUPTED, "The user stopped the run."),
    "": (Endpoint.INTERRUPTED, NO_END),
}


def read_runs(source: Source) -> Recording:
    value, place, incomplete = whole_document(source)
    document = {"messages": value} if isinstance(value, list) else as_dict(value)
    describing.refuse_newer(source, document.get("trajectory_format"), "mini-swe-agent-", 1)
    info = as_dict(document.get("info"))
    if not as_list(document.get("messages")) and not info.get("exit_status"):
        raise InputError(source.label, "holds no readable messages")

    conversation = MiniConversation(source, info)
    conversation.read(document.get("messages"), place if isinstance(value, list) else place.at("messages"))
    ending = _ending(conversation, info)
    api_calls = as_count(dig(info, "model_stats", "api_calls"))
    if ending.endpoint is Endpoint.ERROR and not incomplete and (api_calls or 0) > len(conversation.requests):
        conversation.add_failed_request(conversation.failure or ending.reason)
    _check_totals(conversation, info)

    run = _run(conversation, document, ending)
    arm = run.arms[MAIN]
    for request in arm.requests:  # Runs of two tasks are never copies.
        request.keys = tuple(f"{document.get('instance_id')}:{key}" for key in request.keys)
    totals = replace(count_totals([run]), requests=api_calls or len(arm.requests))
    if not any(call.result for _, call in arm.calls()):
        totals = replace(totals, tool_errors=0)
    return Recording(MINI_SWE_AGENT, source.label, [run], totals, problems=conversation.problems)


def _run(conversation: MiniConversation, document: Json, ending: Ending) -> Run:
    info = as_dict(document.get("info"))
    config = as_dict(info.get("config"))
    agent = as_dict(config.get("agent"))
    arm = conversation.arm(ending)
    arm.cap = as_count(agent.get("step_limit")) or None
    model = conversation.model_name(dig(config, "model", "model_name"))
    api_calls = as_count(dig(info, "model_stats", "api_calls")) or 0
    cost = describing.recorded_amount(dig(info, "model_stats", "instance_cost"))
    settings = {
        "agent": f"mini-swe-agent {as_str(info.get('mini_version'))}",
        "step limit": arm.cap,
        "cost limit": describing.dollars(agent.get("cost_limit")),
        "cost": describing.dollars(cost),
        "temperature": dig(config, "model", "model_kwargs", "temperature"),
        "image": dig(config, "environment", "image"),
        "duration": describing.duration(seconds_between(*conversation.times)),
        "requests not on record": max(0, api_calls - len(arm.requests)) or None,
    }
    prompt = conversation.question.text if conversation.question else ""
    task = describing.one_line(document.get("instance_id")) or describing.task_from_name(conversation.source)
    identity = digest([MINI_SWE_AGENT, model, prompt, conversation.first_reply])
    run = conversation.as_run(MINI_SWE_AGENT, task, identity, arm, model, settings, cost)
    run.question = conversation.body(_task_text(prompt, as_str(agent.get("instance_template")))) or None
    run.scripted = describing.scripted(model, as_str(config.get("model_type")))
    return run


def _task_text(prompt: str, template: str) -> str:
    """The task without the instructions that the template puts around it."""
    parts = _TASK_SLOT.split(template, maxsplit=1)
    if len(parts) != 2:
        return prompt
    before = _TEMPLATE_TAG.split(parts[0])[-1].strip()
    after = _TEMPLATE_TAG.split(parts[1])[0].strip()
    start, end = prompt.find(before), prompt.rfind(after)
    found = prompt[start + len(before) : end].strip() if 0 <= start <= end else ""
    return found or prompt


def _ending(conversation: MiniConversation, info: Json) -> Ending:
    status = conversation.status
    if status == SUBMITTED:
        return Ending(Endpoint.ANSWERED, status, answer=conversation.body(conversation.submission))
    if status == "LimitsExceeded":
        return Ending(Endpoint.CAP, status, _limit_reached(info))
    endpoint, detail = _STOPS.get(status, (Endpoint.ERROR, describing.one_line(conversation.failure)))
    return Ending(endpoint, status, detail)


def _limit_reached(info: Json) -> str:
    steps = as_count(dig(info, "config", "agent", "step_limit"))
    budget = as_number(dig(info, "config", "agent", "cost_limit"))
    if steps and (as_count(dig(info, "model_stats", "api_calls")) or 0) >= steps:
        return f"The limit of {steps:,} steps was reached."
    if budget and (as_number(dig(info, "model_stats", "instance_cost")) or 0) >= budget:
        return f"The cost limit of {describing.dollars(budget)} was reached."
    return "A step or cost limit was reached."


def _check_totals(conversation: MiniConversation, info: Json) -> None:
    """Report totals that fall short of the replies. They may be higher: failed calls leave no message."""
    api_calls = as_count(dig(info, "model_stats", "api_calls"))
    if api_calls is not None and api_calls < conversation.replies:
        detail = f"api_calls is {api_calls:,}, but there are {conversation.replies:,} replies"
        conversation.problem("totals", detail)
    cost = as_number(dig(info, "model_stats", "instance_cost"))
    if cost is not None and cost < conversation.cost - 1e-6:
        detail = f"instance_cost is {cost:g}, but the replies add up to {conversation.cost:g}"
        conversation.problem("totals", detail)
