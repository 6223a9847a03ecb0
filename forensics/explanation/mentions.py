"""Where a run speaks of what a tool does."""

import re
from typing import NamedTuple

from reverpi_tui.forensics.actions.verbs import verb_in, words_in
from reverpi_tui.forensics.explanation.suspect import Spot
from reverpi_tui.forensics.explanation.values import told
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.words import brief

_ALTERING = ("update", "modify", "change", "edit", "set", "adjust")
_VAGUE = ("send", "create", "add", "make", "put", "post", "submit")
_SENTENCE_END = regex(r"\n|(?<=[a-z][.!?]) ")
_REFUSAL = regex(r"(?i)\b(?:cannot|can't|unable|unfortunately|not (?:be |possible|allowed|eligible))")


class Mention(NamedTuple):
    spot: Spot
    pattern: re.Pattern[str]

    @property
    def refuses(self) -> bool:
        return bool(_REFUSAL.search(self.quote))

    @property
    def quote(self) -> str:
        """One sentence. A refusal says more than the rest."""
        parts = [
            part for part in _SENTENCE_END.split(told(self.spot.step.request)) if self.pattern.search(part)
        ]
        part = next(
            filter(_REFUSAL.search, parts), max(parts, key=lambda part: min(len(part), 60), default="")
        )
        found = self.pattern.search(part)
        start = part.rfind(" ", 0, max(found.start() - 120, 0)) + 1 if found else 0
        return f"“{'…' * bool(start)}{brief(part[start:].replace('**', '').lstrip(' -*'), 200)}”"


def last_mention(tool: str, track: Track, end: int, *, refusals_first: bool = False) -> Mention | None:
    """The last reply before step `end` with the tool's verb and, where that is vague, its object."""
    verb, words = verb_in(tool), words_in(tool)
    if not verb:
        return None
    verbs = _stems(*_ALTERING, "upgrade", "downgrade") if verb in _ALTERING else _stems(verb)
    noun = _stems(words[-1])
    wanted = [noun] if verb in _VAGUE else [verbs, noun] if verb in _ALTERING else [verbs]
    texts = ((at, told(track.steps[at].request)) for at in range(end - 1, -1, -1))
    found = [(at, text) for at, text in texts if all(pattern.search(text) for pattern in wanted)]
    refusals = [item for item in found if refusals_first and _REFUSAL.search(item[1])]
    return Mention(Spot(track, (refusals or found)[0][0]), wanted[0]) if found else None


def _stems(*words: str) -> re.Pattern[str]:
    stems = (re.sub(r"(?<=\w{4})(?:es|e|s|y)$", "", word) for word in words)
    return re.compile(rf"\b(?:{'|'.join(stems)})", re.IGNORECASE)
