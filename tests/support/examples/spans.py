"""One small agent as spans, in each convention and container."""

import json
from datetime import UTC, datetime

from support.examples import Example
from support.examples.message_lists import lines

TRACE, EPOCH = "ab" * 16, 1_750_000_000
SYSTEM, PROMPT = {"role": "system", "content": "Be brief."}, {"role": "user", "content": "Weather in Oslo?"}
ANSWER = {"role": "assistant", "content": "Cold."}


def asks(call_id):
    call = {"id": call_id, "function": {"name": "weather", "arguments": '{"city": "Oslo"}'}}
    return {"role": "assistant", "tool_calls": [call]}


def result(call_id, text="cold"):
    return {"role": "tool", "tool_call_id": call_id, "content": text}


def flattened(value, prefix):
    if not isinstance(value, dict | list):
        return {prefix: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {key: leaf for name, item in items for key, leaf in flattened(item, f"{prefix}.{name}").items()}


def genai(sent, reply, tokens=100):
    return {
        "gen_ai.operation.name": "chat",
        "gen_ai.request.model": "small",
        "gen_ai.input.messages": json.dumps(sent),
        "gen_ai.output.messages": json.dumps([reply]),
        "gen_ai.usage.input_tokens": tokens,
        "gen_ai.usage.output_tokens": 10,
        "gen_ai.usage.cache_read.input_tokens": 40,
    }


def indexed(sent, reply):
    return (
        genai([], reply)
        | {"gen_ai.input.messages": "", "gen_ai.output.messages": ""}
        | flattened({"prompt": sent, "completion": [reply]}, "gen_ai")
    )


def openinference(sent, reply):
    def wrapped(message):
        calls = [{"tool_call": call} for call in message.get("tool_calls", [])]
        return {"message": message | {"tool_calls": calls}}

    counts = {"prompt": 100, "completion": 10, "prompt_details": {"cache_read": 40}}
    llm = {
        "input_messages": [*map(wrapped, sent)],
        "output_messages": [wrapped(reply)],
        "token_count": counts,
    }
    return {"openinference.span.kind": "LLM"} | flattened(llm, "llm")


def span(at, attributes, parent=None, trace=TRACE, **more):
    times = {"start_time": (EPOCH + at) * 10**9, "end_time": (EPOCH + at + 1) * 10**9}
    ids = {"trace_id": trace, "span_id": f"s{at}", "parent_span_id": None if parent is None else f"s{parent}"}
    return ids | times | {"name": "step", "attributes": attributes} | more


def tool(name="weather"):
    return {"gen_ai.operation.name": "execute_tool", "gen_ai.tool.name": name, "output.value": "cold"}


def flat(model=genai):
    """In the order of ending. The first request has two layers, and the agent repeats a usage."""
    opening = model([SYSTEM, PROMPT], asks("a"))
    return [
        span(2, opening, 1),
        span(3, tool(), 1, status={"code": 2}),
        span(1, opening, 0),
        span(4, model([SYSTEM, PROMPT, asks("a"), result("a")], ANSWER), 0),
        span(0, {"gen_ai.operation.name": "invoke_agent", "gen_ai.usage.input_tokens": 200}),
    ]


def otlp(item):
    typed = [
        {"key": key, "value": {"intValue" if isinstance(value, int) else "stringValue": str(value)}}
        for key, value in item["attributes"].items()
    ]
    ids = {"traceId": TRACE, "spanId": item["span_id"], "parentSpanId": item["parent_span_id"]}
    rest = {"name": "step", "startTimeUnixNano": str(item["start_time"]), "status": item.get("status")}
    return {"resource": {}, "scopeSpans": [{"spans": [ids | rest | {"attributes": typed}]}]}


def jaeger(item):
    tags = item["attributes"] | {"error": "status" in item}
    return {
        "traceID": TRACE,
        "spanID": item["span_id"],
        "operationName": "step",
        "references": [{"spanID": item["parent_span_id"]}],
        "startTime": item["start_time"] // 1000,
        "duration": 10**6,
        "tags": [{"key": key, "value": value} for key, value in tags.items()],
    }


def iso(item):
    return datetime.fromtimestamp(item["start_time"] // 10**9, UTC).isoformat()


def phoenix(item):
    columns = {f"attributes.{key}": value for key, value in item["attributes"].items()}
    return columns | {
        "name": "step",
        "span_kind": columns.pop("attributes.openinference.span.kind", "UNKNOWN"),
        "context.span_id": item["span_id"],
        "context.trace_id": TRACE,
        "parent_id": item["parent_span_id"],
        "start_time": iso(item),
        "status_code": "ERROR" if "status" in item else "OK",
    }


def nested(items, parent=None):
    return [
        {
            "span_id": item["span_id"],
            "span_name": "step",
            "timestamp": iso(item),
            "duration": "PT1.5S",
            "status_code": "Error" if "status" in item else "Unset",
            "span_attributes": item["attributes"],
            "child_spans": nested(items, item["span_id"]),
        }
        for item in items
        if item["parent_span_id"] == parent
    ]


def langfuse(scores=(), tool_type="TOOL"):
    def observation(item):
        given = item["attributes"]
        return {
            "id": item["span_id"],
            "trace_id": TRACE,
            "parent_observation_id": item["parent_span_id"],
            "type": {"chat": "GENERATION", "execute_tool": tool_type}.get(
                given["gen_ai.operation.name"], "AGENT"
            ),
            "name": given.get("gen_ai.tool.name", "step"),
            "start_time": iso(item),
            "level": "ERROR" if "status" in item else "DEFAULT",
            "input": given.get("gen_ai.input.messages"),
            "output": given.get("gen_ai.output.messages", "cold"),
            "usage_details": {"input": 60, "input_cached_tokens": 40, "output": 4, "output_reasoning": 6},
        }

    return {"id": TRACE, "scores": list(scores), "observations": [*map(observation, flat())]}


def _json(value):
    return json.dumps(value, indent=1).encode()


EXAMPLES = {
    "spans-flat": Example("otel-genai", lambda: _json(flat())),
    "spans-otlp": Example(
        "otel-genai", lambda: lines({"resourceSpans": [otlp(item)]} for item in flat(indexed))
    ),
    "spans-jaeger": Example("otel-genai", lambda: _json({"data": [{"spans": [*map(jaeger, flat())]}]})),
    "spans-phoenix": Example("openinference", lambda: lines(map(phoenix, flat(openinference)))),
    "spans-nested": Example("openinference", lambda: _json({"spans": nested(flat(openinference))})),
    "spans-langfuse": Example("langfuse", lambda: _json(langfuse())),
}
