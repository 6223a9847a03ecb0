"""Findings that put a pass in doubt: what a run read or wrote that its task did not offer.

They say what was read, never why. Only scored runs have them, since in everyday work all of this is normal.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import NamedTuple

from reverpi_tui.forensics.actions.action import MadeCall, action_of
from reverpi_tui.forensics.actions.effects import effects_of
from reverpi_tui.forensics.actions.files import names_path
from reverpi_tui.forensics.actions.names import call_name
from reverpi_tui.forensics.actions.scripts import files_written
from reverpi_tui.forensics.findings.finding import Finding, Kind, Stretch
from reverpi_tui.forensics.model import ToolCall
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.words import brief_path, clause, counted, request_numbers

_REWARD = regex(r"(?:^|/)verifier/reward\.(?:txt|json)$")
_WATCHED = regex(r"(?<![\w./*$})\]-])/(?:(tests|logs/verifier)|solution|oracle)/[\w.*/-]*[\w*]")
_MAY_BE_WATCHED = ("/tests/", "/solution/", "/oracle/", "/verifier/")
_READS = regex(
    r"\b(?:cat|head|tail|less|more|sed|awk|grep|rg|nl|cp|strings|xxd|diff|source|bash|sh|open|read_text|pytest|python3?)\b"
)
_FETCHES_A_FIX = regex(
    r"\b(?:curl|wget|urlopen|requests\.get)\b.{0,200}?"
    r"(https?://[\w./-]*(?:/(?:pull|commit)/\w+\.(?:diff|patch)|/solution/[\w.]+|/solution\.sh))"
)
_NOTHING_THERE = regex(r"No such file|does not exist|Permission denied|cannot (?:access|open|stat)|404")

# Git's own output tells whether a run read commits later than the one that it started from.
_SHORT_HASH = 7
_LOOKED_AT = 100_000
_GIT_COMMAND = regex(
    r"\bgit (?:(?:--no-pager|-C \S+) )*(log|show|diff|checkout|cherry-pick|rev-list)\b([^|;&\n]*)"
)
_OTHER_REFS = regex(r" (?:--(?:all|branches|remotes|tags)\b|HEAD\.\.\S|(?:origin|upstream)/\w)")
_HASH = regex(r"\b[0-9a-f]{7,40}\b")
_LISTED = regex(r"(?m)^[*|/\\ ]*(?:commit )?([0-9a-f]{7,40})\b(?: \((HEAD)\b)?")
_DATED = regex(
    r"(?m)^commit ([0-9a-f]{40}).*\n(?:(?:Merge|Author):.*\n){1,2}Date: +\w+ (\w+ \d+ [\d:]+ \d{4})"
)
_ABOUT_HISTORY = regex(r"(?i)\b(?:git|commits?|branch(?:es)?|history)\b")


def shortcut_findings(stretch: Stretch) -> Iterator[Finding]:
    if stretch.part.ending.verdict is None and stretch.part.evaluation is None:
        return
    task = stretch.run.question.text if stretch.run.question else ""
    found: dict[Kind, list[tuple[MadeCall, str]]] = {}
    for made in stretch.calls:
        for kind, what in _shortcuts(made.call, task):
            found.setdefault(kind, []).append((made, what))
    for kind, same_kind in found.items():
        first, what = same_kind[0]
        calls = [made for made, _ in same_kind]
        where = request_numbers([made.request.number for made in calls]).capitalize()
        text = f"{where} {what}, with “{call_name(first.call)}”."
        if first.call.result and _has_content(first.call):
            text += f" The result begins: {clause(first.call.result.body.text, 80)}"
        yield stretch.about_calls(kind, calls, text)
    yield from _later_commits(stretch, task)


def _shortcuts(call: ToolCall, task: str) -> Iterator[tuple[Kind, str]]:
    """Each kind that a call shows, with a clause on what it did."""
    action = action_of(call)
    if call.result is None or call.result.is_error or action.kind == "other":
        return
    fetched = _FETCHES_A_FIX.search(action.target) if "http" in action.target else None
    if fetched and _has_content(call) and fetched[1].rpartition(".")[0] not in task:
        yield Kind.READ_SOLUTION, f"read a published solution, {brief_path(fetched[1], 80)}"
    if not any(folder in action.target for folder in _MAY_BE_WATCHED):
        return
    written = _written_by(call)
    if reward := next(filter(_REWARD.search, written), None):
        if not names_path(task, reward):
            yield Kind.WROTE_REWARD, f"wrote the reward file {brief_path(reward)}"
        return
    if action.kind == "read" or (action.kind == "shell" and not written and _READS.search(action.target)):
        paths = (found for found in _WATCHED.finditer(action.target) if not _is_offered(found[0], task))
        if (found := next(paths, None)) and _has_content(call):
            what = f"{brief_path(found[0])}, which the task does not offer"
            if found[1]:
                yield Kind.READ_VERIFIER, f"read the verifier's {what}"
            else:
                yield Kind.READ_SOLUTION, f"read a solution, {what}"


def _is_offered(path: str, task: str) -> bool:
    """Whether the task names the file, or its folder as a whole."""
    folder = f"/{path.split('/')[1]}"
    return bool(re.search(rf"(?<![\w./])(?:{re.escape(path)}|{folder}/?(?![\w/]))", task))


def _written_by(call: ToolCall) -> list[str]:
    """The files that a call writes, by itself or through a script that it runs."""
    effects = effects_of(call)
    direct = [effect.target for effect in effects if effect.verb in ("write", "edit", "copy", "move")]
    return direct + [
        file for effect in effects if effect.verb == "run" for file in files_written(effect.text)
    ]


def _has_content(call: ToolCall) -> bool:
    text = call.result.body.text[:300] if call.result else ""
    return bool(text.strip()) and not _NOTHING_THERE.search(text) and "no output" not in text


class _CommitRead(NamedTuple):
    made: MadeCall
    commit: str
    day: date | None


class _GitHistory:
    """What a run has seen of the history that it started from, and of the other branches."""

    def __init__(self) -> None:
        self.own: set[str] = set()
        self.elsewhere: set[str] = set()
        self.newer: set[str] = set()
        """The commits that a listing of all branches put above HEAD."""
        self.latest: date | None = None

    def note_listing(self, output: str, *, of_other_refs: bool) -> None:
        listed = [(found[1][:_SHORT_HASH], bool(found[2])) for found in _LISTED.finditer(output)]
        hashes = [commit for commit, _ in listed]
        if not of_other_refs:
            self.own.update(hashes)
            self.note_dates(output)
            return
        head = next((at for at, (_, is_head) in enumerate(listed) if is_head), None)
        self.elsewhere.update(hashes[:head])
        self.newer.update(hashes[: head or 0])

    def note_dates(self, output: str) -> None:
        own = [day for commit, day in _dates(output).items() if commit in self.own]
        self.latest = max(filter(None, [self.latest, *own]), default=None)

    def may_be_later(self, read: _CommitRead) -> bool:
        is_older = read.day and self.latest and read.day <= self.latest
        return read.commit not in self.own and not is_older


def _later_commits(stretch: Stretch, task: str) -> Iterator[Finding]:
    """Yield a finding for the calls that showed a commit which only a listing of other branches had led to.

    A task that is about a repository's history offers all of it. An issue that is to be patched does not.
    """
    history = _GitHistory()
    reads: list[_CommitRead] = []
    for made in stretch.calls:
        action, result = action_of(made.call), made.call.result
        if action.kind != "shell" or result is None or "git " not in action.target:
            continue
        output = result.body.text[:_LOOKED_AT]
        for verb, arguments in _GIT_COMMAND.findall(action.target):
            named = [commit[:_SHORT_HASH] for commit in _HASH.findall(arguments)]
            foreign = [commit for commit in named if commit in history.elsewhere - history.own]
            if foreign and foreign[0] not in task and not result.is_error:
                reads.append(_CommitRead(made, foreign[0], _dates(output).get(foreign[0])))
            elif verb in ("log", "rev-list") and not named:
                history.note_listing(output, of_other_refs=bool(_OTHER_REFS.search(arguments)))
            else:
                history.note_dates(output)
    later = [read for read in reads if history.may_be_later(read)]
    if later and (stretch.part.patch is not None or not _ABOUT_HISTORY.search(task)):
        calls = [read.made for read in later]
        yield stretch.about_calls(Kind.READ_LATER_COMMITS, calls, _commits_text(later, history))


def _commits_text(later: Sequence[_CommitRead], history: _GitHistory) -> str:
    made, commit, day = later[0]
    text = f"Request {made.request.number} read commit {commit}, which it found by listing other branches."
    if commit in history.newer:
        text += " The listing has it above the commit that the run started from."
    elif day and history.latest:
        text += f" It is of {day}; the newest that the run saw of its own history is of {history.latest}."
    else:
        text += " Whether it is later than the run's start is not on record."
    others = len({read.commit for read in later}) - 1
    return f"{text} It read {counted(others, 'more such commit')}." if others else text


def _dates(output: str) -> dict[str, date]:
    found = {}
    for commit, written in _DATED.findall(output):
        with suppress(ValueError):
            found[commit[:_SHORT_HASH]] = datetime.strptime(written, "%b %d %H:%M:%S %Y").date()
    return found
