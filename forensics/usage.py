"""Token usage in categories that never overlap. Unknown usage is `None`, never zeros."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_dict, as_number, as_str, as_tokens, dicts, dig

UNBILLED = "unbilled"
"""The `Usage.service` of a model on the user's own machine, or on a free route."""
FAST, PRIORITY = "fast", "priority"
_TIERS = (FAST, PRIORITY, "ultrafast", "flex", "batch")
_UNBILLED_ROUTE = regex(
    r"(?:^|/)(?:ollama(?:[_-]chat)?|lm[_. -]?studio|llama[_.-]?(?:cpp(?:-python)?|file|swap|server)|oss"
    r"|(?:hosted_)?vllm|sglang|mlx(?:[_-]lm)?|local(?:ai|host)?|hf)(?:/|$)"
    r"|[:-]free$|\.gguf$|:(?:latest|e?[\d.x]+[bm](?:-[\w.-]+)?)$"  # The last are the tags of Ollama's models.
)


@dataclass(frozen=True, slots=True)
class Usage:
    uncached: int = 0
    cached: int = 0
    output: int = 0
    cache_write: int = 0
    cache_known: bool = True
    """False when the record does not split its input, which then all counts as `uncached`."""
    cache_write_1h: int = field(default=0, compare=False, repr=False)
    """The part of `cache_write` that is cached for an hour, and costs more."""
    dollars: float | None = field(default=None, compare=False, repr=False)
    """What the harness says that this one request cost. A sum has none."""
    service: str = field(default="", compare=False, repr=False)
    """How it was served, where that changes the listed price, such as at a priority tier. A sum has none."""

    @property
    def input(self) -> int:
        return self.uncached + self.cached + self.cache_write

    @property
    def total(self) -> int:
        return self.input + self.output

    def __add__(self, other: "Usage") -> "Usage":
        return Usage(
            self.uncached + other.uncached,
            self.cached + other.cached,
            self.output + other.output,
            self.cache_write + other.cache_write,
            self.cache_known and other.cache_known,
            self.cache_write_1h + other.cache_write_1h,
        )

    def __sub__(self, other: "Usage") -> "Usage":
        hourly = min(self.cache_write_1h, other.cache_write_1h)  # A stated total may not tell these apart.
        negated = (-other.uncached, -other.cached, -other.output, -other.cache_write)
        return self + Usage(*negated, cache_write_1h=-hourly)


_COUNTS = attrgetter("uncached", "cached", "output", "cache_write", "cache_known", "cache_write_1h")


def sum_usage(usages: Iterable[Usage | None]) -> Usage | None:
    """The sum of what was reported; None when nothing was."""
    known = list(filter(None, usages))
    if len(known) < 2:
        return known[0] if known else None
    uncached, cached, output, written, split, hourly = map(sum, zip(*map(_COUNTS, known), strict=True))
    return Usage(uncached, cached, output, written, split == len(known), hourly)


class Cache(Enum):
    """Where a record counts the tokens that were read from the cache and written to it."""

    WITHIN_INPUT = auto()
    WRITES_APART = auto()
    APART = auto()


_SPELLINGS = {
    "sent": "input_tokens prompt_tokens inputTokens promptTokens promptTokenCount input prompt",
    "output": "output_tokens completion_tokens outputTokens completionTokens candidatesTokenCount output "
    "completion",
    "read": "cache_read_input_tokens cached_input_tokens cached_tokens cache_read_tokens cached cacheRead "
    "prompt_tokens_details.cached_tokens input_tokens_details.cached_tokens prompt_cache_hit_tokens "
    "cacheReadInputTokens cacheReadTokens cachedInputTokens cachedContentTokenCount cache.read "
    "inputTokenDetails.cacheReadTokens input_token_details.cache_read input_tokens_cache_read "
    "cache_read.input_tokens prompt_details.cache_read input_cache_read input_cached_tokens "
    "input_tokens.cached details.cache_read_tokens",
    "written": "cache_creation_input_tokens cache_write_input_tokens cache_write_tokens cacheWrite "
    "prompt_tokens_details.cache_write_tokens input_tokens_details.cache_write_tokens cache.write "
    "prompt_tokens_details.cache_creation_tokens cacheCreationInputTokens cacheWriteInputTokens "
    "cacheWriteTokens inputTokenDetails.cacheWriteTokens input_token_details.cache_creation "
    "input_tokens_cache_write cache_creation.input_tokens cache_write.input_tokens input_cache_creation "
    "prompt_details.cache_write input_tokens.cache_write details.cache_write_tokens",
    "hourly": "cache_creation.ephemeral_1h_input_tokens cacheWrite1h "
    "prompt_tokens_details.cache_creation_token_details.ephemeral_1h_input_tokens",
    "reasoning": "reasoning_tokens reasoningTokens reasoning reasoning.output_tokens "
    "completion_tokens_details.reasoning_tokens completion_details.reasoning",
    "total": "total_tokens totalTokens totalTokenCount total",
    "thoughts": "thoughtsTokenCount thoughts",
    "tool_input": "toolUsePromptTokenCount tool",
}
COUNT_NAMES = {path: count for count, paths in _SPELLINGS.items() for path in paths.split()}
"""Maps a usage field to its name in `Counts`. A dotted field is a path, or one key of a span's attributes."""
_HOLDERS = {path.rsplit(".", up)[0] for path in COUNT_NAMES if "." in path for up in (1, 2)}
_NEVER_WITHIN_INPUT = frozenset(
    {"cache_read_input_tokens", "cache_creation_input_tokens", "cacheRead", "cacheWrite"}
    | {"cacheReadInputTokens", "cacheWriteInputTokens", "cacheCreationInputTokens"}
)
"""The cache fields of Anthropic, Pi and Bedrock. LiteLLM repeats Anthropic's beside `prompt_tokens`."""
_UNREADABLE = -1


class Counts(NamedTuple):
    """The figures of a usage object as it states them, so they may overlap."""

    sent: int = 0
    output: int = 0
    read: int | None = None
    written: int = 0
    hourly: int = 0
    reasoning: int = 0
    total: int | None = None
    thoughts: int = 0
    tool_input: int = 0
    """Gemini counts `thoughts` apart from its output, and `tool_input` apart from its input."""

    @property
    def cache(self) -> int:
        return (self.read or 0) + self.written

    @property
    def cache_by_total(self) -> Cache | None:
        """Where the cache is counted, if the total shows it."""
        rest = (self.total or 0) - self.sent - self.tool_input - self.output - self.thoughts
        if self.cache and rest in (self.cache, self.cache + self.reasoning):
            return Cache.APART
        return Cache.WITHIN_INPUT if rest in (0, self.reasoning) and self.cache <= self.sent else None

    @property
    def writes_overflow(self) -> bool:
        """Whether the input has room for the reads but not the writes, as in older releases of LiteLLM."""
        return (self.read or 0) <= self.sent < self.cache


def read_counts(raw: object, *, sparse: bool = False) -> Counts | None:
    """Read a usage object's figures.

    None if one is unreadable, or if input or output is missing. With `sparse`, a missing figure is zero.
    """
    found = _gather(as_dict(raw), "", {})
    if _UNREADABLE in found.values() or not (sparse or ("sent" in found and "output" in found)):
        return None
    return Counts(**found)


def _gather(fields: Json, prefix: str, found: dict[str, int]) -> dict[str, int]:
    """Collect the figures into `found`. Of several spellings the largest wins, as gateways pad with zeros."""
    for key, value in fields.items():
        path = prefix + key
        if path in _HOLDERS and isinstance(value, dict):
            _gather(value, path + ".", found)
        elif (name := COUNT_NAMES.get(path)) is None:
            continue
        elif (count := as_tokens(value)) is not None:
            if count > found.get(name, _UNREADABLE):
                found[name] = count
        elif name in ("sent", "output") or (value and name not in ("total", "reasoning", "hourly")):
            found.setdefault(name, _UNREADABLE)
    return found


def states_tokens(raw: object) -> bool:
    """Whether a usage object has more than the zeros and nulls that an agent writes when told nothing."""
    stated = _gather({key: value for key, value in as_dict(raw).items() if value}, "", {})
    return any(count for name, count in stated.items() if name != "total")


def read_usage(
    raw: object, cache: Cache | None = None, *, sparse: bool = False, cost: object = None, service: str = ""
) -> Usage | None:
    """Read a usage object in any spelling. Missing, contradictory or all zeros means unknown.

    `cache`, `cost` and `service` are for what the format knows and the object does not say.
    """
    record, counts = as_dict(raw), read_counts(raw, sparse=sparse)
    if counts is None or not (counts.sent or counts.output or counts.cache or counts.thoughts):
        return None
    cache = cache or _cache_by_spelling(record, counts)
    uncached, read, written = counts.sent + counts.tool_input, counts.read or 0, counts.written
    if cache is not Cache.APART:
        uncached -= read
        if uncached < 0:
            return None
    if cache is Cache.WITHIN_INPUT:
        written = min(written, uncached)  # A token that was written and read in one request counts as read.
        uncached -= written
    output = counts.output + counts.thoughts
    unlisted = (counts.total or 0) - uncached - read - written - output
    # Gemini and xAI bill reasoning that only the total includes. Beside Anthropic's cache, it may be input.
    may_be_input = record.get("cache_creation_input_tokens") or record.get("cache_read_input_tokens")
    if unlisted == counts.reasoning or (unlisted > 0 and cache is not Cache.APART and not may_be_input):
        output += unlisted
    tier = FAST if record.get("speed") == FAST else record.get("service_tier")
    service = service or service_of(tier)
    split = counts.read is not None or written > 0
    return Usage(uncached, read, output, written, split, counts.hourly, _dollars(record, cost), service)


def _dollars(record: Json, cost: object) -> float | None:
    """The recorded cost, given as a number or an object with a total. Zero means it was not priced."""
    given = cost or record.get("cost") or record.get("total_cost") or record.get("cost_usd")
    amount = as_number(given.get("total") if isinstance(given, dict) else given)
    return amount if amount and amount > 0 else None


def _cache_by_spelling(record: Json, counts: Counts) -> Cache:
    by_name = "prompt_tokens" not in record and not _NEVER_WITHIN_INPUT.isdisjoint(record)
    if by_name or counts.cache_by_total is Cache.APART:
        return Cache.APART
    details = record.get("prompt_tokens_details") or record.get("input_tokens_details")
    if counts.writes_overflow and not dig(details, "cache_write_tokens"):
        return Cache.WRITES_APART
    return Cache.WITHIN_INPUT


_BILLED_APART = {"advisor_message": "the advisor", "compaction": "the provider's summary"}


class Iteration(NamedTuple):
    """Work within one of Anthropic's replies that the reply's own usage leaves out."""

    number: int
    spender: str
    model: str
    usage: Usage


def billed_apart(raw: object) -> list[Iteration]:
    """The advisor and compaction iterations in an Anthropic usage object, which its figures leave out."""
    return [
        Iteration(number, spender, as_str(iteration.get("model")), usage)
        for number, iteration in enumerate(dicts(as_dict(raw).get("iterations")))
        if (spender := _BILLED_APART.get(as_str(iteration.get("type")))) and (usage := read_usage(iteration))
    ]


def openai_usage(raw: object) -> Usage | None:
    """Read a usage as ReVerPi's ledger does: the stated input is all the input, and zeros are not unknown."""
    counts = read_counts(raw)
    if counts and not (counts.sent or counts.output or counts.cache):
        return Usage(output=counts.total or 0, cache_known=counts.read is not None)
    return read_usage(raw, Cache.WITHIN_INPUT)


def service_of(tier: object = None, route: object = None) -> str:
    """The `Usage.service` for a recorded tier, and a provider's or a model's name."""
    if route and _is_unbilled(as_str(route)[:200]):
        return UNBILLED
    return as_str(tier) if tier in _TIERS else ""


@lru_cache(maxsize=256)
def _is_unbilled(route: str) -> bool:
    return _UNBILLED_ROUTE.search(route.lower()) is not None
