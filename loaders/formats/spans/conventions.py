"""What a span's attributes mean in OpenTelemetry GenAI, OpenInference and Langfuse. A span may mix them."""

from typing import Any, Literal

from reverpi_tui.forensics.shapes import Json, as_dict, as_str, as_tokens, dig
from reverpi_tui.forensics.usage import COUNT_NAMES, Cache, Usage, read_counts, read_usage, service_of
from reverpi_tui.loaders.formats.content import first
from reverpi_tui.loaders.formats.spans import respelling
from reverpi_tui.loaders.formats.spans.containers import OBSERVATION, Span, decoded, with_prefix

Kind = Literal["model", "tool", "agent", ""]

_KIND_KEYS = (
    *(OBSERVATION + "type", "openinference.span.kind", "gen_ai.operation.name"),
    *("llm.request.type", "traceloop.span.kind"),
)
_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("generation", "llm", "chat", "completion", "text_completion"), "model"),
    **dict.fromkeys(("generate_content", "call_llm"), "model"),
    **dict.fromkeys(("tool", "execute_tool"), "tool"),
    **dict.fromkeys(("agent", "invoke_agent"), "agent"),
}
_COUNT_PREFIXES = ("gen_ai.usage.", "llm.token_count.", "llm.usage.")
_TIER_KEYS = ("openai.response.service_tier", "gen_ai.openai.response.service_tier")
_PROVIDER_KEYS = ("gen_ai.provider.name", "llm.provider", "gen_ai.system", "llm.system")
_FIELDS = {
    "model": (OBSERVATION + "model.name", "gen_ai.response.model", "llm.model_name", "gen_ai.request.model"),
    "session": ("session.id", "langfuse.session.id", "gen_ai.conversation.id", "gcp.vertex.agent.session_id"),
    "agent": ("gen_ai.agent.name", "agent.name"),
    "tool": ("gen_ai.tool.name", "tool.name", "ai.toolCall.name", "traceloop.entity.name"),
    "call": ("gen_ai.tool.call.id", "tool_call.id", "tool.id", "ai.toolCall.id"),
}


def kind_of(span: Span) -> Kind:
    if operation := respelling.claude_code_operation(span):
        return _KINDS.get(operation, "")
    words = [word.lower() for key in _KIND_KEYS if (word := as_str(first(span.attributes, key)))]
    if kind := next((_KINDS[word] for word in words if word in _KINDS), None):
        # Google ADK adds a span for the results of parallel calls together.
        return "" if text_of(span, "tool") == "(merged tools)" else kind
    if words and words != ["span"]:
        return ""
    if "ai.toolCall.name" in span.attributes:
        return "tool"
    if respelling.is_ai_sdk_request(span) and "ai.model.id" in span.attributes:
        return "model"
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
    for prefix in _COUNT_PREFIXES:
        counts |= as_dict(first(span.attributes, prefix.removesuffix(".")))
        counts |= with_prefix(span.attributes, prefix)
    return counts


def usage_of(span: Span) -> Usage | None:
    """A span's token usage.

    As a rule Langfuse's counts are disjoint and the others' overlap. The total shows where that is not so.
    """
    given = counts_of(span)
    if (counts := read_counts(given)) is None:
        return None
    langfuse = bool(span.attributes.get(OBSERVATION + "usage_details")) and "input" in given
    if langfuse and counts.total != counts.sent + counts.output:
        given = given | {side: _with_other_kinds(given, side) for side in ("input", "output")}
        counts = read_counts(given) or counts
    cache = counts.cache_by_total or Cache.WITHIN_INPUT
    if counts.cache > counts.sent or (langfuse and counts.total is None):
        cache = Cache.APART
    service = service_of(first(span.attributes, *_TIER_KEYS), first(span.attributes, *_PROVIDER_KEYS))
    is_api_object = "prompt_tokens_details" in given
    return read_usage(given, None if is_api_object else cache, service=service)


def _with_other_kinds(given: Json, side: str) -> int:
    """The input or output count, plus the kinds that Langfuse lists beside it, such as audio or reasoning."""
    others = (key for key in given if key.startswith(f"{side}_") and key not in COUNT_NAMES)
    return sum(as_tokens(given.get(key)) or 0 for key in (side, *others) if not key.startswith("input_cache"))
