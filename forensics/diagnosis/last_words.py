"""What an agent's last message says of its work. Each function gives the sentence that shows it, or "".

The phrases are English. In another language a message is simply not understood.
"""

import re

from reverpi_tui.forensics.patterns import regex

_LONGEST_MESSAGE = 8_000
_CODE_BLOCK = regex(r"(?s)```.*?(?:```|\Z)")
_MARKUP = regex(r"</?(?:think|thinking)>|\*\*|(?m:^[ \t]*(?:[-*#>]+|\d+\.)[ \t]+)|THOUGHT:")
_SENTENCE_END = regex(r"(?<=[.!?。])\s+|(?<! )\n")
_FILLER = regex(r"\s*(?:\(no (?:content|assistant text)\)|</?think>)?\s*")
_ANSWER = regex(
    r"(?is)<answer>(.{0,2000}?)</answer>|^\W{0,4}final answer\W{0,4}:\W{0,4}(.{1,2000}?)$", re.MULTILINE
)
_MARKED_COMPLETE = regex(r'"task_complete": ?true|<task_complete>true')
_GIVING_UP = regex(
    r"(?i)\bI(?:'m| am| was| have been|'ve been)? (?:\w+ly )?"
    r"(?:unable to|not able to|wasn't able to|cannot|can't|could not|couldn't|failed to)"
    r" (?:\w+ly )?(?:complete|finish|solve|proceed|continue|accomplish|do this|help with|assist|determine"
    r"|find|answer|provide|identify|fix|resolve|achieve|produce|recover)"
    r"|\b(?:give|giving) up\b|\btask (?:is|was) (?:impossible|not (?:possible|feasible))"
    r"|\btask (?:cannot|can't|could not) be (?:completed|done)"
)
_NO_ANSWER = regex(
    r"(?i)^\W*(?:unknown|none(?: found)?|n/a|not found)\W*$|insufficient information|unable to|no information"
    r"|cannot be (?:determined|established|identified)|could(?: not|n't) (?:find|determine)"
    r"|please (?:provide|clarify|specify)|\?\s*(?:I need .*)?$"
)
_ANNOUNCEMENT = regex(
    r"(?i)(?:^|[,;:—] |\b(?:now|next|first|so|then) )(?:let me(?! know)|let's|let us|I'll|I will|I'm going to"
    r"|I (?:still |now )?need to|we need to|I should)\b"
)
_ADMITTED_FAILURE = regex(
    r"(?i)^tests? (?:run )?(?:still )?(?:failed|fails?|timed out)\b|\bstill (?:fails?|failing)\b"
    r"|(?:could(?: not|n['’]t)|unable to) (?:run|verify|test)\b|` failed: "
)
_CHECKS_PASS = regex(
    r"(?i)\b(?:tests?|checks?|test cases?|suite)\b[^.\n]{0,40}\b(?:pass(?:es|ed|ing)?|succe\w+|green)\b"
    r"|\bpass(?:es|ed) (?:all|the)\b|\b(?:verified|confirmed)\b|\bworks? (?:correctly|as expected)"
)
_CLAIM = regex(
    r"(?i)\b(?:done|complete[d]?|finished|success(?:ful(?:ly)?)?|created|implemented|fixed|resolved|solved"
    r"|written|wrote|saved|updated|generated|merged|configured"
    r"|installed|recovered|ready|is (?:now )?working)\b"
)
_NEGATED = regex(
    r"(?i)\b(?:not|n't|never|no|fail\w*|should|if|whether|once|to (?:see|verify|check|ensure))\b"
)


def sentences(text: str) -> list[str]:
    """Split a message into sentences, without code and markup. A long one keeps only its start and end."""
    if len(text) > _LONGEST_MESSAGE:
        half = _LONGEST_MESSAGE // 2
        text = text[:half].rpartition(" ")[0] + "\n" + text[-half:].partition(" ")[2]
    parts = _SENTENCE_END.split(_MARKUP.sub("", _CODE_BLOCK.sub("\n", text)))
    return [" ".join(part.split()) for part in parts if part.strip()]


def is_empty(text: str) -> bool:
    return bool(_FILLER.fullmatch(text))


def marks_complete(text: str) -> bool:
    """Whether a message has the flag with which Terminus ends a task."""
    return bool(_MARKED_COMPLETE.search(text))


def tagged_answer(text: str) -> str:
    """The answer that a message sets apart, as in `<answer>…</answer>` or `FINAL ANSWER: …`."""
    found = _ANSWER.findall(text[-_LONGEST_MESSAGE:])
    return " ".join("".join(found[-1]).split()) if found else ""


def giving_up(text: str) -> str:
    if answer := tagged_answer(text):
        return answer if _NO_ANSWER.search(answer) else ""
    said = sentences(text)
    # In the middle of a report, such words tell of a detour.
    return next(filter(_GIVING_UP.search, [*said[:2], *said[-2:]]), "")


def announcement(text: str) -> str:
    """A last sentence that says what the agent will do next."""
    said = sentences(text)
    last = said[-1] if said else ""
    is_offer = re.search(r"(?i)\bif you\b|\?$", last)
    leads_to_nothing = text.rstrip().endswith(":")
    return last if leads_to_nothing or (_ANNOUNCEMENT.search(last) and not is_offer) else ""


def admitted_failure(text: str) -> str:
    return next(filter(_ADMITTED_FAILURE.search, sentences(text)), "")


def says_checks_pass(sentence: str) -> bool:
    return bool(_CHECKS_PASS.search(sentence))


def claim(text: str) -> str:
    """A sentence that says that the checks pass; failing that, one that says that the work is done."""
    said = [sentence for sentence in sentences(text) if not _NEGATED.search(sentence)]
    said = [sentence for sentence in said if not _ANNOUNCEMENT.search(sentence)]
    return next(filter(_CHECKS_PASS.search, said), "") or next(filter(_CLAIM.search, said), "")
