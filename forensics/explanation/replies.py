"""Suspects in what the model says: an admission, its answer, facts that it left out, and how it stopped."""

import re
from collections.abc import Iterator

from reverpi_tui.forensics.actions.action import arguments_text
from reverpi_tui.forensics.actions.verbs import words_in
from reverpi_tui.forensics.causes import Stop
from reverpi_tui.forensics.diagnosis import last_words
from reverpi_tui.forensics.diagnosis.stops import Stopping
from reverpi_tui.forensics.explanation.suspect import Case, Suspect, TrackPosition, calls_of, suspect_at
from reverpi_tui.forensics.explanation.values import Mention, source_of, traceable, whereabouts
from reverpi_tui.forensics.model import Endpoint, Request
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import as_dict
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.words import brief, counted, listed

_MAY_ADMIT = regex(
    r"guess|simulat|synthetic|fabricat|ma[dk]e.up|fake|dummy|placeholder|hypothetical|assum|knowledge"
)
_GUESSES = regex(
    r"(?i)\b(?:I(?:'ll| will| have to| must| can only)|let me|let's) (?:just |have to )?"
    r"(?:guess|make up|fabricate)\b"
    r"|\b(?:my|a|an|our) (?:best|educated|reasonable|wild) guess\b"
)
_STANDS_IN = regex(
    r"(?i)\b(?:simulated|synthetic|fabricated|made.up|fake|dummy|placeholder|hypothetical) (?:\w+ )?"
    r"(?:data(?:set)?|values?|results?|numbers?|figures?|answers?|output|transcript\w*)\b"
    r"|\b(?:I(?:'ll| will)|let me|let's|we(?:'ll| will)) (?:just )?(?:assume|simulate)\b"
    r"|\b(?:on|from|use|using) my (?:own |general |internal |prior )?knowledge\b"
)
_FOR_WANT_OF = regex(
    r"(?i)\b(?:since|because|as|given)\b[^.]{0,100}\b(?:can(?:no|')t|unable|unavailable"
    r"|not (?:available|accessible)|could(?: not|n't)|no access"
    r"|(?:do not|don't) have|failed|no results|(?:did not|didn't) (?:find|return))"
)
_WORD = regex(r"\d[\d,]*(?:\.\d+)?|[^\W\d_]{2,}")
_SMALL_WORDS = {"the", "an", "of", "and", "or", "in", "on", "to", "is", "are", "was", "it", "by", "for"}
_LONGEST_BARE_ANSWER = 120

_FACT = regex(
    r"(?<![\w.:/-])(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?![\w:/-])|\b(?=\w*\d)(?=\w*[A-Za-z])\w{5,40}\b"
)
_LIST_NUMBER = regex(r"(?m)^\W*\d+[.)] ")
_ANSWERING_TOOLS = frozenset(("answer", "finish", "submit", "respond", "done"))
_MOST_TRACED = 40


def admission_suspects(case: Case) -> Iterator[Suspect]:
    """Yield the first reply that admits to a guess, or to made-up data in place of what it could not get."""
    for at, (_, request) in enumerate(case.track.steps):
        if quote := _admission(request):
            gist = f"it admits to guessing or making something up: “{brief(quote, 200)}”"
            # A guess on the way to a patch is a hypothesis, which the work then tests.
            weak = case.track.arm.patch is not None
            yield suspect_at("admitted_guess", case.at(at), gist, weak=weak)
            return


def _admission(request: Request) -> str:
    if request.reply is None:
        return ""
    texts = (request.reply.text.text, request.reply.reasoning.text, *map(arguments_text, request.calls))
    for text in filter(_MAY_ADMIT.search, texts):
        for said in last_words.sentences(text):
            if _GUESSES.search(said) or (_STANDS_IN.search(said) and _FOR_WANT_OF.search(said)):
                return said
    return ""


def answer_suspects(case: Case) -> Iterator[Suspect]:
    """Yield a suspect if the final answer differs from every twin's, or no result supports it."""
    track = case.track
    answer = _final_answer(track)
    # ReVerPi's answers are compared with gold, field by field.
    if not answer or track.run.gold is not None or track.arm.ending.endpoint is not Endpoint.INCORRECT:
        return
    unsupported = _lack_of_support(track, answer)
    theirs = [(twin.track, said) for twin in case.twins if (said := _final_answer(twin.track))]
    if theirs and not any(_agree(answer, said) for _, said in theirs):
        twin, said = min(theirs, key=lambda item: len(item[1]))
        gist = f"it answers “{brief(answer, 100)}”, which {case.no_twin} did"
        evidence = (f"A twin answers “{brief(said, 100)}”.", *filter(None, [unsupported]))
        matching = TrackPosition(twin, len(twin.steps) - 1)
        yield suspect_at("different_answer", case.last, gist, *evidence, twin=matching)
    elif unsupported and not last_words.giving_up(f"<answer>{answer}</answer>"):
        gist = f"it answers “{brief(answer, 100)}”, which no result supports"
        yield suspect_at("unsupported_answer", case.last, gist, unsupported)


def _final_answer(track: Track) -> str:
    """The run's final answer: tagged, given to a tool, or a short reply to its only question; else ""."""
    last = track.steps[-1].request if track.steps else None
    if last is None or last.reply is None or track.arm.patch is not None:
        return ""
    for call in last.calls:
        given = as_dict(call.arguments).get("answer")
        if given is not None and {"answer", "submit", "finish"} & set(words_in(call.name)):
            return str(given)[:2_000]
    text = last.reply.text.text
    if tagged := last_words.tagged_answer(text):
        return tagged
    is_asked = track.run.question is not None and "?" in track.run.question.text
    is_bare = is_asked and len(text) <= _LONGEST_BARE_ANSWER and not last.calls and not track.is_dialogue
    return text.strip() if is_bare and not (last_words.claim(text) or last_words.announcement(text)) else ""


def _words(text: str) -> list[str]:
    found = (word.replace(",", "") for word in _WORD.findall(text.casefold()))
    return [word for word in dict.fromkeys(found) if word not in _SMALL_WORDS]


def _agree(one: str, other: str) -> bool:
    ours, theirs = set(_words(one)), set(_words(other))
    return ours == theirs or (bool(ours) and ours <= theirs)


def _lack_of_support(track: Track, answer: str) -> str:
    """A sentence naming the answer's words that are in no result or prompt; "" if most are in one."""
    results = [call.result.body for _, call in calls_of(track) if call.result]
    prompts = [event.body for _, request in track.steps for event in request.events if event.kind != "system"]
    if not results and not any(request.events for _, request in track.steps[1:]):
        had_tools = any(request.tools for _, request in track.steps)
        return "It had tools, and got no result from any." if had_tools else ""
    lacking = words = _words(answer)
    for body in (*results, *prompts):
        text = body.text.casefold().replace(",", "")
        lacking = [word for word in lacking if word not in text]
    if not lacking or 2 * len(lacking) < len(words):
        return ""
    names = listed([f"“{brief(word, 30)}”" for word in lacking], 3)
    return f"No prompt and none of {counted(len(results), 'result')} holds {names}."


def stop_suspects(case: Case, stopping: Stopping) -> Iterator[Suspect]:
    """Yield the last request as a suspect if the agent gave up, stopped in mid-task or met an outage."""
    quote = f": “{brief(stopping.quote, 200)}”" if stopping.quote else ""
    if stopping.stop is Stop.GAVE_UP:
        yield suspect_at("gave_up", case.last, f"it gave up{quote}")
    elif stopping.stop is Stop.MID_TASK:
        how = quote or f", {stopping.how}"
        yield suspect_at("stopped_early", case.last, f"it stopped in mid-task{how}")
    elif stopping.stop is Stop.OUTAGE:
        yield suspect_at("outage", case.last, f"an outage ended it{quote}")


def fact_suspects(case: Case) -> Iterator[Suspect]:
    """Yield a suspect for the facts that every twin told the user and this run did not.

    A figure that the twins worked out says more than one that they copied from a result.
    """
    if any(file.role == "source" for file in case.run.files):
        return  # What is said about a patch is not what is judged.
    if case.track.arm.ending.endpoint is Endpoint.CAP:
        return  # It never came to say it.
    ours = _facts(case.track)
    twins = [_facts(twin.track) for twin in case.twins]
    told_at = twins[0]
    untold = [fact for fact in told_at if fact not in ours and all(fact in theirs for theirs in twins)]
    untold = sorted(untold, key=lambda fact: -told_at[fact].at)[:_MOST_TRACED]
    if not untold:
        return
    worked_out = [fact for fact in untold if not _is_copied(fact, told_at[fact])]
    facts = worked_out or untold
    twin = told_at[facts[0]]
    spoken = [at for at, step in enumerate(case.track.steps) if _told_to_user(step.request)]
    with_figures = [spot.at for spot in ours.values()]
    spot = case.at(max(with_figures or spoken or [case.last.at]))
    gist = f"it never told the user {listed([brief(fact) for fact in facts], 3)}, which {case.every_twin} did"
    figure = re.compile(rf"(?<![\w.]){',?'.join(map(re.escape, facts[0]))}(?!\w|[.)] )")
    evidence = [f"The twin says at {twin.name}: {Mention(twin, figure).quote}"]
    evidence += [f"{value.text} {whereabouts(spot, value, twin)}." for value in traceable(facts[0])]
    weak = not (worked_out or len(twins) > 1)  # One twin says much by chance.
    yield suspect_at("untold_fact", spot, gist, *evidence, twin=twin, weak=weak)


def _is_copied(fact: str, spot: TrackPosition) -> bool:
    return any(source_of(spot, value) for value in traceable(fact))


def _facts(track: Track) -> dict[str, TrackPosition]:
    """Map each number or identifier that a track told the user to the last request that told it."""
    return {
        _plain_number(fact): TrackPosition(track, at)
        for at, (_, request) in enumerate(track.steps)
        for fact in _FACT.findall(_LIST_NUMBER.sub("", _told_to_user(request)[:50_000]))
    }


def _told_to_user(request: Request) -> str:
    """What a request tells the user. Text beside a call is left out, as it is the model's own notes."""
    if request.calls:
        answers = [call for call in request.calls if _ANSWERING_TOOLS.intersection(words_in(call.name))]
        return "\n".join(map(arguments_text, answers))
    return request.reply.text.text if request.reply else ""


def _plain_number(fact: str) -> str:
    plain = fact.replace(",", "")
    return plain.rstrip("0").rstrip(".") if "." in plain else plain
