"""Suspects among errors that the run never got past, searches that found nothing, and garbled calls."""

from collections import Counter
from collections.abc import Hashable, Iterator

from reverpi_tui.forensics.actions.action import action_of
from reverpi_tui.forensics.actions.commands import pipelines
from reverpi_tui.forensics.actions.garbled import garbled_calls, is_garbled
from reverpi_tui.forensics.actions.names import call_name
from reverpi_tui.forensics.actions.shell import SETUP_PROGRAMS
from reverpi_tui.forensics.actions.work import work_of
from reverpi_tui.forensics.explanation.suspect import Case, Suspect, calls_of, suspect_at
from reverpi_tui.forensics.findings.finding import Kind
from reverpi_tui.forensics.mechanism.archive import ARCHIVE_TOOLS
from reverpi_tui.forensics.model import ToolCall
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.runners.lines import plain_lines
from reverpi_tui.forensics.words import clause, counted, request_numbers

_LOOKED_AT = 1_500
"""How many characters are searched at each end of a result."""
_OPENS_WITH_AN_ERROR = regex(
    r"(?i)\W{0,4}(?:error\b(?!\W*(?:null|none|false|\"\"))|exception\b|traceback \(most|failed\b|failure\b"
    r"|(?:could not|couldn't|cannot|can't|unable to|no such|invalid|access denied|permission denied)\b"
    r"|(?:http )?[45]\d\d\b:? ?[a-z]|exit ?code:? [1-9]|\w+(?:error|exception): |success\W+false"
    r"|[\w ]{1,30} (?:not found|does not exist)\W*$)"
)
_STATES_AN_ERROR = regex(
    r"(?i)\b(?:encountered|ran into|got|hit) an? (?:\w+ )?error|\b(?:403 forbidden|404 not found|error 40[34]"
    r"|access (?:is |was )?denied|verify (?:that )?you are (?:a )?human|captcha)\b|execution failed"
)
_STATES_SUCCESS = regex(r"(?i)exit ?code:? 0|execution succeeded")
_TELLING = regex(r"(?i)error|exception|not found|no such|denied|failed|cannot|can't|unable|invalid|timed out")
_WRAPPING = regex(r"</?(?:returncode|output|tool_use_error)>\d*|^Exit code \d+$|^\[error\] .*")
_NOTHING_FOUND = regex(
    r"(?i)\W*(?:(?:results?|matches|items|data|hits)\W*|<returncode>[01]</returncode>\s*<output>\s*</output>"
    r"|(?:no|0|zero) (?:\w+ ){0,2}(?:results?|matches|files|documents|records|hits|items)\b.{0,200}"
    r"|.{0,80}(?:did not (?:match|return) any|returned no|nothing (?:was )?found).{0,200})?\s*"
)


def error_line(call: ToolCall) -> str:
    """The line of a result that states its error, by its flag or only in words; "" if it has none."""
    if call.result is None:
        return ""
    text = call.result.body.text
    # A file or a page that was read may itself begin with the word.
    in_words = call.result.is_error is None or action_of(call).kind == "other"
    if not call.result.is_error and not (in_words and _OPENS_WITH_AN_ERROR.match(text[:200])):
        return ""
    return _telling_line(text) or "it is flagged as an error, with no message"


def _telling_line(text: str) -> str:
    """The last line near the end of a text that speaks of an error; else the last line."""
    if len(text) > _LOOKED_AT:
        text = text[-_LOOKED_AT:].partition("\n")[2] or text[:_LOOKED_AT]
    lines = [bare for line in plain_lines(text) if (bare := _WRAPPING.sub("", line).strip())]
    return next(filter(_TELLING.search, reversed(lines)), lines[-1]) if lines else ""


def error_suspects(case: Case) -> Iterator[Suspect]:
    """Yield the earliest error that the run never got past, a strong suspect before any weak one."""
    if found := [*_unrecovered_calls(case), *_unrecovered_in_words(case)]:
        yield min(found, key=lambda suspect: (suspect.weak, suspect.spot.at))


def _unrecovered_calls(case: Case) -> Iterator[Suspect]:
    """Yield the failed calls after which the same tool, or the same program in a shell, never worked."""
    unrecovered = []
    worked_later: set[Hashable] = set()
    for at, call in reversed(list(calls_of(case.track))):
        if call.result is None or call.name in ARCHIVE_TOOLS:
            continue
        if is_garbled(call) or not error_line(call):
            worked_later.add(_kind_of(call))
        elif _kind_of(call) not in worked_later and not _found_nothing(call):
            unrecovered.append((at, call))
    failures = Counter(_kind_of(call) for _, call in unrecovered)
    # An agent that works on files has many other ways to look, and to get what one command refused.
    changed_until = max((change.at for change in case.run.made if change.effect.verb != "call"), default=-1)
    for at, call in reversed(unrecovered):
        if again := failures[_kind_of(call)] - 1:
            after = f"{counted(again, 'later call')} of the kind failed too."
        elif at < changed_until:
            continue  # It went on to do its work another way.
        else:
            after = "It was not tried again."
        gist = f"“{call_name(call)}” failed, and never worked afterwards"
        got = f"It got: {clause(error_line(call), 160)}"
        yield suspect_at("unrecovered_error", case.at(at, call), gist, got, after, weak=at < changed_until)


def _kind_of(call: ToolCall) -> Hashable:
    """A key that is equal for calls of the same action, tool or shell program."""
    action = action_of(call)
    if action.kind != "shell":
        return action.kind if action.kind in ("read", "edit", "search") else call.name
    programs = (stages[0].program for stages in reversed(list(pipelines(action.target))))
    last = next((program for program in programs if program not in SETUP_PROGRAMS), "")
    return call.name, last.rstrip("0123456789.")


def _unrecovered_in_words(case: Case) -> Iterator[Suspect]:
    """Yield a suspect for an error that a plain message states, with no success or call after it.

    In a log without tool calls, results are plain messages of a user, a terminal or another agent.
    """
    steps = case.track.steps
    said: list[tuple[int, str]] = []
    for at, (_, request) in enumerate(steps):
        if at and not steps[at - 1].request.calls:
            said += [(at - 1, event.body.text) for event in request.events if event.kind != "system"]
        if request.reply and not request.calls and at < len(steps) - 1:
            said.append((at, request.reply.text.text))
    last_success = max((at for at, text in said if _STATES_SUCCESS.search(text[:200])), default=-1)
    last_call = max((at for at, _ in calls_of(case.track)), default=-1)
    for at, text in said:
        if at > max(last_success, last_call) and (found := _STATES_AN_ERROR.search(text[:_LOOKED_AT])):
            line = _telling_line(text) if "execution" in found[0] else _line_at(text, found.start())
            gist = "an error is stated in words, and nothing later shows that it was overcome"
            evidence = f"It reads: {clause(line, 160)}"
            yield suspect_at("unrecovered_error", case.at(at), gist, evidence)
            return


def _line_at(text: str, position: int) -> str:
    return text[text.rfind("\n", 0, position) + 1 :].partition("\n")[0]


def _found_nothing(call: ToolCall) -> bool:
    if call.result is None or call.result.body.chars > 400 or work_of(call) != "search":
        return False
    return bool(_NOTHING_FOUND.fullmatch(call.result.body.text))


def search_suspects(case: Case) -> Iterator[Suspect]:
    """Yield a suspect for the searches that came back empty after the last one that found something."""
    in_vain: list[tuple[int, ToolCall]] = []
    for at, call in reversed(list(calls_of(case.track))):
        if call.result and not is_garbled(call) and work_of(call) == "search":
            if not _found_nothing(call):
                break
            in_vain.insert(0, (at, call))
    if not in_vain:
        return
    at, call = in_vain[0]
    gist = f"“{call_name(call)}” came back empty, and no later search found anything"
    numbers = [case.track.steps[later].request.number for later, _ in in_vain]
    all_of_them = f"{len(in_vain):,} searches found nothing, at {request_numbers(numbers)}."
    evidence = [all_of_them] if len(in_vain) > 1 else []
    # Where it went on to change something, the search may have been a check that nothing is left.
    went_on = any(change.at >= at for change in case.run.made) or case.track.arm.patch is not None
    # In a dialogue, the user often asks for what is simply not there.
    weak = went_on or case.track.is_dialogue
    yield suspect_at("empty_search", case.at(at, call), gist, *evidence, weak=weak)


def garbled_suspects(case: Case) -> Iterator[Suspect]:
    """Yield a suspect if a third or more of the calls are garbled.

    In a short run, one or two garbled calls are a large share, though too few for a finding.
    """
    garbled = garbled_calls(step.request for step in case.track.steps)
    if garbled.is_a_third:
        spot = next(case.at(at, call) for at, call in calls_of(case.track) if is_garbled(call))
        gist = f"its calls began to go wrong; {garbled.gist}"
        yield suspect_at(Kind.MALFORMED_CALLS, spot, gist, text=garbled.text)
