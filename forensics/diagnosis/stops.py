"""How the agent stopped: with a claim of success, in mid-task, by giving up, at a limit, or in an outage.

It is read from the run's ending, from its last reply, and from the end of what the agent's program printed.
"""

import json
from itertools import takewhile
from typing import NamedTuple

from reverpi_tui.forensics.actions.action import action_of, arguments_text
from reverpi_tui.forensics.actions.verbs import words_in
from reverpi_tui.forensics.causes import Stop
from reverpi_tui.forensics.diagnosis import last_words
from reverpi_tui.forensics.endings import stated_cause
from reverpi_tui.forensics.model import Endpoint, Evaluation, Request, ToolCall
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.runners.lines import plain_lines
from reverpi_tui.forensics.shapes import Json, as_dict, as_str, dig
from reverpi_tui.forensics.track import Track

_BILLING = regex(r"(?i)\b(?:402|429)\b|credit|quota|billing|rate.?limit|hit your \w* ?limit|overloaded")
_LIMIT = regex(
    r"(?i)(?:token|context|request|step|turn|iteration|recursion|cost|time)s?[ _]?(?:limit|length|window)"
    r"|max(?:imum)?[ _](?:number of )?(?:turns|steps|iterations|context|budget|output tokens)"
    r"|prompt is too long|output token maximum|budget exceeded|too many replies in a row"
)
_API_ERROR = regex(r"\s*(?:API Error\b|Credit balance is too low|Invalid API key|Prompt is too long)")
_SUBMITS = regex(r"COMPLETE_TASK_AND_SUBMIT_FINAL_OUTPUT|MINI_SWE_AGENT_FINAL_OUTPUT|\A\s*submit\s*\Z")
_ENDING_TOOLS = frozenset(("submit", "finish", "complete", "completion", "done", "answer"))
_CUT_OFF = ("length", "max_tokens", "max_output_tokens")
_GAVE_UP = ("exit_forfeit", "exit_command")

# For the end of what the agent's program printed.
_LAST_LINES = 40
_ERROR_BOX = regex(r"\s*[╭┌].*\b(?:Error|Traceback)\b")
_BORDER = "│┃ "
_ERROR_LINE = regex(
    r"(?:\[[^\]]{0,40}\] ?)?(?:(?:[\w.]*\.)?[A-Z]\w*(?:Error|Exception|Exceeded|Exhausted)\b(?::|$)"
    r"|(?:API |Fatal |Unhandled )?(?:Error|ERROR|error|FATAL|fatal|panic)(?: \w+){0,4}: |OCI runtime "
    r"|Killed$|Segmentation fault|Credit balance is too low"
    r"|\S+: (?:line \d+: )?.{1,200}(?:not found|Killed\b))"
)
_TOOL_LINE = regex(r"\s*(?:[⏺●→⎿└▶🔧]|\$ )")
_ERROR_FIELDS = ("error.data.message", "error.message", "error", "message", "result", "subtype", "type")


class Stopping(NamedTuple):
    stop: Stop | None
    """How the agent stopped; None when the record does not show it, or shows two things."""
    quote: str = ""
    """The words in the record that show how it stopped."""
    how: str = ""
    """A phrase to follow the stop's label, where there is no quote."""


_AFTER_A_CALL = Stopping(Stop.MID_TASK, how="right after a tool call")


def how_it_stopped(track: Track, evaluation: Evaluation) -> Stopping:
    ending = track.arm.ending
    last = track.steps[-1].request if track.steps else None
    if ending.endpoint is Endpoint.CAP or ending.passed_at_limit:
        cap = f"The cap of {track.arm.cap:,} requests was reached." if track.arm.cap else ""
        return Stopping(Stop.LIMIT, stated_cause(ending) if ending.detail else cap)
    if ending.reason in _GAVE_UP:
        return Stopping(Stop.GAVE_UP, ending.detail)
    if error := _fatal_error(track, evaluation, last):
        is_limit = _LIMIT.search(error) and not _BILLING.search(error)
        return Stopping(Stop.LIMIT if is_limit else Stop.OUTAGE, error)
    if ending.endpoint in (Endpoint.INTERRUPTED, Endpoint.ERROR) and not evaluation.faults:
        return Stopping(None)
    stopping = _by_last_reply(track, last) if last else _by_printed_output(evaluation)
    if evaluation.agent_exit_code and stopping.stop is not Stop.CLAIMED_SUCCESS:
        code = f"The agent's program exited with {evaluation.agent_exit_code}."
        return Stopping(Stop.OUTAGE, stopping.quote if not last and stopping.quote else code)
    return stopping


def _fatal_error(track: Track, evaluation: Evaluation, last: Request | None) -> str:
    """The error that ended the agent. Often no exception records it, and only its last output does."""
    ending = track.arm.ending
    if evaluation.agent_output and (printed := _closing_error(evaluation.agent_output.text)):
        return printed
    if last and last.error and (ending.endpoint is Endpoint.ERROR or not last.reply):
        return last.error if ending.endpoint is not Endpoint.INTERRUPTED else ""
    if last and last.reply and not last.calls and _API_ERROR.match(last.reply.text.text):
        return last.reply.text.text
    # A verifier's own exception ends a trial as an error too. ReVerPi stops a run that breaks its rules.
    if ending.endpoint is Endpoint.ERROR and ending.reason != "invalidated" and not track.run.allowlist:
        detail = stated_cause(ending)
        of_the_verifier = any(fault[:40] in detail or fault == ending.reason for fault in evaluation.faults)
        return "" if of_the_verifier else detail
    return ""


def _by_last_reply(track: Track, last: Request) -> Stopping:
    if last.reply is None:
        return Stopping(None)
    text = last.reply.text.text
    if last.reply.stop in _CUT_OFF:
        return Stopping(Stop.LIMIT, "The last reply was cut off at the limit on output tokens.")
    submission = next(filter(_submits, last.calls), None)
    if submission or track.arm.ending.reason.lower() == "submitted" or last_words.marks_complete(text):
        said = f"{text}\n{arguments_text(submission)}" if submission and not _is_shell(submission) else text
        if quote := last_words.giving_up(said):
            return Stopping(Stop.GAVE_UP, quote)
        return Stopping(Stop.CLAIMED_SUCCESS, last_words.claim(said), "by submitting its work")
    if last.calls and not last_words.tagged_answer(text):
        # A conversation may end with a hand-over; only a harness with a verifier expects a last word.
        return _AFTER_A_CALL if track.arm.evaluation else Stopping(None)
    if last_words.is_empty(text):
        how = "on a reply that is only reasoning" if last.reply.reasoning else "on an empty reply"
        return Stopping(Stop.MID_TASK, how=how)
    if any(event.kind == "user" for event in track.arm.closing_events):
        return Stopping(None)  # The user had the last word.
    return _by_message(text, is_judged_work=track.arm.evaluation is not None)


def _by_message(text: str, *, is_judged_work: bool) -> Stopping:
    if quote := last_words.giving_up(text):
        return Stopping(Stop.GAVE_UP, quote)
    if last_words.tagged_answer(text):
        return Stopping(Stop.CLAIMED_SUCCESS, how="by giving an answer")
    if quote := last_words.announcement(text):
        return Stopping(Stop.MID_TASK, quote)
    if quote := last_words.admitted_failure(text):
        return Stopping(None, quote)
    if quote := last_words.claim(text):
        return Stopping(Stop.CLAIMED_SUCCESS, quote)
    if is_judged_work and not text.rstrip().endswith("?"):
        return Stopping(Stop.CLAIMED_SUCCESS, how="by giving its final reply")
    return Stopping(None)


def _by_printed_output(evaluation: Evaluation) -> Stopping:
    if evaluation.agent_output is None:
        return Stopping(None)
    message = _closing_message(evaluation.agent_output.text)
    if not message:
        return _AFTER_A_CALL
    stopping = _by_message(message, is_judged_work=False)
    return stopping if stopping.stop or stopping.quote else Stopping(None, message.splitlines()[-1])


def _is_shell(call: ToolCall) -> bool:
    return action_of(call).kind == "shell"


def _submits(call: ToolCall) -> bool:
    if _is_shell(call):
        return bool(_SUBMITS.search(action_of(call).target))
    words = words_in(call.name)
    return len(words) <= 3 and not _ENDING_TOOLS.isdisjoint(words) and "todo" not in words


def _closing_error(output: str) -> str:
    """The error that the output ends with, as one line. One further up is ignored: the agent outlived it."""
    if (event := _closing_event(output)) is not None:
        return _event_error(event)
    lines = [line for line in plain_lines(output) if line.strip()][-_LAST_LINES:]
    if lines and lines[-1].lstrip().startswith(("╰", "└─")):
        box = list(takewhile(lambda line: line.lstrip().startswith(("│", "┃")), reversed(lines[:-1])))[::-1]
        top = lines[-len(box) - 2 : -len(box) - 1]
        if top and _ERROR_BOX.match(top[0]):
            return " ".join(line.strip(_BORDER) for line in box)
    # A stack or a hint may follow the error, indented.
    unindented = [line for line in lines if not line[0].isspace() and not line.startswith(("Node.js", "}"))]
    return unindented[-1] if unindented and _ERROR_LINE.match(unindented[-1]) else ""


def _closing_message(output: str) -> str:
    """The agent's closing message: the text after the last line of a tool; "" when such a line is last."""
    if (event := _closing_event(output)) is not None:
        return as_str(event.get("result") or event.get("output") or event.get("response"))
    lines = plain_lines(output)[-_LAST_LINES:]
    message = list(takewhile(lambda line: not _TOOL_LINE.match(line), reversed(lines)))[::-1]
    # A terminal wraps a sentence over several lines; an item of a list starts a new one.
    return "".join(f"\n{line}" if not line[:1].isalnum() else f" {line}" for line in message).strip()


def _closing_event(output: str) -> Json | None:
    """The JSON object that the output ends with, on one line or indented over several."""
    start = f"\n{output}".rfind("\n{")
    if start < 0 or not output.rstrip().endswith("}"):
        return None
    try:
        return as_dict(json.loads(output[start:]))
    except (ValueError, RecursionError):
        return None


def _event_error(event: Json) -> str:
    """The error in the last event of a stream of JSON lines, as Claude Code, Codex and others print it."""
    kind = event.get("type")
    is_failed_result = kind == "result" and (event.get("is_error") or event.get("error"))
    if kind not in ("error", "turn.failed") and not is_failed_result:
        return ""
    return next(filter(None, (as_str(dig(event, *path.split("."))) for path in _ERROR_FIELDS)))
