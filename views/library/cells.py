"""The table cells for one run of the library, and the texts that describe a search."""

import time
from collections.abc import Callable
from pathlib import PurePath

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.causes import Cause
from reverpi_tui.forensics.cost.spending import marked_dollars
from reverpi_tui.forensics.model import MAIN, Endpoint
from reverpi_tui.store.library.entries import LibraryEntry, Listed
from reverpi_tui.store.library.search import LibraryHit, Rate, SearchResult
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.sanitise import one_line, styled


def when(entry: LibraryEntry) -> str:
    """When a run started, in local time. `~` marks the time of its file, where its start is unknown."""
    text = time.strftime("%Y-%m-%d %H:%M", time.localtime(entry.sort_time))
    return f"~{text}" if entry.started is None else text


def task(entry: LibraryEntry) -> str:
    name = words.trial_title(entry.task, entry.trial or "")
    if entry.name:
        name = f"{entry.name} · {name}"
    return one_line(("↳ " if entry.subagent else "") + name)


def project(entry: LibraryEntry) -> str:
    return one_line(PurePath(entry.project.replace("\\", "/")).name) if entry.project else ""


def model(entry: LibraryEntry) -> str:
    return "scripted" if entry.scripted else one_line((entry.model or "").rpartition("/")[2])


def outcome(entry: LibraryEntry) -> Text:
    if entry.live:
        return Text("● live", palette.GOOD)
    sign, style = palette.ENDPOINT_MARKS[Endpoint(entry.endpoint)]
    return Text(f"{sign} {entry.endpoint}", style)


def cause(entry: LibraryEntry) -> Text:
    """What went wrong, in a word or two; empty where that would only repeat the outcome."""
    if entry.cause in (None, Cause.NOT_ACCEPTED, Cause.UNFINISHED) or entry.live:
        return Text()
    is_open = entry.cause in (Cause.VERIFIER_BROKEN, Cause.OUTAGE)
    return Text(str(entry.cause).replace("_", " "), palette.WARNING if is_open else "")


COLUMNS: dict[str, Callable[[LibraryEntry], str | Text]] = {
    "started": when,
    "task": task,
    "project": project,
    "model": model,
    "outcome": outcome,
    "cause": cause,
    "requests": lambda entry: words.figure(entry.requests),
    "tokens": lambda entry: words.compact(entry.tokens),
    "cost": lambda entry: marked_dollars(entry.cost, entry.basis, at_least=entry.at_least),
}


def place(entry: LibraryEntry) -> str:
    """The command-line arguments that open a run: its path, and `--run` if needed."""
    path = one_line(entry.path, 1_000)
    return f"{path} --run {entry.number}" if entry.number > 1 else path


def tally(listed: Listed) -> str:
    parts = [words.counted(len(listed.entries), "run")]
    if listed.copies:
        parts.append(f"{words.counted(listed.copies, 'copy', 'copies')} set aside")
    if listed.unreadable:
        parts.append(f"{len(listed.unreadable):,} unreadable")
    return ", ".join(parts)


def verdict(listed: Listed, found: SearchResult) -> str:
    """Sentences that say how many runs match a search, and how often they and the others failed."""
    text = f"Found in {len(found.matched):,} of {words.counted(len(listed.entries), 'run')}."
    if found.matching.known:
        matching, others = _rate(found.matching), _rate(found.others)
        text += f" Failed, of those with an outcome: {matching}; of the others: {others}."
    if partly := sum(not entry.searchable for entry in listed.entries):
        text += f" Of {words.counted(partly, 'very long run')} only the start was searched."
    return text


def _rate(rate: Rate) -> str:
    failed, known = rate
    return f"{failed:,} of {known:,} ({failed / known:.0%})" if known else "none known"


def hit_line(hit: LibraryHit) -> Text:
    start, end = hit.match
    arm = "" if hit.arm == MAIN else hit.arm
    request = f"request {hit.request}" if hit.request else ""
    where = " ".join(filter(None, (arm, request, hit.kind)))
    excerpt = hit.excerpt.replace("\n", " ")
    before, match, after = excerpt[:start], excerpt[start:end], excerpt[end:]
    return styled((f"  {one_line(where)}: ", palette.MUTED), before, (match, palette.HIGHLIGHT), after)
