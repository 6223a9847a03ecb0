"""Names, settings and endings, worked out the same way for each document format."""

import re
from collections.abc import Mapping

from reverpi_tui.forensics import words
from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import STARTED_BY, SUBAGENT_OF, Ending, Endpoint, Verdict
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import as_number, as_str
from reverpi_tui.loaders.formats.neighbours import at_home
from reverpi_tui.loaders.formats.prompts import typed_words
from reverpi_tui.loaders.source import Source

UNREADABLE_USAGE = "the token counts make no sense, so this usage is unknown"
OUTPUT_LIMIT = "The reply reached the output limit."
CONTEXT_FULL = "The conversation outgrew the model's context window."
CLEARED_RESULT = "[Old tool result content cleared]"

_NAME_ENDING = regex(r"\.(?:cont-\d+|v\d+|[a-z][a-z_-]*[a-z]\d*)$", re.IGNORECASE)
_GENERIC_NAME = regex(r"trajectory|traj|agent|attempt_\d+")
_HARBOR_TRIAL = regex(r"__[A-Za-z0-9]{7}$")
_STAND_IN_MODEL = regex(
    r"(?<![a-z])(?:mock(?:llm)?|replay|scripted|hardcoded|deterministic|predetermined|instant_empty_submit)",
    re.IGNORECASE,
)
_LONGEST_SETTING = 300
_LONGEST_TITLE = 60


def task_from_name(source: Source) -> str:
    """A task name: the file's name without endings like `.run2.traj`, or its folder's if that is generic."""
    name = source.path.name
    while (shorter := _NAME_ENDING.sub("", name)) not in (name, ""):
        name = shorter
    if not _GENERIC_NAME.fullmatch(name):
        return name
    folders = [folder.name for folder in at_home(source).path.resolve().parents]
    task = next((folder for folder in folders if folder and not _GENERIC_NAME.fullmatch(folder)), name)
    return _HARBOR_TRIAL.sub("", task) if folders[0] == "agent" else task


def scripted(*model_names: str) -> bool | None:
    """True if a model's name marks it as scripted, else None: a name never shows that a model was real."""
    return True if any(_STAND_IN_MODEL.search(name) for name in model_names) else None


def shown(values: Mapping[str, object]) -> dict[str, str]:
    """Settings as single lines, without those that are not recorded."""
    lines = {name: one_line(value) for name, value in values.items()}
    return {name: line for name, line in lines.items() if line}


def subagent_of(parent: str, started_by: str) -> dict[str, str]:
    """The settings that tie a subagent to its parent's label, and to the call that started it."""
    return {SUBAGENT_OF: parent, **shown({STARTED_BY: started_by})}


def one_line(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if as_number(value) is not None and value.is_integer() else f"{value:g}"
    text = str(value) if isinstance(value, str | int) else ""
    return " ".join(text[:_LONGEST_SETTING].split()) + ("…" if len(text) > _LONGEST_SETTING else "")


def recorded_amount(value: object) -> float | None:
    """An amount of dollars. Zero gives None: harnesses write it for an unknown cost or a disabled limit."""
    return as_number(value) or None


def dollars(value: object) -> str:
    """A recorded amount as text, or "" where there is none."""
    amount = recorded_amount(value)
    return "" if amount is None else words.dollars(amount)


def duration(seconds: float | None) -> str:
    return "" if seconds is None else f"{seconds:,.1f} s"


def apply_verdict(ending: Ending, verdict: Verdict | None) -> None:
    """Attach the verdict to the ending, and mark the endpoint correct or incorrect.

    A limit stays the endpoint unless the work passed all the same; a failed run stays unknown.
    """
    ending.verdict = verdict
    if verdict is None:
        return
    if verdict.correct:
        ending.passed_at_limit |= ending.endpoint is Endpoint.CAP
        ending.endpoint = Endpoint.CORRECT
    elif ending.endpoint is Endpoint.ANSWERED:
        ending.endpoint = Endpoint.INCORRECT


def refuse_newer(source: Source, version: object, prefix: str, newest: int) -> None:
    """Raise `InputError` if the format's major version is above `newest`.

    Minor versions only add fields; a new major version may mean something else by them.
    """
    major = re.match(rf"{re.escape(prefix)}(\d{{1,9}})", as_str(version))
    if major and int(major[1]) > newest:
        cause = f"{one_line(version)} is newer than {prefix}{newest}, the newest version that is read"
        raise InputError(source.label, cause)


def title(question: Body | None) -> str:
    """The start of a prompt, for a run whose task has no name."""
    text = question.text if question else ""
    line = " ".join((typed_words(text) or text)[:2000].split())
    if len(line) <= _LONGEST_TITLE:
        return line
    last_space = line.rfind(" ", _LONGEST_TITLE * 2 // 3, _LONGEST_TITLE)
    return line[: last_space if last_space > 0 else _LONGEST_TITLE] + "…"
