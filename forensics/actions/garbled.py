"""Tool calls that arrived garbled, or that the tool's schema rejected."""

from collections.abc import Iterable
from typing import NamedTuple

from reverpi_tui.forensics.actions.action import COMMENTS, MadeCall, action_of, arguments_text, calls_in
from reverpi_tui.forensics.actions.names import call_name
from reverpi_tui.forensics.model import UNNAMED_TOOL, Request, ToolCall
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import as_dict, as_str
from reverpi_tui.forensics.words import brief, counted

_FEWEST = 3
_STRAY_START = regex(r"\s*(?::(?! *> *(?!/dev/)[\w./])|>(?!>* *[\w./-]+\s*(?:$|[;&\n]))|[\]})]|<\|)")
"""A command, path or pattern that starts with a leftover of the model's markup. `: > file` is sound shell."""
_STRAY_TEXT = regex(r"(?::(?![\w:)(])|>\s*$|>\n|[\]}]|<\|)")
"""Leftover markup at the start of prose or file content, which may well start with `:root` or a quotation."""
_WHOLE_TEXTS = ("content", "file_text", "query", "prompt", "url")
_REJECTION = regex(
    r"(?i)InputValidationError|validation (?:error|failed)s? for (?:the )?(?:tool|call|function|arg)"
    r"|invalid (?:tool |function )?(?:call|arguments|parameters|params|json)\b(?! option)"
    r"|(?:pars|decod)\w* (?:\w+ ){0,3}(?:arguments|tool call)|tool was called with invalid"
    r"|(?:no such|unknown) tool|tool \S+ (?:not found|does not exist)"
    r"|missing required (?:parameter|argument|field|propert)|required (?:parameter|property) \S+ is missing"
)
_START_OF_A_RESULT = 160


class Garbled(NamedTuple):
    """The garbled calls among a `total` of calls."""

    calls: list[MadeCall]
    total: int

    @property
    def is_a_third(self) -> bool:
        return bool(self.calls) and 3 * len(self.calls) >= self.total

    @property
    def is_large_share(self) -> bool:
        return self.is_a_third and len(self.calls) >= _FEWEST

    @property
    def gist(self) -> str:
        share = f"{len(self.calls):,} of {counted(self.total, 'tool call')}"
        return f"{share} arrived garbled or did not fit the tool"

    @property
    def text(self) -> str:
        """One sentence on how many calls were garbled, with the first as an example."""
        call = self.calls[0].call
        if call.name == UNNAMED_TOOL:
            return f"{self.gist}, as in “{brief(arguments_text(call))}”, which names no tool."
        return f"{self.gist}, as in “{call_name(call)}”."


def garbled_calls(requests: Iterable[Request]) -> Garbled:
    calls = calls_in(requests)
    return Garbled([made for made in calls if is_garbled(made.call)], len(calls))


def is_garbled(call: ToolCall) -> bool:
    if call.name == UNNAMED_TOOL:
        return True
    action = action_of(call)
    has_only_comments = isinstance(call.arguments, dict) and all(key in COMMENTS for key in call.arguments)
    needs_a_target = action.kind in ("shell", "read", "edit", "search")
    if needs_a_target and (has_only_comments or _STRAY_START.match(action.target)):
        return True
    if any(_STRAY_TEXT.match(as_str(as_dict(call.arguments).get(key))) for key in _WHOLE_TEXTS):
        return True
    if call.result is None or call.result.is_error is False:
        return False
    start = call.result.body.text[:_START_OF_A_RESULT]
    is_error = call.result.is_error or "error" in start[:40].lower()
    # What a shell's command says of its own arguments is not about the call.
    return is_error and not start.startswith(("Exit code", "<returncode")) and bool(_REJECTION.search(start))
