"""Numbers and identifiers that every twin told the user, and this run did not."""

import re
from collections.abc import Iterator

from reverpi_tui.forensics.actions.action import arguments_text
from reverpi_tui.forensics.actions.verbs import words_in
from reverpi_tui.forensics.explanation.suspect import Case, Suspect, TrackPosition, suspect_at
from reverpi_tui.forensics.explanation.values import Mention, source_of, traceable, whereabouts
from reverpi_tui.forensics.model import Endpoint, Request
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.words import brief, listed

_FACT = regex(
    r"(?<![\w.:/-])(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?![\w:/-])|\b(?=\w*\d)(?=\w*[A-Za-z])\w{5,40}\b"
)
_LIST_NUMBER = regex(r"(?m)^\W*\d+[.)] ")
_ANSWERS = frozenset(("answer", "finish", "submit", "respond", "done"))
_MOST_TRACED = 40


def fact_suspects(case: Case) -> Iterator[Suspect]:
    """Yield a suspect for the facts that every twin told the user and this run did not.

    A figure that the twins worked out says more than one that they copied from a result.
    """
    if any(file.role == "source" for file in case.run.files):
        return  # What is said about a patch is not what is judged.
    if case.track.arm.ending.endpoint is Endpoint.CAP:
        return  # It never came to say it.
    ours, twins = _facts(case.track), [_facts(twin.track) for twin in case.twins]
    untold = [fact for fact in twins[0] if fact not in ours and all(fact in theirs for theirs in twins)]
    untold = sorted(untold, key=lambda fact: -twins[0][fact].at)[:_MOST_TRACED]
    if not untold:
        return
    worked_out = [
        fact for fact in untold if not any(source_of(twins[0][fact], value) for value in traceable(fact))
    ]
    facts = worked_out or untold
    twin = twins[0][facts[0]]
    spoken = [at for at, step in enumerate(case.track.steps) if _said(step.request)]
    with_figures = [spot.at for spot in ours.values()]
    spot = TrackPosition(case.track, max(with_figures or spoken or [case.last.at]))
    gist = f"it never told the user {listed([brief(fact) for fact in facts], 3)}, which {case.every_twin} did"
    figure = re.compile(rf"(?<![\w.]){',?'.join(map(re.escape, facts[0]))}(?!\w|[.)] )")
    evidence = [f"The twin says at {twin.name}: {Mention(twin, figure).quote}"]
    evidence += [f"{value.text} {whereabouts(spot, value, twin)}." for value in traceable(facts[0])]
    weak = not (worked_out or len(twins) > 1)  # One twin says much by chance.
    yield suspect_at("untold_fact", spot, gist, *evidence, twin=twin, weak=weak)


def _facts(track: Track) -> dict[str, TrackPosition]:
    """Map each number or identifier that a track told the user to the last request that told it."""
    return {
        _plain(fact): TrackPosition(track, at)
        for at, (_, request) in enumerate(track.steps)
        for fact in _FACT.findall(_LIST_NUMBER.sub("", _said(request)[:50_000]))
    }


def _said(request: Request) -> str:
    """What a request tells the user. Text beside a call is left out, as it is the model's own notes."""
    if request.calls:
        return "\n".join(
            arguments_text(call) for call in request.calls if _ANSWERS & set(words_in(call.name))
        )
    return request.reply.text.text if request.reply else ""


def _plain(fact: str) -> str:
    plain = fact.replace(",", "")
    return plain.rstrip("0").rstrip(".") if "." in plain else plain
