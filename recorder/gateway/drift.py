"""Measures how much two texts differ beyond drift: what is known to vary, such as times and ids."""

import re

from rapidfuzz.distance import Indel

from reverpi_tui.forensics.patterns import regex

_MONTH = (
    r"(?:Jan(?:uary)?|Feb(?:ruary)?|Mar(?:ch)?|Apr(?:il)?|May|June?|July?|Aug(?:ust)?|Sep(?:tember)?"
    r"|Oct(?:ober)?|Nov(?:ember)?|Dec(?:ember)?)"
)
_NUMBER = r"\d{1,12}(?:[.,]\d{1,12})?"
_UNIT = r"(?:[nuµμm]s|s|m|h|(?:milli|micro)?sec(?:ond)?s?|min(?:ute)?s?|hours?)"
_VARYING = regex(
    "|".join(
        [
            # Temporary names
            r"(?:(?<![\w.])(?:/private)?(?:/var)?/tmp|/var/folders/[\w+-]+/[\w+-]+/T)/[\w.-]+",
            r"\btmp(?:[a-z0-9_]{8}|\.[A-Za-z0-9]{6,10}|[A-Za-z0-9]{6})\b|\bpytest-\d+",
            # Dates and times
            r"\b\d{4}([-/])\d\d\1\d\d(?:[T_ ]\d\d[:-]\d\d(?:[:-]\d\d(?:[.,]\d+)?)?(?:Z| ?[+-]\d\d:?\d\d)?)?",
            r"\b\d\d?/\d\d?/\d{4}\b|\b20\d{6}[T_-]?\d{6}Z?\b|\b1[5-9]\d{8}(?:\d{3}){0,3}(?:\.\d+)?s?\b",
            r"\b(?:Mon|Tues?|Wed(?:nes)?|Thu(?:rs)?|Fri|Sat(?:ur)?|Sun)(?:day)?\b",
            rf"\b(?:{_MONTH}\.? +\d\d?\b|\d\d? {_MONTH}\b(?! +\d\d?(?![\d:]))|{_MONTH}(?= \d{{4}}))"
            r"(?:,? +\d{4}\b)?",
            r"(?<![\w:\[.])\d\d?:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[AP]M)?(?: [A-Z]{3,4} \d{4})?(?![\d\]])",
            # Durations and rates
            rf"(?<![\w.])(?:{_NUMBER} ?{_UNIT} ?){{1,3}}(?<! )(?!\w)",
            rf"\b{_NUMBER} (?:day|week|month)s? ago|\b{_NUMBER} ?(?:[kKMG]i?B|it)/s\b",
            rf"(?i:\b\w{{0,20}}(?:duration|elapsed|latency|time)\w{{0,12}}\\?\"?: ?){_NUMBER}",
            # Ids
            r"\b[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}\b|\b0x[0-9a-f]{9,16}\b",
            r"\b(?:msg|req|resp|call|toolu|chatcmpl|run|task|agent)[_-](?=[a-zA-Z]*\d)[A-Za-z0-9]{8,}",
            r"(?:\b(?:ID|PID|pid|[a-z]+Id|[a-z]+_id)\\?\"?:? \\?\"?|\b(?:pid|cch)=)"
            r"(?=[\w-]*\d|[a-z]{6})[\w-]+",
            r"(?<=[\w)] )[0-9a-f]{7,12}(?=\] \S)|(?<=HEAD is now at )[0-9a-f]{7,12}",  # A commit
            r"(?<=localhost:)\d{5}|(?<=127\.0\.0\.1:)\d{5}",
        ]
    )
)
_PADDING = regex(r"(?<=\S)[ \t]+|([=_*─-])\1{3,}")
"""Matches the padding of tables and banners, which varies with their figures; not indentation."""
_TOKEN = regex(r"#?\w+|\s+|.", re.DOTALL)
_HEX = regex(r"[0-9a-f]{6,}")
_LISTS_COMMITS = regex(r"\bgit +(?:[^\s;&|]+ +){0,4}(?:log|reflog|rev-list|rev-parse|blame)\b")
_LISTED_COMMIT = regex(r"^((?:[*|][*|/\\ ]*)?)(?:[0-9a-f]{7,40}|\^[0-9a-f]{6,39})\b", re.MULTILINE)
"""Matches a hash that starts a line, after the lines of `--graph`. `blame` marks the oldest with `^`."""
_MARK = "\0"


def share_changed(old: str, new: str, *, any_order: bool = False, of_commits: bool = False) -> float:
    """The share of words and signs that differ beyond drift.

    With `any_order`, lines may change places. With `of_commits`, a hash that starts a line is drift.
    """
    if of_commits:
        old, new = (_LISTED_COMMIT.sub(rf"\1{_MARK}", text) for text in (old, new))
    before, after = _steady(old), _steady(new)
    if any_order and sorted(before.split("\n")) == sorted(after.split("\n")):
        return 0
    ours, theirs = _TOKEN.findall(before), _TOKEN.findall(after)
    if len(ours) == len(theirs):
        theirs = [one if _are_hashes(one, other) else other for one, other in zip(ours, theirs, strict=True)]
    return Indel.normalized_distance(ours, theirs)


def lists_commits(command: str) -> bool:
    """Whether a command has git start lines with hashes. Nothing else tells one of digits from a count."""
    return bool(_LISTS_COMMITS.search(command))


def _steady(text: str) -> str:
    """The text with its drift masked and its padding collapsed."""
    return _PADDING.sub(lambda found: found[1] or " ", _VARYING.sub(_MARK, text))


def _are_hashes(one: str, other: str) -> bool:
    """Whether two words look like different hashes. One may lack letters; two such are more likely counts."""
    if one == other or len(one) != len(other) or not (_HEX.fullmatch(one) and _HEX.fullmatch(other)):
        return False
    return not (one + other).isdigit() and not (one + other).isalpha()
