"""Suspects in what the model says: an admission, its final answer, and the reply on which it stopped."""

from collections.abc import Iterator

from reverpi_tui.forensics.actions.action import arguments_text
from reverpi_tui.forensics.actions.verbs import words_in
from reverpi_tui.forensics.causes import Stop
from reverpi_tui.forensics.diagnosis import last_words
from reverpi_tui.forensics.diagnosis.stops import Stopping
from reverpi_tui.forensics.explanation.suspect import Case, Suspect, TrackPosition, calls_of, suspect_at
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
_SMALL_WORDS = frozenset(
    ("the", "an", "of", "and", "or", "in", "on", "to", "is", "are", "was", "it", "by", "for")
)
_LONGEST_BARE_ANSWER = 120


def admission_suspects(case: Case) -> Iterator[Suspect]:
    """Yield the first reply that admits to a guess, or to made-up data in place of what it could not get."""
    for at, (_, request) in enumerate(case.track.steps):
        if quote := _admission(request):
            gist = f"it admits to guessing or making something up: “{brief(quote, 200)}”"
            # A guess on the way to a patch is a hypothesis, which the work then tests.
            weak = case.track.arm.patch is not None
            yield suspect_at("admitted_guess", TrackPosition(case.track, at), gist, weak=weak)
            return


def _admission(request: Request) -> str:
    if request.reply is None:
        return ""
    for text in (request.reply.text.text, request.reply.reasoning.text, *map(arguments_text, request.calls)):
        for said in last_words.sentences(text) if _MAY_ADMIT.search(text) else ():
            if _GUESSES.search(said) or (_STANDS_IN.search(said) and _FOR_WANT_OF.search(said)):
                return said
    return ""


def answer_suspects(case: Case) -> Iterator[Suspect]:
    """Yield a suspect if the final answer differs from every twin's, or no result supports it."""
    track = case.track
    answer = final_answer(track)
    # ReVerPi's answers are compared with gold, field by field.
    if not answer or track.run.gold is not None or track.arm.ending.endpoint is not Endpoint.INCORRECT:
        return
    unsupported = _lack_of_support(track, answer)
    theirs = [(twin.track, said) for twin in case.twins if (said := final_answer(twin.track))]
    if theirs and not any(_agree(answer, said) for _, said in theirs):
        twin, said = min(theirs, key=lambda item: len(item[1]))
        gist = f"it answers “{brief(answer, 100)}”, which {case.no_twin} did"
        evidence = (f"A twin answers “{brief(said, 100)}”.", *filter(None, [unsupported]))
        matching = TrackPosition(twin, len(twin.steps) - 1)
        yield suspect_at("different_answer", case.last, gist, *evidence, twin=matching)
    elif unsupported and not last_words.giving_up(f"<answer>{answer}</answer>"):
        gist = f"it answers “{brief(answer, 100)}”, which no result supports"
        yield suspect_at("unsupported_answer", case.last, gist, unsupported)


def final_answer(track: Track) -> str:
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
    return (
        text.strip() if is_bare and not last_words.claim(text) and not last_words.announcement(text) else ""
    )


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
        yield suspect_at("stopped_early", case.last, f"it stopped in mid-task{quote or f', {stopping.how}'}")
    elif stopping.stop is Stop.OUTAGE:
        yield suspect_at("outage", case.last, f"an outage ended it{quote}")
