"""A `usage` object in any of the usual spellings."""

from reverpi_tui.forensics.shapes import Json, as_dict, as_tokens, dig
from reverpi_tui.forensics.usage import Usage, openai_usage, with_billing

_HOLDERS = (
    ("usage",),
    ("usage_metadata",),
    ("usageMetadata",),
    ("metrics",),
    ("response_metadata", "token_usage"),
)


def given_usage(record: Json) -> Json:
    """The counts that a message or a wrapper holds, readable or not."""
    holders = (as_dict(dig(record, *path)) for path in _HOLDERS)
    return next((holder for holder in holders if any("token" in key.lower() for key in holder)), {})


def any_usage(counts: Json) -> Usage | None:
    """None for zeros, which is how an agent writes that it was told nothing."""
    if "prompt_tokens" not in counts and any(
        key.startswith("cache_") and key.endswith("input_tokens") for key in counts
    ):
        usage = _apart(
            counts, "input_tokens", "output_tokens", "cache_read_input_tokens", "cache_creation_input_tokens"
        )
    elif "cacheReadInputTokens" in counts or "cacheWriteInputTokens" in counts:
        usage = _apart(counts, "inputTokens", "outputTokens", "cacheReadInputTokens", "cacheWriteInputTokens")
    else:
        usage = openai_usage(_as_openai(counts))
    return with_billing(usage, counts) if usage and usage.total else None


def _apart(counts: Json, *keys: str) -> Usage | None:
    """Anthropic and Bedrock leave the cache out of the input."""
    sent, output = (as_tokens(counts.get(key)) for key in keys[:2])
    read, written = (as_tokens(counts.get(key) or 0) for key in keys[2:])
    if sent is None or output is None or read is None or written is None:
        return None
    return Usage(sent, read, output, written)


def _as_openai(counts: Json) -> Json:
    """Gemini, LangChain, Cline and the AI SDK have the cache within the input, as OpenAI has."""

    def first(*keys: str) -> object:
        return next((found for key in keys if (found := dig(counts, *key.split("."))) is not None), None)

    cached = first(
        "cachedContentTokenCount",
        "cacheReadTokens",
        "cachedInputTokens",
        "input_token_details.cache_read",
        "cached_tokens",
    )
    written = first("cacheWriteTokens", "input_token_details.cache_creation", "cache_creation_input_tokens")
    renamed = {
        "prompt_tokens": first("promptTokenCount", "inputTokens", "promptTokens"),
        "completion_tokens": first("candidatesTokenCount", "outputTokens", "completionTokens"),
        "total_tokens": first("totalTokenCount", "totalTokens"),
    }
    details = {"cached_tokens": cached, "cache_write_tokens": written} | as_dict(
        counts.get("prompt_tokens_details")
    )
    return (
        {key: value for key, value in renamed.items() if value is not None}
        | counts
        | {"prompt_tokens_details": details}
    )
