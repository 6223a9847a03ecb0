"""What a span's attributes mean in OpenTelemetry GenAI, OpenInference and Langfuse. A span may mix them."""

from typing import Any, Literal

from reverpi_tui.forensics.shapes import Json, as_dict, as_str, as_tokens, dig
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.loaders.formats.spans.containers import OBSERVATION, Span, decoded, first

Kind = Literal["model", "tool", "agent", ""]

_KIND_KEYS = (
    *(OBSERVATION + "type", "openinference.span.kind", "gen_ai.operation.name"),
    *("llm.request.type", "traceloop.span.kind"),
)
_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("generation", "llm", "chat", "completion", "text_completion"), "model"),
    **dict.fromkeys(("generate_content", "call_llm"), "model"),
    "tool": "tool",
    "execute_tool": "tool",
    "agent": "agent",
    "invoke_agent": "agent",
}
_COUNTS = ("gen_ai.usage.", "llm.token_count.", "llm.usage.")
_INPUT = ("input", "input_tokens", "prompt_tokens", "prompt", "promptTokens")
_OUTPUT = ("output", "output_tokens", "completion_tokens", "completion", "completionTokens")
_READ = (
    *("cache_read.input_tokens", "cache_read_input_tokens", "prompt_details.cache_read", "input_cache_read"),
    *("input_cached_tokens", "input_tokens.cached", "cached_tokens", "details.cache_read_tokens"),
    *("prompt_tokens_details.cached_tokens", "input_tokens_details.cached_tokens"),
)
_WRITTEN = (
    *("cache_creation.input_tokens", "cache_creation_input_tokens", "cache_write_input_tokens"),
    *("cache_write.input_tokens", "prompt_details.cache_write", "input_cache_creation"),
    *("input_tokens.cache_write", "details.cache_write_tokens"),
)
_REASONING = ("completion_details.reasoning", "reasoning_tokens", "reasoning.output_tokens")
_FIELDS = {
    "model": (
        *(OBSERVATION + "model.name", "gen_ai.response.model", "llm.model_name", "gen_ai.request.model"),
    ),
    "session": ("session.id", "langfuse.session.id", "gen_ai.conversation.id", "gcp.vertex.agent.session_id"),
    "agent": ("gen_ai.agent.name", "agent.name"),
    "tool": ("gen_ai.tool.name", "tool.name", "ai.toolCall.name", "traceloop.entity.name"),
    "call": ("gen_ai.tool.call.id", "tool_call.id", "tool.id", "ai.toolCall.id"),
}


def kind_of(span: Span) -> Kind:
    words = [word.lower() for key in _KIND_KEYS if (word := as_str(first(span.attributes, key)))]
    if kind := next((_KINDS[word] for word in words if word in _KINDS), None):
        # Google ADK adds a span for the results of parallel calls together.
        return "" if text_of(span, "tool") == "(merged tools)" else kind
    if words and words != ["span"]:
        return ""
    if "ai.toolCall.name" in span.attributes:
        return "tool"
    asked = first(span.attributes, "gen_ai.request.model") and "embed" not in span.name.lower()
    return "model" if asked and (usage_of(span) or "gen_ai.prompt.0.role" in span.attributes) else ""


def format_of(span: Span) -> str:
    if OBSERVATION + "type" in span.attributes:
        return "langfuse"
    return "openinference" if first(span.attributes, "openinference.span.kind") else "otel-genai"


def text_of(span: Span, field: str) -> str:
    return as_str(first(span.attributes, *_FIELDS[field]))


def tool_input(span: Span) -> Any:
    keys = ("gen_ai.tool.call.arguments", "gen_ai.tool.args", "gcp.vertex.agent.tool_call_args")
    more = ("tool_arguments", "ai.toolCall.args", "input.value", "traceloop.entity.input")
    given = first(span.attributes, OBSERVATION + "input", *keys, *more)
    return decoded(dig(dict(span.events), "gen_ai.tool.message", "content") if given is None else given)


def tool_output(span: Span) -> Any:
    keys = ("gen_ai.tool.call.result", "gcp.vertex.agent.tool_response", "tool_response", "gen_ai.output")
    more = ("ai.toolCall.result", "output.value", "traceloop.entity.output")
    given = first(span.attributes, OBSERVATION + "output", *keys, *more)
    if given is None:
        return decoded(dig(dict(span.events), "gen_ai.choice", "message"))
    return decoded(given) if as_str(given).startswith('"') else given


def counts_of(span: Span) -> Json:
    """The token counts, readable or not."""
    if own := as_dict(decoded(span.attributes.get(OBSERVATION + "usage_details"))):
        return {} if own.get("unit") not in (None, "TOKENS") else own
    counts: Json = {}
    for prefix in _COUNTS:
        counts |= as_dict(first(span.attributes, prefix[:-1]))
        counts |= {
            key[len(prefix) :]: item for key, item in span.attributes.items() if key.startswith(prefix)
        }
    return counts


def usage_of(span: Span) -> Usage | None:
    """Langfuse's counts are apart as a rule and the others overlap. The total shows where that is not so."""
    counts = counts_of(span)
    sent, output, read, written, total = (
        as_tokens(first(counts, *keys))
        for keys in (_INPUT, _OUTPUT, _READ, _WRITTEN, ("total", "total_tokens"))
    )
    if sent is None or output is None:
        return None
    cache = (read or 0) + (written or 0)
    apart = bool(span.attributes.get(OBSERVATION + "usage_details")) and "input" in counts
    if apart and total != sent + output:
        sent += _other_counts(counts, "input_")
        output += _other_counts(counts, "output_")
    reasoning = as_tokens(first(counts, *_REASONING)) or 0
    if total in (sent + output + reasoning, sent + cache + output + reasoning) and reasoning != cache:
        output += reasoning
    if cache > sent or total == sent + cache + output or (apart and total is None):
        sent += cache
    usage = Usage(sent - cache, read or 0, output, written or 0, (read, written) != (None, None))
    return usage if usage.total else None


def _other_counts(counts: Json, prefix: str) -> int:
    """Such as audio or reasoning."""
    named = (*_INPUT, *_OUTPUT, *_READ, *_WRITTEN)
    others = (key for key in counts if key.startswith(prefix) and key not in named)
    return sum(as_tokens(counts[key]) or 0 for key in others if not key.startswith("input_cache"))
