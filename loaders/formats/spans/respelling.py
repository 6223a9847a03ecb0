"""Converts the spans of Claude Code and of Vercel's AI SDK to the attributes of OpenTelemetry GenAI."""

from collections.abc import Mapping
from dataclasses import replace

from reverpi_tui.forensics.shapes import Json, as_dict, as_str, as_tokens, dicts
from reverpi_tui.forensics.usage import Cache, Usage, read_usage
from reverpi_tui.loaders.formats.content import first
from reverpi_tui.loaders.formats.spans.containers import Span, decoded, with_prefix

PROMPT = "user_prompt"

_PREFIX = "claude_code."
_OPERATIONS = {"llm_request": "chat", "tool": "execute_tool", "interaction": "invoke_agent"}
_ARGUMENTS = {
    "full_command": "command",
    "file_path": "file_path",
    "skill_name": "skill",
    "subagent_type": "subagent_type",
}
_WRITES = ("anthropic.cacheCreationInputTokens", "bedrock.usage.cacheWriteInputTokens")


def claude_code_operation(span: Span) -> str:
    """The GenAI operation of a Claude Code span; empty for another program's span.

    Waiting for permission and running are only parts of a call, and give "other".
    """
    if not span.name.startswith(_PREFIX):
        return ""
    return _OPERATIONS.get(span.name.removeprefix(_PREFIX), "other")


def is_ai_sdk_request(span: Span) -> bool:
    """Whether a span is the AI SDK's call of a provider. The span around it only repeats the sums."""
    return as_str(span.attributes.get("ai.operationId") or span.name).endswith((".doGenerate", ".doStream"))


def respell(span: Span, trace: Mapping[str, Span]) -> None:
    if operation := claude_code_operation(span):
        _respell_claude_code(span, operation, trace)
    elif is_ai_sdk_request(span):
        _respell_ai_sdk(span)


def _respell_claude_code(span: Span, operation: str, trace: Mapping[str, Span]) -> None:
    given = span.attributes
    if given.get("success") in (False, "false"):
        span.error = as_str(given.get("error")) or span.error or "It failed."
    elif given.get("decision") == "reject":
        span.error = "The call was rejected."
    if operation == "chat":
        span.attributes = _request(given) | given
    elif operation == "execute_tool":
        span.attributes = _call(given, dict(span.events).get("tool.output", {})) | given
    elif span.name.startswith(f"{_PREFIX}tool.") and (call := trace.get(span.parent)):
        call.error = span.error or call.error
    if given.get(PROMPT) == "<REDACTED>":
        del span.attributes[PROMPT]


def _request(given: Json) -> Json:
    added = {"gen_ai.request.model": given.get("model"), "gen_ai.usage.speed": given.get("speed")}
    names = ("input_tokens", "output_tokens", "cache_read_tokens")
    counts = {name: given[name] for name in names if name in given}
    if usage := read_usage(counts | {"cache_write_tokens": given.get("cache_creation_tokens")}, Cache.APART):
        added |= _usage_attributes(replace(usage, cache_known=True), {})
    if text := as_str(given.get("response.model_output")):
        added["gen_ai.output.messages"] = [{"role": "assistant", "content": text}]
    return added | {"gen_ai.response.finish_reasons": given.get("stop_reason")}


def _call(given: Json, output: Json) -> Json:
    return {
        "gen_ai.tool.name": given.get("tool_name"),
        "gen_ai.tool.call.id": given.get("tool_use_id"),
        "gen_ai.tool.call.arguments": {name: given[key] for key, name in _ARGUMENTS.items() if key in given},
        "gen_ai.tool.call.result": first(output, "output", "content", "diff"),
    }


def _respell_ai_sdk(span: Span) -> None:
    given = span.attributes
    metadata = as_dict(decoded(given.get("ai.response.providerMetadata")))
    added = {
        "gen_ai.request.model": given.get("ai.model.id"),
        "gen_ai.provider.name": as_str(given.get("ai.model.provider")).partition(".")[0],
        "openai.response.service_tier": first(metadata, "openai.serviceTier"),
    }
    if listed := dicts(decoded(given.get("ai.response.toolCalls"))):
        thought = {"type": "reasoning", "text": given.get("ai.response.reasoning")}
        parts = [thought, given.get("ai.response.text"), *(call | {"type": "tool-call"} for call in listed)]
        added["gen_ai.output.messages"] = [{"role": "assistant", "parts": parts}]
    span.attributes = added | given | _counts(given, metadata)


def _counts(given: Json, metadata: Json) -> Json:
    counts = with_prefix(given, "ai.usage.")
    cache = None
    # Before version 6, which has the details, the input of Anthropic and Bedrock leaves the cache out.
    if "inputTokenDetails.noCacheTokens" not in counts and (written := first(metadata, *_WRITES)) is not None:
        counts["cacheWriteTokens"], cache = written, Cache.APART
    elif (as_tokens(counts.get("cachedInputTokens")) or 0) > (as_tokens(counts.get("inputTokens")) or 0):
        cache = Cache.APART
    own = as_dict(first(metadata, "anthropic.usage"))
    usage = read_usage(counts, cache)
    if usage is None:
        return {}
    sent = read_usage(own | {"output_tokens": usage.output}) or usage
    return _usage_attributes(replace(sent, output=usage.output), own)


def _usage_attributes(usage: Usage, own: Json) -> Json:
    """The counts as attributes. `own` is the provider's usage object, which may say how it is priced."""
    respelled: Json = {"input_tokens": usage.input, "output_tokens": usage.output}
    if usage.cache_known:
        respelled |= {"cached_tokens": usage.cached, "cache_write_tokens": usage.cache_write}
    respelled |= {key: own[key] for key in ("cache_creation", "speed") if key in own}
    return {f"gen_ai.usage.{key}": value for key, value in respelled.items()}
