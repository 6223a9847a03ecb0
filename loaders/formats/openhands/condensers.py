"""What a condenser leaves of the events: as a condensation records it, or as its settings determine."""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from functools import partial

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.model import Message
from reverpi_tui.forensics.shapes import Json, as_count, as_str, dicts
from reverpi_tui.loaders.formats.describing import one_line
from reverpi_tui.loaders.formats.session_log.conversation import Change, Conversation, Entry

MASKED = "masked (reconstructed)"
PLACEHOLDER = "<MASKED>"

_SIZES = ("attention_window", "keep_first", "max_events", "max_size", "max_tokens")
_IDLE = ("noop", "NoOpCondenser")
_RECORDING = (
    "llm",
    "amortized",
    "llm_attention",
    "structured",
    "conversation_window",
    "LLMSummarizingCondenser",
)


@dataclass(frozen=True, slots=True, eq=False)
class CountedEvent:
    """One event as a condenser counts it. The calls of one reply share an entry."""

    id: object
    entry: Entry
    observation: str = ""
    reply: Entry | None = None
    """For a result, the reply that asked for it."""


def stages(config: Json) -> Iterator[Json]:
    if parts := dicts(config.get("condensers")):
        for part in parts:
            yield from stages(part)
    elif config and _kind(config) not in _IDLE:
        yield config


def described(config: Json) -> str:
    """A condenser's settings as text. Only names and sizes, since they also hold the summariser's key."""
    texts = []
    for stage in stages(config):
        sizes = [f"{key} {stage[key]}" for key in _SIZES if as_count(stage.get(key)) is not None]
        texts.append(", ".join([one_line(_kind(stage)), *sizes]))
    return "; then ".join(texts) or "none"


def leaves_events(stage: Json) -> bool:
    return _kind(stage) in _RECORDING


def is_determined(stage: Json) -> bool:
    """Whether a condenser stage leaves no event, but its effect follows from its settings."""
    if _kind(stage) == "recent_events":
        first, most = as_count(stage.get("keep_first")), as_count(stage.get("max_events"))
        return first is not None and most is not None and first < most
    masks = _kind(stage) in ("observation_masking", "browser_output_masking")
    return masks and as_count(stage.get("attention_window")) is not None


def _kind(stage: Json) -> str:
    return as_str(stage.get("type") or stage.get("kind"))


class CondenserView:
    """The events that are still remembered, and what of them the next request sends."""

    def __init__(self, config: Json, placeholder: Body) -> None:
        self.items: list[CountedEvent] = []
        self.restored: list[Entry] = []
        """The entries that the agent puts back in front when a condenser has dropped them."""
        self.longest = 0
        """The most events that any request had before it."""
        self._stages = [stage for stage in stages(config) if is_determined(stage)]
        self._placeholder = placeholder
        self._summary: CountedEvent | None = None
        self._answered: set[Entry] = set()
        self._masked: set[Entry] = set()

    def add(self, item: CountedEvent) -> None:
        self.items.append(item)
        if item.reply:
            self._answered.add(item.reply)

    def condense(
        self, forgotten: Container[object], summary: CountedEvent | None, offset: int
    ) -> tuple[int, Change]:
        """Apply a condensation, and return the number of events dropped and the change to the context.

        A new summary takes the place of the one before.
        """
        outdated = self._summary if summary else None
        kept = [item for item in self.items if item.id not in forgotten and item is not outdated]
        gone = len(self.items) - len(kept)
        if summary:
            kept.insert(min(offset, len(kept)), summary)
            self._summary = summary
        self.items = kept
        return gone, partial(_apply, {}, self._sent(kept))

    def before_request(self) -> Change | None:
        """The change, if any, that the condensers which leave no event make before the next request."""
        self.longest = max(self.longest, len(self.items))
        items = self.items
        masked: set[Entry] = set()
        for stage in self._stages:
            if _kind(stage) == "recent_events":
                first = as_count(stage["keep_first"]) or 0
                recent = (as_count(stage["max_events"]) or 0) - first
                items = items[:first] + items[first:][-recent:]
            else:
                masked |= _masked_by(stage, items)
        swaps = {
            entry: entry.rewritten(self._placeholder, MASKED) if entry in masked else entry.message
            for entry in masked ^ self._masked
        }
        self._masked = masked
        kept = self._sent(items) if len(items) < len(self.items) else None
        return partial(_apply, swaps, kept) if swaps or kept is not None else None

    def _sent(self, items: list[CountedEvent]) -> list[Entry]:
        """The entries sent for these events: no call without its result, and no result without its call."""
        entries = {item.entry for item in items}
        unanswered = self._answered - {item.reply for item in items}
        asked = (item.entry for item in items if not item.reply or item.reply in entries)
        whole = [entry for entry in asked if entry not in unanswered]
        front = self.restored if not entries.issuperset(self.restored) else []
        return list(dict.fromkeys([*front, *whole]))


def _masked_by(stage: Json, items: list[CountedEvent]) -> set[Entry]:
    """The observations that are older than a masking condenser's window."""
    if _kind(stage) == "browser_output_masking":
        items = [item for item in items if item.observation == "browse"]
    older = max(len(items) - (as_count(stage["attention_window"]) or 0), 0)
    return {item.entry for item in items[:older] if item.observation}


def _apply(swaps: dict[Entry, Message | None], kept: list[Entry] | None, conversation: Conversation) -> None:
    for entry, message in swaps.items():
        conversation.swap(entry, message)
    if kept is not None:
        conversation.keep(kept)
